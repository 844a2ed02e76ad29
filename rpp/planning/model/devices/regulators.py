"""The set points of the grid's automatic taps, banks and compensators."""

from dataclasses import replace

import numpy as np

from plf_core import Network
from plf_core.arrays import FloatArray, IntArray
from plf_core.errors import InputError, listing
from plf_core.network.regulator_groups import groups_of
from plf_core.network.regulator_notes import SWITCH
from plf_core.network.selection import bus_rows, one_for_each_node
from plf_core.network.topology import Topology
from plf_core.powerflow.input_map import Effect, Target
from rpp.planning.model.device import Device, Kind, LaneInputs, PlannedGrid
from rpp.planning.model.ranges import Range
from rpp.study.plan_schema import Banks, SetPoints

PLAN_SET_POINTS = "choose the set point with [plan.regulators] instead"


class RegulatorSetPoints(Device):
    KIND = Kind(
        "regulator",
        "p.u.",
        "regulated voltage",
        "setting",
        shifts_voltage=True,
        plural="regulators' set points",
    )

    def __init__(self, keys: SetPoints, grid: PlannedGrid) -> None:
        others = grid.planning.devices.values()
        has_relays = any(isinstance(each, Banks) and each.switched for each in others)
        with grid.located("buses"):
            super().__init__(grid, _ranges(keys, grid.network, grid.topology, has_relays))

    def applied(self, network: Network, values: FloatArray) -> Network:
        vm_set_pu = network.regulators.vm_set_pu.copy()
        for row, shift_pu in zip(self.rows.tolist(), values - self.present, strict=True):
            vm_set_pu[_regulators_at(network, row)] += shift_pu
        return replace(
            network, regulators=network.regulators.changed(vm_set_pu=vm_set_pu.round(12))
        )

    def lane_inputs(self, network: Network) -> LaneInputs:
        by_bus = (groups_of(network, _regulators_at(network, row)) for row in self.rows.tolist())
        return LaneInputs(
            [[Effect(Target.REGULATOR, group.rows[0], 1) for group in groups] for groups in by_bus]
        )


def _regulators_at(network: Network, bus_row: int) -> IntArray:
    """The rows of those that act on this bus, in the order in which they do."""
    table, node = network.regulators, network.node_rows
    rows = np.flatnonzero(table.acts & (node[network.bus_rows(table.bus)] == node[bus_row]))
    return rows[np.argsort(table.device[rows], kind="stable")]


def _ranges(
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
        Range(row, table.vm_set_pu[_regulators_at(network, row)[0]], low, high, section.step)
        for row in rows.tolist()
    ]


DEVICE = RegulatorSetPoints
