"""Injections that follow the solution: induction machines, and units that share the slack."""

from plf_core.compiled import compiled, inlined
from plf_core.powerflow.kernel.lanes import (
    Lanes,
    absolute,
    add,
    larger,
    load,
    load_pair,
    negative,
    smaller,
    splat,
    square_root,
    store,
)
from plf_core.powerflow.kernel.layout import PQ, Devices, Grid, Workspace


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


@compiled
def respond(devices: Devices, work: Workspace) -> None:
    """Set `demand` from `fixed`, the voltages and `power`."""
    for row in range(work.fixed.shape[0]):
        store(work.demand, row, load(work.fixed, row))
    for machine in range(devices.machine_bus.size):
        absorbed = _machine(devices, work, machine)[0]
        add(work.demand, 2 * devices.machine_bus[machine] + 1, absorbed)
        add(work.demand, devices.machine_q_row[machine], negative(absorbed))
    # Load and losses less the schedule. The Jacobian leaves out how this follows the voltages,
    # so the error shrinks each step by the marginal loss between the units: a tenth or less.
    imbalance = splat(0.0)
    for bus in devices.balanced_buses:
        imbalance += load(work.power, 2 * bus) + load(work.fixed, 2 * bus)
    for unit in range(devices.balancing_bus.size):
        share, threshold = load_pair(devices.balancing_terms, 2 * unit)
        least, most = load_pair(devices.balancing_terms, 2 * unit + 1)
        extra = smaller(larger(share * (imbalance - threshold), least), most)
        add(work.demand, 2 * devices.balancing_bus[unit], negative(extra))
        add(work.demand, devices.balancing_row[unit], extra)


@compiled
def add_machine_slopes(grid: Grid, work: Workspace) -> None:
    for machine in range(grid.devices.machine_bus.size):
        bus = grid.devices.machine_bus[machine]
        q_row = splat(1.0) if grid.kind[bus] == PQ else absolute(load(work.at_limit, bus))
        add(work.blocks, 4 * bus + 3, q_row * _machine(grid.devices, work, machine)[1])
