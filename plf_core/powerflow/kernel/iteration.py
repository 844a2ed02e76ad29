"""Newton's method, with each lane's own factors."""

import numpy as np

from plf_core.compiled import NO, compiled, inlined, internal
from plf_core.powerflow.kernel.continuous_control import (
    advance_settings,
    stop_at_range_ends,
    take_out_changes,
)
from plf_core.powerflow.kernel.elimination import factorise, substitute
from plf_core.powerflow.kernel.equations import advance, compute_mismatch, fill_jacobian
from plf_core.powerflow.kernel.equipment.devices import stop_on_curves
from plf_core.powerflow.kernel.equipment.stepped_control import step_regulators
from plf_core.powerflow.kernel.inertia import reject_low_roots
from plf_core.powerflow.kernel.lanes import WIDTH, absolute, larger, load, load_pair, splat, store
from plf_core.powerflow.kernel.layout import (
    CONVERGED,
    CURRENT_FORM,
    DIVERGED,
    LIMIT_EXCESS,
    LIMITS_CYCLE,
    MOVED_AT,
    NORM,
    RUNNING,
    STATE,
    STEP_LENGTH,
    STEP_SIZE,
    STEPS,
    STEPS_SINCE_SWITCH,
    SWITCH_ABOVE,
    SWITCHES,
    BaseSolution,
    Grid,
    Pattern,
    Workspace,
)
from plf_core.powerflow.kernel.q_limits import measure_limit_excess, switch_limits

_HOPELESS_NORM_PU = 1e9
_EAGER_SWITCH_NORM_PU = 0.1
_EAGER_STEPS = 15
_CAREFUL_STEPS_PER_SWITCH = 30
JOINT_SWITCHES = 10  # after these the worst bus switches alone, which breaks most cycles
_CAREFUL_SWITCHES = 60
_LARGEST_TURN_RADIAN = 0.6
_LARGEST_GROWTH = 0.2
# A voltage gap across a small impedance gives powers so far off that a step on them leads to a
# low root. The currents are linear in that gap, so a step on those closes it. Nor do they
# balance at a voltage of zero, as the powers do.
_FAR_NORM_PU, _USUAL_STEPS = 10.0, 12
# After a step of this size or less, the voltages are within half of it of the solution.
_TRUSTED_STEP, _DOUBT_PER_STEP = 0.05, 0.5


@inlined
def is_regulated(grid: Grid) -> bool:
    return grid.regulators.places.size + grid.devices.curve_bus.size > 0


@inlined
def moves_on(grid: Grid, work: Workspace, lane: int) -> bool:
    """At a solution, taps or banks may move. The lane then runs again."""
    if not grid.regulators.steps or work.lane[STATE, lane] != CONVERGED:
        return False
    work.lane[STATE, lane] = step_regulators(grid.regulators, work, lane, 0.0)
    return work.lane[STATE, lane] == RUNNING


@internal
def take_regulated_step(grid: Grid, work: Workspace, shared: bool, careful: bool) -> None:
    """Apply `step`. Taps and banks whose next move is already certain make it at once."""
    regulators = grid.regulators
    store(work.lane, STEP_LENGTH, 1.0)
    take_out_changes(regulators, work)
    if careful:
        shorten_step(work)
    stop_on_curves(grid.devices, work)
    stop_at_range_ends(regulators, work, shared, grid.tolerance)
    advance(work)
    advance_settings(regulators, work)
    if not regulators.steps or careful:
        return
    size = splat(0.0)
    for row in range(work.step.shape[0]):
        size = larger(absolute(load(work.step, row)), size)
    store(work.lane, STEP_SIZE, size)
    for lane in range(WIDTH):
        if (
            work.lane[STATE, lane] == RUNNING
            and work.lane[STEP_LENGTH, lane] == 1
            and work.lane[STEP_SIZE, lane] < _TRUSTED_STEP
            and work.lane[LIMIT_EXCESS, lane] <= grid.tolerance
        ):
            doubt = _DOUBT_PER_STEP * work.lane[STEP_SIZE, lane] + grid.tolerance
            step_regulators(regulators, work, lane, doubt)


@compiled
def iterate_newton(
    pattern: Pattern, grid: Grid, base: BaseSolution, work: Workspace, careful: bool
) -> None:
    """Run Newton's method until no lane is RUNNING.

    An eager run switches Q limits on the way. A careful one switches only at a solution,
    and shortens long steps.
    """
    stepped = False
    while assess(pattern, grid, work, careful):
        fill_jacobian(pattern, grid, work)
        factorise(pattern, work.blocks)
        substitute(pattern, work.blocks, work.step)
        take_newton_step(grid, work, careful)
        stepped = True
    if not stepped:
        fill_jacobian(pattern, grid, work)
        factorise(pattern, work.blocks)
    reject_low_roots(pattern, grid, work, base.inertia)


@compiled
def take_newton_step(grid: Grid, work: Workspace, careful: bool) -> None:
    if is_regulated(grid):
        take_regulated_step(grid, work, NO, careful)
        return
    if careful:
        shorten_step(work)
    advance(work)


@compiled
def assess(pattern: Pattern, grid: Grid, work: Workspace, careful: bool) -> bool:
    """Switch limits, retire finished lanes and leave the mismatch in `step`. Does any run on?"""
    compute_mismatch(pattern, grid, work)
    measure_limit_excess(grid, work)
    running = switching = False
    for lane in range(WIDTH):
        work.lane[SWITCH_ABOVE, lane] = np.inf
        steps = work.lane[STEPS, lane] - work.lane[MOVED_AT, lane]
        astray = work.lane[NORM, lane] > _FAR_NORM_PU or steps > _USUAL_STEPS
        work.lane[CURRENT_FORM, lane] = careful and astray
        if work.lane[STATE, lane] == RUNNING:
            work.lane[STATE, lane] = _newton_state(grid, work, lane, careful)
            switching |= moves_on(grid, work, lane)
        if work.lane[STATE, lane] == RUNNING:
            work.lane[STEPS, lane] += 1
            work.lane[STEPS_SINCE_SWITCH, lane] += 1
            running = True
            switching |= work.lane[SWITCH_ABOVE, lane] < np.inf
    if switching:
        switch_limits(grid, work)
        compute_mismatch(pattern, grid, work)
    return running


@inlined
def _newton_state(grid: Grid, work: Workspace, lane: int, careful: bool) -> int:
    norm, excess = work.lane[NORM, lane], work.lane[LIMIT_EXCESS, lane]
    if norm <= grid.tolerance and excess <= grid.tolerance:
        return CONVERGED
    most_steps = _CAREFUL_STEPS_PER_SWITCH if careful else _EAGER_STEPS
    if not norm < _HOPELESS_NORM_PU or work.lane[STEPS_SINCE_SWITCH, lane] >= most_steps:
        return DIVERGED
    # A step that ended at a regulator's range has just switched it, and this would switch it back.
    is_eager = not careful and work.lane[STEP_LENGTH, lane] == 1
    if excess > grid.tolerance and norm <= (_EAGER_SWITCH_NORM_PU if is_eager else grid.tolerance):
        work.lane[SWITCHES, lane] += 1
        if work.lane[SWITCHES, lane] > (_CAREFUL_SWITCHES if careful else JOINT_SWITCHES):
            return LIMITS_CYCLE
        alone = work.lane[SWITCHES, lane] > JOINT_SWITCHES
        work.lane[SWITCH_ABOVE, lane] = excess * (1 - 1e-9) if alone else grid.tolerance
        work.lane[STEPS_SINCE_SWITCH, lane] = 0
    return RUNNING


@internal
def shorten_step(work: Workspace) -> None:
    """Set STEP_LENGTH so that no angle or magnitude moves far."""
    overshoot = splat(1.0)
    for bus in range(work.at_limit.shape[0]):
        turn, growth = load_pair(work.step, bus)
        overshoot = larger(absolute(turn) * (1 / _LARGEST_TURN_RADIAN), overshoot)
        overshoot = larger(absolute(growth) * (1 / _LARGEST_GROWTH), overshoot)
    store(work.lane, STEP_LENGTH, 1.0 / overshoot)
