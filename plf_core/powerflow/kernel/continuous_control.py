"""The equation of a continuous regulator, and its way from one regime to the next."""

from plf_core.compiled import compiled, inlined, internal
from plf_core.powerflow.kernel import regulator_arrays as at
from plf_core.powerflow.kernel.equipment.regulated_power import state_row
from plf_core.powerflow.kernel.lanes import (
    Lanes,
    absolute,
    add,
    larger,
    load,
    magnitude,
    negative,
    select,
    smaller,
    splat,
    store,
)
from plf_core.powerflow.kernel.layout import (
    HANDED_OVER,
    LIMIT_EXCESS,
    NORM,
    RUNNING,
    STATE,
    STEP_LENGTH,
    STEPS_SINCE_SWITCH,
    SWITCH_ABOVE,
    SWITCHES,
    Workspace,
)
from plf_core.powerflow.kernel.regulator_arrays import Regulators

# With no slope, the equation lacks its own unknown. This stands in for it in the Jacobian alone,
# so that the node can be eliminated in any order. It is far below any grid's dV/dQ.
_LEAST_PIVOT_PU = 1e-7
_HASTY_SWITCHES = 2.0


@inlined
def _is_continuous(regulators: Regulators, regulator: int) -> bool:
    return regulators.places[regulator, at.KIND] == at.CONTINUOUS


@inlined
def _exists(regulators: Regulators, work: Workspace, regulator: int) -> Lanes:
    """0 in a lane whose candidate plan does not buy it, else 1."""
    return select(load(work.fixed, regulators.places[regulator, at.SET_ROW] + 1) > 1e-9, 1.0, 0.0)


@inlined
def _shortfall(regulators: Regulators, work: Workspace, regulator: int) -> Lanes:
    """How far the voltage is below the middle of the band, as the slope has moved it."""
    place, terms = regulators.places[regulator], regulators.terms[regulator]
    vm = magnitude(work.voltage, place[at.BUS])
    setting = load(work.voltage, state_row(work, regulator) + at.SETTING)
    droop = terms[at.SLOPE] * setting * (vm if terms[at.BY_CURRENT] else splat(1.0))
    return load(work.fixed, place[at.SET_ROW]) - vm - droop


@internal
def add_regulator_mismatch(regulators: Regulators, work: Workspace) -> None:
    """At an edge of its band it holds the voltage. In any other regime it holds its setting."""
    norm = load(work.lane, NORM)
    for regulator in range(regulators.places.shape[0]):
        if _is_continuous(regulators, regulator):
            terms, row = regulators.terms[regulator], state_row(work, regulator)
            regime = load(work.voltage, row + at.REGIME)
            held = select(
                regime > 0.0, terms[at.MOST], select(regime < 0.0, terms[at.LEAST], terms[at.REST])
            )
            error = select(
                absolute(regime) == 1.0,
                _shortfall(regulators, work, regulator) - regime * terms[at.HALF_BAND],
                (held - load(work.voltage, row + at.SETTING)) * terms[at.UNIT],
            )
            error *= _exists(regulators, work, regulator)
            store(work.step, 2 * regulators.places[regulator, at.NODE] + 1, error)
            norm = larger(absolute(error), norm)
    store(work.lane, NORM, norm)


@internal
def fill_regulator_rows(regulators: Regulators, work: Workspace) -> None:
    for regulator in range(regulators.places.shape[0]):
        if _is_continuous(regulators, regulator):
            place, terms = regulators.places[regulator], regulators.terms[regulator]
            regime = load(work.voltage, state_row(work, regulator) + at.REGIME)
            holds = absolute(regime) * _exists(regulators, work, regulator) == 1.0
            vm = magnitude(work.voltage, place[at.BUS])
            by_setting = splat(terms[at.SLOPE] / terms[at.UNIT] + _LEAST_PIVOT_PU)
            by_voltage = vm
            if terms[at.BY_CURRENT]:
                by_setting *= vm
                by_voltage = load(work.fixed, place[at.SET_ROW]) - _shortfall(
                    regulators, work, regulator
                )
            store(work.blocks, 4 * place[at.NODE] + 3, select(holds, by_setting, 1.0))
            store(work.blocks, 4 * place[at.BUS_BLOCK] + 3, select(holds, by_voltage, 0.0))


@inlined
def _past_its_range(
    regulators: Regulators, regulator: int, regime: Lanes, setting: Lanes
) -> tuple[Lanes, Lanes]:
    """At an edge of the band: the regime beyond the nearer end of its range, and how far beyond."""
    terms = regulators.terms[regulator]
    above = setting - select(regime > 0.0, terms[at.MOST], terms[at.REST])
    below = select(regime > 0.0, terms[at.REST], terms[at.LEAST]) - setting
    return regime + select(above > below, 1.0, -1.0), larger(above, below) * terms[at.UNIT]


@inlined
def _wanted_regime(regulators: Regulators, work: Workspace, regulator: int) -> tuple[Lanes, Lanes]:
    """The regime that it would go to, and by how much (p.u.) its present one is wrong."""
    terms, row = regulators.terms[regulator], state_row(work, regulator)
    regime, shortfall = load(work.voltage, row + at.REGIME), _shortfall(regulators, work, regulator)
    too_low, too_high = shortfall - terms[at.HALF_BAND], negative(shortfall) - terms[at.HALF_BAND]
    rise = too_low - terms[at.WAIT_BELOW] if terms[at.REST] < terms[at.MOST] else splat(-1.0)
    fall = too_high - terms[at.WAIT_ABOVE] if terms[at.REST] > terms[at.LEAST] else splat(-1.0)
    wanted = select(regime == 0.0, select(rise > fall, 1.0, -1.0), 0.5 * regime)
    excess = select(
        regime == 0.0, larger(rise, fall), negative(select(regime > 0.0, too_low, too_high))
    )
    beyond, how_far = _past_its_range(
        regulators, regulator, regime, load(work.voltage, row + at.SETTING)
    )
    holds = absolute(regime) == 1.0
    return select(holds, beyond, wanted), select(holds, how_far, excess) * _exists(
        regulators, work, regulator
    )


@internal
def add_regime_excess(regulators: Regulators, work: Workspace) -> None:
    worst = load(work.lane, LIMIT_EXCESS)
    for regulator in range(regulators.places.shape[0] * regulators.switches):
        if _is_continuous(regulators, regulator):
            worst = larger(_wanted_regime(regulators, work, regulator)[1], worst)
    store(work.lane, LIMIT_EXCESS, worst)


@internal
def switch_regimes(regulators: Regulators, work: Workspace) -> None:
    threshold = load(work.lane, SWITCH_ABOVE)
    for regulator in range(regulators.places.shape[0] * regulators.switches):
        if _is_continuous(regulators, regulator):
            wanted, excess = _wanted_regime(regulators, work, regulator)
            row = state_row(work, regulator) + at.REGIME
            store(work.voltage, row, select(excess > threshold, wanted, load(work.voltage, row)))


@compiled
def take_out_changes(regulators: Regulators, work: Workspace) -> None:
    """Move each setting's change from `step` to its own row, so that its node stays at 1 p.u."""
    for regulator in range(regulators.places.shape[0]):
        row = 2 * regulators.places[regulator, at.NODE] + 1
        change = load(work.step, row) * (1 / regulators.terms[regulator, at.UNIT])
        change *= _exists(regulators, work, regulator) * (
            1.0 if _is_continuous(regulators, regulator) else 0.0
        )
        store(work.voltage, state_row(work, regulator) + at.CHANGE, change)
        store(work.step, row, 0.0)


@inlined
def _reach(
    regulators: Regulators, work: Workspace, regulator: int, tolerance: float
) -> tuple[Lanes, Lanes]:
    """The share of the step after which its setting leaves its range, and its regime then."""
    row = state_row(work, regulator)
    regime = load(work.voltage, row + at.REGIME)
    change = load(work.lane, STEP_LENGTH) * load(work.voltage, row + at.CHANGE)
    ahead = load(work.voltage, row + at.SETTING) + change
    beyond, how_far = _past_its_range(regulators, regulator, regime, ahead)
    share = 1.0 - how_far / absolute(change * regulators.terms[regulator, at.UNIT])
    leaves = (load(work.lane, STATE) == RUNNING) & (absolute(regime) == 1.0) & (how_far > tolerance)
    return select(leaves, larger(share, splat(0.0)), 1.0), beyond


@internal
def stop_at_range_ends(
    regulators: Regulators, work: Workspace, shared: bool, tolerance: float
) -> None:
    """End the step where the first setting leaves its range, and change that one's regime.

    Where a regulator has little effect on its bus, the whole step would be huge. To save steps, all
    that would leave the same way change at once, until the lane has switched often enough to
    suggest a cycle. One that goes the other way may only be countering them.
    """
    count, first, way = regulators.places.shape[0] * regulators.switches, splat(1.0), splat(0.0)
    for regulator in range(count):
        if _is_continuous(regulators, regulator):
            share, beyond = _reach(regulators, work, regulator, tolerance)
            regime = load(work.voltage, state_row(work, regulator) + at.REGIME)
            first, way = smaller(share, first), select(share < first, beyond - regime, way)
    latest = select(load(work.lane, SWITCHES) > _HASTY_SWITCHES, first + 1e-9, 1.0)
    for regulator in range(count):
        if _is_continuous(regulators, regulator):
            share, beyond = _reach(regulators, work, regulator, tolerance)
            row = state_row(work, regulator) + at.REGIME
            stops = (share < latest) & (share < 1.0) & (beyond - load(work.voltage, row) == way)
            store(work.voltage, row, select(stops, beyond, load(work.voltage, row)))
    stopped = select(first < 1.0, 1.0, 0.0)
    store(work.lane, STEP_LENGTH, load(work.lane, STEP_LENGTH) * first)
    if shared:
        store(work.lane, STATE, select(stopped == 1.0, float(HANDED_OVER), load(work.lane, STATE)))
    else:  # this cannot go on for long, since only a counted switch undoes it
        add(work.lane, STEPS_SINCE_SWITCH, negative(stopped))


@compiled
def advance_settings(regulators: Regulators, work: Workspace) -> None:
    running, length = load(work.lane, STATE) == RUNNING, load(work.lane, STEP_LENGTH)
    for regulator in range(regulators.places.shape[0]):
        row = state_row(work, regulator)
        change = length * load(work.voltage, row + at.CHANGE)
        add(work.voltage, row + at.SETTING, select(running, change, 0.0))
