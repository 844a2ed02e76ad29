"""The first iteration that a scenario gets: on the base solution's factors, which all share."""

import numpy as np

from plf_core.compiled import NO, YES, inlined, internal
from plf_core.powerflow.kernel import regulator_arrays as at
from plf_core.powerflow.kernel.continuous_control import add_regime_excess, add_regulator_mismatch
from plf_core.powerflow.kernel.equations import advance_bus, bus_mismatch, bus_power
from plf_core.powerflow.kernel.equipment.devices import respond
from plf_core.powerflow.kernel.iteration import (
    JOINT_SWITCHES,
    is_regulated,
    moves_on,
    take_regulated_step,
)
from plf_core.powerflow.kernel.lanes import (
    WIDTH,
    Lanes,
    Singles,
    absolute,
    in_any_lane,
    item,
    larger,
    load,
    load_pair,
    select,
    store,
    store_pair,
    to_double,
    to_single,
)
from plf_core.powerflow.kernel.layout import (
    ANGLE_ONLY,
    CONVERGED,
    HANDED_OVER,
    LAST_NORM,
    LIMIT_EXCESS,
    NORM,
    PQ,
    Q_EXCESS,
    RUNNING,
    STATE,
    STEPS,
    STEPS_SINCE_SWITCH,
    SWITCH_ABOVE,
    SWITCHES,
    Grid,
    Pattern,
    SharedFactors,
    Workspace,
)
from plf_core.powerflow.kernel.q_limits import wanted_state, worst_excess
from plf_core.powerflow.kernel.shared.compensation import (
    SmallSystem,
    forget_switches,
    note_switches,
    solve_compensated,
)

_STALL_RATIO = 0.5  # a shared step that gains less than this is no match for a Newton step
# Newton's method finishes a lane in the time of this many shared steps, and of more for each
# product that its elimination takes per bus.
_NEWTON_COST, _NEWTON_COST_PER_PRODUCT = 5, 0.45
_BALANCING_COST = 3  # times that, since with shared balancing it converges only linearly
_SWITCH_NORM_PU = 1.0  # with a larger mismatch, a generator's Q says little about its final one
_ROUNDING = 1 + 2.0**-23  # a mismatch is at most this many times its value in single precision


@internal
def iterate_shared(
    pattern: Pattern, grid: Grid, shared: SharedFactors, work: Workspace, small: SmallSystem
) -> None:
    """Run until no lane is RUNNING, with Q limits switched on the way.

    A lane that stalls is HANDED_OVER. None can end on a low root, which repels the iteration.
    """
    forget_switches(small)
    at_base, moved = YES, NO
    while True:
        # One call serves all lanes: a second inlined copy might round differently.
        _compute_mismatch(pattern, grid, shared, work, at_base)
        at_base = NO
        moved = NO if moved else _assess(pattern, grid, work)
        if not in_any_lane(load(work.lane, STATE) == RUNNING):
            return
        if moved:
            continue
        if in_any_lane(load(work.lane, SWITCH_ABOVE) < np.inf):
            _switch_limits(grid, shared, work)
            note_switches(pattern, shared, small, work.at_limit, work.lane)
        solve_compensated(pattern, shared, small, work.at_limit, work.shared_step)
        _take_step(grid, work)


@inlined
def _assess(pattern: Pattern, grid: Grid, work: Workspace) -> bool:
    """Retire finished lanes and set SWITCH_ABOVE. Has a tap or a bank moved?"""
    excess = worst_excess(grid, work)
    store(work.lane, Q_EXCESS, excess)
    store(work.lane, LIMIT_EXCESS, excess)
    if grid.regulators.places.size:
        add_regime_excess(grid.regulators, work)
    store(work.lane, SWITCH_ABOVE, np.inf)
    most_steps = _most_steps(pattern, grid)
    moved = False
    for lane in range(WIDTH):
        if work.lane[STATE, lane] == RUNNING:
            work.lane[STATE, lane] = _next_state(grid, work, lane, most_steps)
            moved |= moves_on(grid, work, lane)
        if work.lane[STATE, lane] == RUNNING:
            work.lane[LAST_NORM, lane] = work.lane[NORM, lane]
            work.lane[STEPS, lane] += 1
            work.lane[STEPS_SINCE_SWITCH, lane] += 1
    return moved


@inlined
def _most_steps(pattern: Pattern, grid: Grid) -> int:
    """How many shared steps take as long as finishing with Newton's method."""
    steps = _NEWTON_COST + _NEWTON_COST_PER_PRODUCT * pattern.lu_target.size / grid.kind.size
    return int(steps * (_BALANCING_COST if grid.devices.balanced_buses.size else 1))


@inlined
def _next_state(grid: Grid, work: Workspace, lane: int, most_steps: int) -> int:
    """A lane runs on if its present rate gets it there in `most_steps` more."""
    norm, excess = work.lane[NORM, lane], work.lane[LIMIT_EXCESS, lane]
    q_excess, balanced = work.lane[Q_EXCESS, lane], norm <= grid.tolerance
    if balanced and excess <= grid.tolerance:
        return CONVERGED
    # The first step after a change may well raise the largest mismatch.
    if balanced or work.lane[STEPS_SINCE_SWITCH, lane] >= 2:
        ratio = norm / work.lane[LAST_NORM, lane]
        gains = balanced or (ratio < _STALL_RATIO and norm * ratio**most_steps < grid.tolerance)
        changes_regime = excess > max(q_excess, norm)
        if changes_regime or not gains:
            return HANDED_OVER
    if q_excess > grid.tolerance and norm < _SWITCH_NORM_PU:
        work.lane[SWITCHES, lane] += 1
        if work.lane[SWITCHES, lane] > JOINT_SWITCHES:
            return HANDED_OVER
        work.lane[SWITCH_ABOVE, lane] = grid.tolerance
        work.lane[STEPS_SINCE_SWITCH, lane] = 0
    return RUNNING


@inlined
def _scales(
    grid: Grid, shared: SharedFactors, work: Workspace, bus: int
) -> tuple[Singles, Singles]:
    """For a bus's two mismatches. Its powers' slopes have grown with V^2 since the base."""
    e, f = load_pair(work.voltage, bus)
    scale = load(shared.vm_square, bus) / to_single(e * e + f * f)
    if grid.kind[bus] == PQ or grid.kind[bus] == ANGLE_ONLY:
        return scale, scale
    return scale, select(load(work.at_limit, bus) == 0.0, 1.0, scale)


@inlined
def _compute_mismatch(
    pattern: Pattern, grid: Grid, shared: SharedFactors, work: Workspace, at_base: bool
) -> None:
    """Fill `power`, `shared_step` and each lane's NORM from the voltages."""
    regulators = grid.regulators
    powers_first = grid.devices.balanced_buses.size + regulators.places.size > 0
    if powers_first:
        for bus in range(grid.kind.size):
            p, q = bus_power(pattern, grid.admittance, work.voltage, bus)
            store_pair(work.power, bus, p, q)
    if grid.devices.number > 0:
        respond(grid, work)
    known = at_base and grid.admittance.ndim == 1
    norm, total = to_single(0.0), to_single(0.0)
    for bus in range(grid.kind.size):
        p_scale, q_scale = _scales(grid, shared, work, bus)
        if powers_first:
            p, q = load_pair(work.power, bus)
        elif known:
            p, q = load_pair(shared.power, bus)
            store_pair(work.power, bus, p, q)
        else:
            p, q = bus_power(pattern, grid.admittance, work.voltage, bus)
            store_pair(work.power, bus, p, q)
        first, second = _rounded_mismatch(grid, work, bus, p, q)
        store_pair(work.shared_step, bus, p_scale * first, q_scale * second)
        norm = larger(larger(absolute(first), absolute(second)), norm)
        total += first + second
    # `larger` drops a NaN; the sum keeps it.
    store(work.lane, NORM, _ROUNDING * to_double(norm + 0.0 * total))
    if regulators.places.size:
        add_regulator_mismatch(regulators, work)
        for regulator in range(regulators.places.shape[0]):
            if regulators.places[regulator, at.KIND] == at.CONTINUOUS:
                row = 2 * regulators.places[regulator, at.NODE] + 1
                store(work.shared_step, row, to_single(load(work.step, row)))


@inlined
def _rounded_mismatch(
    grid: Grid, work: Workspace, bus: int, p: Lanes, q: Lanes
) -> tuple[Singles, Singles]:
    first, second = bus_mismatch(grid, work, bus, p, q)
    return to_single(first), to_single(second)


@inlined
def _switch_limits(grid: Grid, shared: SharedFactors, work: Workspace) -> None:
    """Switch each bus that is wrong by more than SWITCH_ABOVE, and renew its mismatch."""
    threshold = load(work.lane, SWITCH_ABOVE)
    for index in range(grid.limited.size):
        bus = item(grid.limited, index)
        wanted, excess = wanted_state(work, bus)
        switches, row = excess > threshold, 2 * bus + 1
        if in_any_lane(switches):
            store(work.at_limit, bus, select(switches, wanted, load(work.at_limit, bus)))
            p, q = load_pair(work.power, bus)
            error = _rounded_mismatch(grid, work, bus, p, q)[1]
            error *= _scales(grid, shared, work, bus)[1]
            store(work.shared_step, row, select(switches, error, load(work.shared_step, row)))


@inlined
def _take_step(grid: Grid, work: Workspace) -> None:
    if is_regulated(grid):
        for row in range(work.step.shape[0]):
            store(work.step, row, to_double(load(work.shared_step, row)))
        take_regulated_step(grid, work, YES, NO)
        return
    running = load(work.lane, STATE) == RUNNING
    for bus in range(grid.kind.size):
        turn, growth = load_pair(work.shared_step, bus)
        advance_bus(work.voltage, bus, to_double(turn), to_double(growth), running)
