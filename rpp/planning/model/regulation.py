"""The set points that a plan may choose: of the grid's regulators, and of new devices."""

from collections.abc import Sequence

import numpy as np

from plf_core import InputError, Network
from plf_core.arrays import FloatArray, IntArray
from plf_core.errors import listing
from plf_core.network.regulator_notes import SWITCH
from plf_core.network.selection import bus_rows, one_for_each_node
from plf_core.network.topology import Topology
from plf_core.powerflow.input_map import Effect, InputMap, Target
from plf_core.powerflow.outputs import Outputs
from plf_core.powerflow.solver import PowerFlow
from rpp.planning.model.ranges import Range
from rpp.study.plan_schema import Banks, Planning, SetPoints
from rpp.study.setup import Setup

# A new device's set points do not follow the limits, so a looser limit takes no plan away.
LOWEST_PU, HIGHEST_PU, _STEP_PU = 0.9, 1.1, 0.005
_DEADBAND_STEP_PU = 0.002
# A step moves the voltage more under heavy load than at the mean, and must still fit in.
_DEADBAND_PER_STEP = 1.5


def regulators_at(network: Network, bus_row: int) -> IntArray:
    """The rows of those that act on this bus, in the order in which they do."""
    table, node = network.regulators, network.node_rows
    rows = np.flatnonzero(table.acts & (node[network.bus_rows(table.bus)] == node[bus_row]))
    return rows[np.argsort(table.device[rows], kind="stable")]


def regulator_ranges(
    section: SetPoints, network: Network, topology: Topology, has_relays: bool
) -> list[Range]:
    """One for each regulated bus. Its value is the first regulator's; the others move with it."""
    table = network.regulators
    regulated = one_for_each_node(topology, network.bus_rows(table.bus[table.acts]))
    regulated = regulated[topology.live_buses[regulated]]
    if not regulated.size and not has_relays:
        raise InputError(
            f"the controls are fixed; set {SWITCH}"
            if len(table)
            else "nothing regulates a bus; add [[regulators]]"
        )
    rows = regulated
    if section.buses != "all":
        rows = one_for_each_node(topology, bus_rows(network, topology, section.buses))
        if (others := rows[~np.isin(topology.node_rows[rows], topology.node_rows[regulated])]).size:
            raise InputError(
                f"nothing regulates bus {network.buses.number[others[0]]}; choose from: "
                f"{listing(network.buses.number[regulated]) or 'none'}"
            )
    low, high = section.min or 0, section.max or 0
    return [
        Range(row, table.vm_set_pu[regulators_at(network, row)[0]], low, high, section.step)
        for row in rows.tolist()
    ]


def _bands_pu(setup: Setup, rows: list[int]) -> FloatArray:
    """(rows, 2): each bus's limits in the study, or else in the case."""
    buses, limits = setup.case.buses, setup.limits
    bands = np.c_[buses.vm_min_pu, buses.vm_max_pu]
    own = limits.outputs.columns("vm_pu")
    bands[limits.outputs.rows["vm_pu"]] = np.c_[limits.lower[own], limits.upper[own]]
    return bands[rows].clip(LOWEST_PU, HIGHEST_PU)


def compensator_ranges(sizes: list[Range], setup: Setup) -> list[Range]:
    """Where a plan file gives no set point, it is the middle of the bus's limits."""
    rows = [each.row for each in sizes]
    middles = _bands_pu(setup, rows).mean(axis=1).round(6).tolist()
    return [
        Range(row, middle, LOWEST_PU, HIGHEST_PU, _STEP_PU)
        for row, middle in zip(rows, middles, strict=True)
    ]


def relay_ranges(
    sizes: list[Range], banks: Banks, planning: Planning, conditions: Sequence[Setup]
) -> list[tuple[Range, float]]:
    """Each with its deadband. With no row in a plan file, it is in the middle of the limits."""
    rows, found = [each.row for each in sizes], []
    deadbands_pu = np.full(len(rows), banks.deadband_pu or np.nan)
    if banks.deadband_pu is None:
        effects = [voltage_rises_pu(setup.flow, rows, banks.step_mvar) for setup in conditions]
        deadbands_pu = (
            np.ceil(_DEADBAND_PER_STEP * np.fmax.reduce(effects) / _DEADBAND_STEP_PU).clip(1)
            * _DEADBAND_STEP_PU
        )
        if np.isnan(deadbands_pu).any():
            raise InputError("the grid has no solution without a plan; give deadband_pu")
    for row, deadband_pu, band in zip(
        rows, deadbands_pu.round(9), _bands_pu(conditions[0], rows), strict=True
    ):
        low, high, step, middle = LOWEST_PU, HIGHEST_PU, _STEP_PU, round(band.mean(), 9)
        if (given := planning.regulators) is not None:
            low, high, step = given.min or 0, given.max or 0, given.step
            steps = (np.clip(band.mean(), low, high) - low) / (step or 1)
            middle = round(low + (np.floor(steps + 1e-9) * step if step else steps), 9)
        elif planning.set_points_by_limits:
            room = max(np.floor((np.ptp(band) - deadband_pu) / 2 / step + 1e-9), 0) * step
            low, high = round(middle - room, 9), round(middle + room, 9)
        found.append((Range(row, middle, low, high, step), float(deadband_pu)))
    return found


def voltage_rises_pu(
    flow: PowerFlow, rows: list[int], added_mvar: FloatArray | float
) -> FloatArray:
    """At each of these buses, from a capacitor there alone, before any tap or bank has moved."""
    input_map = InputMap.of([[Effect(Target.SHUNT, row, 1)] for row in rows])
    batch_flow = flow.with_steps_held().batch_flow(
        Outputs({"vm_pu": np.array(rows, dtype=int)}), input_map
    )
    vm_pu = batch_flow.solve(np.eye(len(rows) + 1, len(rows), -1) * added_mvar).values
    return np.diag(vm_pu[1:]) - vm_pu[0]
