"""The voltages that generators hold at their own buses."""

from dataclasses import replace

import numpy as np

from plf_core import Network
from plf_core.arrays import FloatArray, IntArray
from plf_core.errors import InputError, choices
from plf_core.network.selection import bus_rows, one_for_each_node
from plf_core.network.tables import regulators
from plf_core.network.tables.main import BusType
from plf_core.network.topology import Topology
from plf_core.powerflow.input_map import Effect, Target
from plf_core.powerflow.preparation.regulator_wiring import wiring
from rpp.planning.model.device import Device, Kind, LaneInputs, PlannedGrid
from rpp.planning.model.ranges import Range
from rpp.study.plan_schema import SetPoints
from rpp.study.schema import Study


class GeneratorSetPoints(Device):
    KIND = Kind(
        "set_point",
        "p.u.",
        "generators' voltage",
        "setting",
        shifts_voltage=True,
        plural="generators' voltages",
    )

    def __init__(self, keys: SetPoints, grid: PlannedGrid) -> None:
        with grid.located("buses"):
            rows = _rows(keys, grid.study, grid.network, grid.topology).tolist()
        box = keys.min or 0, keys.max or 0, keys.step
        super().__init__(grid, (Range(row, grid.topology.vm_set_pu[row], *box) for row in rows))

    def applied(self, network: Network, values: FloatArray) -> Network:
        topology, units = self.grid.topology, network.generators
        by_node = np.full(len(network.buses), np.nan)
        by_node[topology.node_rows[self.rows]] = values
        by_unit = by_node[topology.generator_rows]
        vm_set_pu = np.where(np.isnan(by_unit), units.vm_set_pu, by_unit)
        return replace(network, generators=units.changed(vm_set_pu=vm_set_pu))

    def lane_inputs(self, network: Network) -> LaneInputs:
        return LaneInputs([[Effect(Target.SET_POINT, row, 1)] for row in self.rows.tolist()])


def _rows(points: SetPoints, study: Study, network: Network, topology: Topology) -> IntArray:
    usable = (
        topology.regulated_buses if study.slack_voltage is None else topology.bus_type == BusType.PV
    )
    for each in wiring(network, topology):
        if each.group.device == regulators.Device.GENERATOR:
            usable &= ~np.isin(topology.node_rows, each.members)
    rows = one_for_each_node(topology, bus_rows(network, topology, points.buses))
    if points.buses != "all" and (unusable := rows[~usable[rows]]).size:
        raise InputError(
            f"bus {network.buses.number[unusable[0]]} has no set point to choose; "
            f"{choices(network.buses.number[usable])}"
        )
    return rows[usable[rows]]


DEVICE = GeneratorSetPoints
