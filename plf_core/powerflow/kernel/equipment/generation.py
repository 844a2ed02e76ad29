"""Units that go on and off, and those that follow the load in their merit order."""

from plf_core.compiled import inlined
from plf_core.powerflow.kernel.lanes import (
    Lanes,
    absolute,
    add,
    add_pair,
    larger,
    load,
    load_pair,
    negative,
    select,
    smaller,
    splat,
    store_pair,
)
from plf_core.powerflow.kernel.layout import (
    IDLE_BELOW,
    LEAST_Q,
    LEAST_RUNNING_PU,
    MIDDLE_Q,
    MOST_Q,
    Q_WEIGHT,
    SWITCHED_TERMS,
    Devices,
    Workspace,
)


@inlined
def if_running(work: Workspace, row: int, idle_below: Lanes, value: Lanes) -> Lanes:
    """0 in the lanes where the unit with this row is off."""
    return select(absolute(load(work.fixed, row)) < idle_below, splat(0.0), value)


@inlined
def _term(devices: Devices, work: Workspace, unit: int, term: int) -> Lanes:
    terms, first = devices.switched_terms, SWITCHED_TERMS * unit
    idle_below = load(terms, first + IDLE_BELOW)
    return if_running(work, devices.switched_row[unit], idle_below, load(terms, first + term))


@inlined
def set_switched_q_ranges(devices: Devices, work: Workspace) -> None:
    """A bus with no unit running has a range of 0, and so lets go of its voltage."""
    for bus in devices.switched_bus:
        store_pair(work.q_range, bus, splat(0.0), splat(0.0))
    for unit in range(devices.switched_bus.size):
        least, most = _term(devices, work, unit, LEAST_Q), _term(devices, work, unit, MOST_Q)
        add_pair(work.q_range, devices.switched_bus[unit], least, most)


@inlined
def switched_q(devices: Devices, work: Workspace, unit: int) -> Lanes:
    """A unit's share of its bus's Q. The units of one bus are next to each other."""
    buses, first, stop = devices.switched_bus, int(unit), int(unit)
    while first > 0 and buses[first - 1] == buses[unit]:
        first -= 1
    while stop < buses.size and buses[stop] == buses[unit]:
        stop += 1
    row = 2 * buses[unit] + 1
    rest, weight = load(work.power, row) + load(work.demand, row), splat(1e-30)
    for other in range(first, stop):
        rest -= _term(devices, work, other, MIDDLE_Q)
        weight += _term(devices, work, other, Q_WEIGHT)
    own = _term(devices, work, unit, Q_WEIGHT) / weight
    return _term(devices, work, unit, MIDDLE_Q) + own * rest


@inlined
def _give(work: Workspace, bus: int, row: int, extra: Lanes) -> None:
    add(work.demand, 2 * bus, negative(extra))
    add(work.demand, row, extra)


@inlined
def follow_merit_order(devices: Devices, work: Workspace, imbalance: Lanes) -> None:
    """The slack is left with what neither the running units nor curtailment can take up."""
    left = imbalance
    for unit in range(devices.merit_bus.size):
        row = devices.merit_row[unit]
        least, most = load_pair(devices.merit_terms, unit)
        extra = if_running(work, row, splat(LEAST_RUNNING_PU), smaller(larger(left, least), most))
        _give(work, devices.merit_bus[unit], row, extra)
        left -= extra
    available = splat(1e-30)
    for row in devices.curtailed_row:
        available += larger(load(work.fixed, row), splat(0.0))
    share = larger(smaller(left / available, splat(0.0)), splat(-1.0))
    for unit in range(devices.curtailed_row.size):
        row = devices.curtailed_row[unit]
        extra = share * larger(load(work.fixed, row), splat(0.0))
        _give(work, devices.curtailed_bus[unit], row, extra)


@inlined
def curtailment(devices: Devices, work: Workspace) -> Lanes:
    total = splat(0.0)
    for row in devices.curtailed_row:
        total += load(work.fixed, row) - load(work.demand, row)
    return total


@inlined
def shortfall(devices: Devices, work: Workspace, slack_bus: int) -> Lanes:
    """What the carrying units give beyond the capacity of those that run."""
    total = load(work.power, 2 * slack_bus) + load(work.demand, 2 * slack_bus)
    for unit in range(devices.carrying_row.size):
        row = devices.carrying_row[unit]
        capacity, idle_below = load_pair(devices.carrying_terms, unit)
        total += load(work.demand, row) - if_running(work, row, idle_below, capacity)
    return total
