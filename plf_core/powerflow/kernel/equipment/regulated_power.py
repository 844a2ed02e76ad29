"""The power that regulators move at their present settings, and its derivatives."""

from plf_core.arrays import FloatArray
from plf_core.compiled import inlined, internal
from plf_core.powerflow.kernel import regulator_arrays as at
from plf_core.powerflow.kernel.lanes import (
    WIDTH,
    Lanes,
    add,
    add_pair,
    larger,
    load,
    load_pair,
    magnitude,
    negative,
    select,
    smaller,
    splat,
    store,
)
from plf_core.powerflow.kernel.layout import Grid, Workspace, power_rows
from plf_core.powerflow.kernel.regulator_arrays import Regulators


@inlined
def state_row(work: Workspace, regulator: int) -> int:
    """Its first row in `voltage`."""
    return work.step.shape[0] + at.STATE_ROWS * regulator


@inlined
def _look_up(regulators: Regulators, work: Workspace, stamp: int) -> None:
    """Interpolate the stamp's admittances, in the lanes whose setting has changed."""
    place, first = regulators.stamps[stamp], at.STAMP_ROWS * stamp
    known = first + 2 * at.ENTRIES
    for lane in range(WIDTH):
        setting = work.voltage[state_row(work, place[at.OWNER]) + at.SETTING, lane]
        if work.stamps[known, lane] != 1 + setting:
            work.stamps[known, lane] = 1 + setting
            state = int(min(setting, place[at.STATES] - 2)) if setting > 0 else 0
            low = place[at.FIRST_ENTRY] + at.ENTRIES * state
            for entry in range(at.ENTRIES):
                start = regulators.tables[low + entry]
                slope = regulators.tables[low + at.ENTRIES + entry] - start
                work.stamps[first + entry, lane] = start + (setting - state) * slope
                work.stamps[first + at.ENTRIES + entry, lane] = slope


@inlined
def _current(stamps: FloatArray, row: int, voltage: FloatArray, bus: int) -> tuple[Lanes, Lanes]:
    """y V"""
    g, b = load(stamps, row), load(stamps, row + 1)
    e, f = load_pair(voltage, bus)
    return g * e - b * f, g * f + b * e


@inlined
def _power(work: Workspace, bus: int, real: Lanes, imaginary: Lanes) -> tuple[Lanes, Lanes]:
    """V conj(I)"""
    e, f = load_pair(work.voltage, bus)
    return e * real + f * imaginary, f * real - e * imaginary


@inlined
def _end_current(
    regulators: Regulators, work: Workspace, stamp: int, end: int, offset: int
) -> tuple[Lanes, Lanes]:
    """At end 0 or 1. With an `offset` of ENTRIES, its slope by the setting."""
    place, row = regulators.stamps[stamp], at.STAMP_ROWS * stamp + offset + 4 * end
    real, imaginary = _current(work.stamps, row, work.voltage, place[at.NEAR])
    far_real, far_imaginary = _current(work.stamps, row + 2, work.voltage, place[at.FAR])
    factor = load(work.fixed, place[at.FACTOR_ROW])
    return factor * (real + far_real), factor * (imaginary + far_imaginary)


@inlined
def _source(regulators: Regulators, work: Workspace, source: int) -> tuple[Lanes, Lanes]:
    """The Q that it gives, and the slope of that by the setting."""
    place, terms = regulators.sources[source], regulators.source_terms[source]
    size = load(work.fixed, regulators.places[place[at.OWNER], at.SET_ROW] + 1)
    for _ in range(place[at.EXPONENT]):
        size *= magnitude(work.voltage, place[at.NEAR])
    asked = terms[at.SHARE] * load(work.voltage, state_row(work, place[at.OWNER]) + at.SETTING)
    given = smaller(larger(asked, splat(terms[at.LEAST_Q])), splat(terms[at.MOST_Q]))
    beyond = (asked - given) * (asked - given) > 1e-20
    return size * given, select(beyond, 0.0, size * terms[at.SHARE])


@internal
def add_regulated_power(regulators: Regulators, work: Workspace) -> None:
    """A branch's goes into `power`, where it counts as a loss. All other goes into `demand`."""
    for regulator in range(regulators.places.shape[0] * regulators.given):
        if regulators.places[regulator, at.KIND] >= at.STEPPED_TAP:
            setting = load(work.fixed, regulators.places[regulator, at.SET_ROW] + 2)
            store(work.voltage, state_row(work, regulator) + at.SETTING, setting)
    for stamp in range(regulators.stamps.shape[0]):
        _look_up(regulators, work, stamp)
        place = regulators.stamps[stamp]
        for end in range(1 + place[at.IS_BRANCH]):
            bus = place[at.FAR if end else at.NEAR]
            real, imaginary = _end_current(regulators, work, stamp, end, 0)
            add(work.demand, place[at.FACTOR_ROW] + 1 + 2 * end, real)
            add(work.demand, place[at.FACTOR_ROW] + 2 + 2 * end, imaginary)
            p, q = _power(work, bus, real, imaginary)
            add_pair(work.power if place[at.IS_BRANCH] else work.demand, bus, p, q)
    for source in range(regulators.sources.shape[0]):
        q = _source(regulators, work, source)[0]
        add(work.demand, 2 * regulators.sources[source, at.NEAR] + 1, negative(q))
        add(work.demand, regulators.sources[source, at.Q_ROW], q)


@inlined
def _add_by_magnitude(
    grid: Grid, work: Workspace, bus: int, block: int, p: Lanes, q: Lanes
) -> None:
    p_row, q_row = power_rows(grid, work, bus)
    add(work.blocks, 4 * block + 1, p_row * p)
    add(work.blocks, 4 * block + 3, q_row * q)


@inlined
def _stamp_block(regulators: Regulators, stamp: int, end: int, other: int) -> int:
    place = regulators.stamps[stamp]
    if end == other:
        return place[at.FAR if end else at.NEAR]
    return place[at.FAR_NEAR_BLOCK if end else at.NEAR_FAR_BLOCK]


@internal
def add_regulated_slopes(grid: Grid, work: Workspace) -> None:
    """Into the buses' rows of the Jacobian: by the voltages, and by continuous settings."""
    regulators = grid.regulators
    for stamp in range(regulators.stamps.shape[0]):
        place = regulators.stamps[stamp]
        factor, ends = load(work.fixed, place[at.FACTOR_ROW]), 1 + place[at.IS_BRANCH]
        for end in range(ends):
            bus = place[at.FAR if end else at.NEAR]
            p_row, q_row = power_rows(grid, work, bus)
            for other in range(ends):
                row = at.STAMP_ROWS * stamp + 4 * end + 2 * other
                far = place[at.FAR if other else at.NEAR]
                real, imaginary = _current(work.stamps, row, work.voltage, far)
                p, q = _power(work, bus, factor * real, factor * imaginary)
                block = _stamp_block(regulators, stamp, end, other)
                if place[at.IS_BRANCH]:
                    add_pair(work.blocks, 2 * block, p_row * q, p_row * p)
                    add_pair(work.blocks, 2 * block + 1, negative(q_row * p), q_row * q)
                else:
                    _add_by_magnitude(grid, work, bus, block, 2.0 * p, 2.0 * q)
            if regulators.places[place[at.OWNER], at.KIND] == at.CONTINUOUS:
                real, imaginary = _end_current(regulators, work, stamp, end, at.ENTRIES)
                per_unit = 1 / regulators.terms[place[at.OWNER], at.UNIT]
                p, q = _power(work, bus, per_unit * real, per_unit * imaginary)
                block = place[at.FAR_BLOCK if end else at.NEAR_BLOCK]
                _add_by_magnitude(grid, work, bus, block, p, q)
    for source in range(regulators.sources.shape[0]):
        place = regulators.sources[source]
        q, slope = _source(regulators, work, source)
        q_row = power_rows(grid, work, place[at.NEAR])[1]
        add(work.blocks, 4 * place[at.NEAR] + 3, q_row * q * -float(place[at.EXPONENT]))
        per_unit = 1 / regulators.terms[place[at.OWNER], at.UNIT]
        add(work.blocks, 4 * place[at.NEAR_BLOCK] + 3, q_row * slope * -per_unit)


@internal
def add_regulated_admittances(grid: Grid, work: Workspace) -> None:
    """Into `blocks`, which holds Y in the load buses' rows."""
    regulators = grid.regulators
    for stamp in range(regulators.stamps.shape[0]):
        place = regulators.stamps[stamp]
        for end in range(1 + place[at.IS_BRANCH]):
            factor = load(work.fixed, place[at.FACTOR_ROW])
            factor *= float(grid.is_load[place[at.FAR if end else at.NEAR]])
            for other in range(1 + place[at.IS_BRANCH]):
                row = at.STAMP_ROWS * stamp + 4 * end + 2 * other
                g, b = factor * load(work.stamps, row), factor * load(work.stamps, row + 1)
                block = _stamp_block(regulators, stamp, end, other)
                add_pair(work.blocks, 2 * block, g, negative(b))
                add_pair(work.blocks, 2 * block + 1, b, g)
