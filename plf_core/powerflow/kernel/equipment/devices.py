"""What follows the solution: loads, machines, inverters, and units that share the slack."""

from plf_core.compiled import inlined, internal
from plf_core.powerflow.kernel.equipment.generation import (
    follow_merit_order,
    if_running,
    set_switched_q_ranges,
)
from plf_core.powerflow.kernel.equipment.regulated_power import add_regulated_power
from plf_core.powerflow.kernel.lanes import (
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
    square_root,
    store,
    store_pair,
)
from plf_core.powerflow.kernel.layout import STEP_LENGTH, Devices, Grid, Workspace, power_rows


@inlined
def _machine(devices: Devices, work: Workspace, machine: int) -> tuple[Lanes, Lanes]:
    """The absorbed Q = b V^2 + x P^2 / V^2 - sqrt(r^2 V^4 - (P + g V^2)^2), and dQ/d ln V.

    The root is there only if r > 0. Beyond pull-out it is NaN, and the scenario has no solution.
    """
    e, f = load_pair(work.voltage, devices.machine_bus[machine])
    square, p = e * e + f * f, load(work.fixed, devices.machine_p_row[machine])
    b, x = load_pair(devices.machine_terms, 2 * machine)
    q = b * square + x * p * p / square
    slope = 2.0 * (b * square - x * p * p / square)
    if devices.machine_terms[4 * machine + 2] > 0:
        r, g = load_pair(devices.machine_terms, 2 * machine + 1)
        reach, offset = r * square, p + g * square
        root = square_root(reach * reach - offset * offset)
        q = q - root
        slope = slope - 2.0 * (reach * reach - offset * g * square) / root
    return q, slope


@inlined
def _zip_sum(
    devices: Devices, work: Workspace, entry: int, current: Lanes, impedance: Lanes
) -> tuple[Lanes, Lanes]:
    """(P, Q) of a load's constant-current and constant-impedance parts, each with a weight."""
    row = devices.zip_row[entry]
    return (
        current * load(work.fixed, row) + impedance * load(work.fixed, row + 2),
        current * load(work.fixed, row + 1) + impedance * load(work.fixed, row + 3),
    )


@inlined
def _follow_capability_curves(grid: Grid, work: Workspace) -> None:
    devices = grid.devices
    for bus in devices.slope_bus:
        least, most = load_pair(grid.q_range, bus)
        store_pair(work.q_range, bus, least, most)
    set_switched_q_ranges(devices, work)
    for piece in range(devices.slope_bus.size):
        terms, first, row = devices.slope_terms, 6 * piece, devices.slope_row[piece]
        on_piece = smaller(
            larger(load(work.demand, row), load(terms, first)), load(terms, first + 1)
        )
        moved = if_running(work, row, load(terms, first + 5), on_piece - load(terms, first + 2))
        changes = moved * load(terms, first + 3), moved * load(terms, first + 4)
        add_pair(work.q_range, devices.slope_bus[piece], changes[0], changes[1])


@inlined
def _on_curve(devices: Devices, work: Workspace, piece: int) -> tuple[Lanes, Lanes]:
    """What one piece of a Q(V) curve gives, and dQ/d ln V."""
    low, high = load_pair(devices.curve_terms, 2 * piece)
    start, slope = load_pair(devices.curve_terms, 2 * piece + 1)
    vm = magnitude(work.voltage, devices.curve_bus[piece])
    within = smaller(larger(vm, low), high)
    return start + slope * (within - low), select(within == vm, slope * vm, 0.0)


@internal
def stop_on_curves(devices: Devices, work: Workspace) -> None:
    """Shorten a step that would leap over a whole piece, or Newton may leap back and forth."""
    length = load(work.lane, STEP_LENGTH)
    for piece in range(devices.curve_bus.size):
        low, high = load_pair(devices.curve_terms, 2 * piece)
        vm = magnitude(work.voltage, devices.curve_bus[piece])
        change = vm * load(work.step, 2 * devices.curve_bus[piece] + 1)
        ahead = vm + length * change
        leaps = (smaller(vm, ahead) < low) & (larger(vm, ahead) > high)
        length = select(leaps, (0.5 * (low + high) - vm) / change, length)
    store(work.lane, STEP_LENGTH, length)


@internal
def respond(grid: Grid, work: Workspace) -> None:
    """Set `demand` and `q_range` from `fixed`, the voltages and `power`."""
    devices = grid.devices
    for row in range(work.fixed.shape[0]):
        store(work.demand, row, load(work.fixed, row))
    if grid.regulators.places.size:
        add_regulated_power(grid.regulators, work)
    for piece in range(devices.curve_bus.size):
        given = _on_curve(devices, work, piece)[0]
        add(work.demand, 2 * devices.curve_bus[piece] + 1, negative(given))
        add(work.demand, devices.curve_row[piece], given)
    for entry in range(devices.zip_bus.size):
        e, f = load_pair(work.voltage, devices.zip_bus[entry])
        square = e * e + f * f
        p, q = _zip_sum(devices, work, entry, square_root(square) - 1.0, square - 1.0)
        add_pair(work.demand, devices.zip_bus[entry], p, q)
    for machine in range(devices.machine_bus.size):
        absorbed = _machine(devices, work, machine)[0]
        add(work.demand, 2 * devices.machine_bus[machine] + 1, absorbed)
        add(work.demand, devices.machine_q_row[machine], negative(absorbed))
    # Load and losses less the schedule. The Jacobian leaves out how this follows the voltages,
    # so the error shrinks each step by the marginal loss between the units: a tenth or less.
    imbalance, first_bus, first_unit = splat(0.0), 0, 0
    for island in range(devices.island_ends.size // 2):
        bus_end, unit_end = devices.island_ends[2 * island], devices.island_ends[2 * island + 1]
        imbalance = splat(0.0)
        for bus in devices.balanced_buses[first_bus:bus_end]:
            imbalance += load(work.power, 2 * bus) + load(work.demand, 2 * bus)
        for unit in range(first_unit, unit_end):
            share, threshold = load_pair(devices.balancing_terms, 2 * unit)
            least, most = load_pair(devices.balancing_terms, 2 * unit + 1)
            extra = smaller(larger(share * (imbalance - threshold), least), most)
            add(work.demand, 2 * devices.balancing_bus[unit], negative(extra))
            add(work.demand, devices.balancing_row[unit], extra)
        first_bus, first_unit = bus_end, unit_end
    follow_merit_order(devices, work, imbalance)
    _follow_capability_curves(grid, work)


@internal
def add_device_slopes(grid: Grid, work: Workspace) -> None:
    """Add each demand's derivative by ln V to the Jacobian."""
    devices = grid.devices
    for machine in range(devices.machine_bus.size):
        bus = devices.machine_bus[machine]
        q_row = power_rows(grid, work, bus)[1]
        add(work.blocks, 4 * bus + 3, q_row * _machine(devices, work, machine)[1])
    for piece in range(devices.curve_bus.size):
        bus = devices.curve_bus[piece]
        q_row = power_rows(grid, work, bus)[1]
        add(work.blocks, 4 * bus + 3, negative(q_row * _on_curve(devices, work, piece)[1]))
    for entry in range(devices.zip_bus.size):
        bus = devices.zip_bus[entry]
        e, f = load_pair(work.voltage, bus)
        square = e * e + f * f
        p, q = _zip_sum(devices, work, entry, square_root(square), 2.0 * square)
        p_row, q_row = power_rows(grid, work, bus)
        add(work.blocks, 4 * bus + 1, p_row * p)
        add(work.blocks, 4 * bus + 3, q_row * q)
