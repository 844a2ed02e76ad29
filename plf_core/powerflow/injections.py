"""The rows in which the kernel keeps each scenario's injections."""

import numpy as np

from plf_core.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from plf_core.network.model import Network
from plf_core.network.topology import Topology
from plf_core.powerflow.equipment import Equipment, Response
from plf_core.powerflow.kernel.layout import Devices


class InjectionLayout:
    """In order: each bus's (P, Q) demand, each unit's P, each plant's P, and the (P, Q) totals
    of each kind of plant at each bus.
    """

    def __init__(
        self, network: Network, topology: Topology, equipment: Equipment, position: IntArray
    ) -> None:
        self._network, self._topology = network, topology
        self.equipment, self._position = equipment, position
        plants = equipment.plants
        self.first_unit = 2 * int(topology.live_buses.sum())
        self.first_plant = self.first_unit + len(network.generators)
        sites = dict.fromkeys((plant.kind, plant.bus_row) for plant in plants)
        first_total = self.first_plant + len(plants)
        self.plant_totals = {site: first_total + 2 * place for place, site in enumerate(sites)}
        self.size = first_total + 2 * len(sites)
        self.plant_bus = np.array([plant.bus_row for plant in plants], dtype=int)
        self.plant_total = np.array(
            [self.plant_totals[p.kind, p.bus_row] for p in plants], dtype=int
        )
        self.without_loads = self._rest()

    def demand_rows(self, load_mva: ComplexArray) -> FloatArray:
        """A value per bus of the case, as the layout's first rows."""
        live = self._topology.live_buses
        rows = np.zeros(self.first_unit // 2, dtype=complex)
        rows[self._position[live]] = load_mva[live] / self._network.base_mva
        return rows.view(float)

    def net_demand(self) -> FloatArray:
        """Each bus's (P, Q) at the network's own loads, as the layout's first rows."""
        buses = self._network.buses
        loads = self.demand_rows(buses.p_load_mw + 1j * buses.q_load_mvar)
        return self.without_loads[: self.first_unit] + loads

    def devices(self) -> Devices:
        plants, base_mva = self.equipment.plants, self._network.base_mva
        live = self._topology.live_buses
        machines = {
            place: plant.machine.rated(plant.rated_mw / base_mva)
            for place, plant in enumerate(plants)
            if plant.machine and live[plant.bus_row]
        }
        places = np.array(list(machines), dtype=int)
        responses = np.array(self.equipment.responses, dtype=float).reshape(
            -1, len(Response._fields)
        )
        every_unit = np.array([each.unit for each in self.equipment.responses], dtype=int)
        able = self._can_respond(every_unit)
        units = every_unit[able]
        _, share, *powers_mw = responses[able].T
        unit_bus, island = self._topology.generator_rows[units], self._topology.island
        return Devices(
            machine_bus=_indices(self._position[self.plant_bus[places]]),
            machine_p_row=_indices(self.first_plant + places),
            machine_q_row=_indices(self.plant_total[places] + 1),
            machine_terms=np.array(list(machines.values()), dtype=float).ravel(),
            balancing_bus=_indices(self._position[unit_bus]),
            balancing_row=_indices(self.first_unit + units),
            balancing_terms=np.column_stack([share, *(mw / base_mva for mw in powers_mw)]).ravel(),
            balanced_buses=_indices(self._position[np.isin(island, island[unit_bus])]),
        )

    def _can_respond(self, units: IntArray) -> BoolArray:
        """After an outage: the units that still run, in the island of the first such one."""
        topology = self._topology
        running = topology.live_generators[units] & ~topology.slack_generators[units]
        island = topology.island[topology.generator_rows[units]]
        return running & np.isin(island, island[running][:1])

    def _rest(self) -> FloatArray:
        network, topology = self._network, self._topology
        output_mva = np.array([plant.output_mva for plant in self.equipment.plants], dtype=complex)
        output_pu = output_mva * topology.live_buses[self.plant_bus] / network.base_mva
        generation_mva = _fixed_generation(network, topology)
        np.add.at(generation_mva, self.plant_bus, output_mva)
        units_pu = network.generators.p_mw * topology.live_generators / network.base_mva
        rest = np.zeros(self.size)
        rest[: self.first_plant + output_pu.size] = np.concatenate(
            [self.demand_rows(-generation_mva), units_pu, output_pu.real]
        )
        np.add.at(rest, self.plant_total, output_pu.real)
        np.add.at(rest, self.plant_total + 1, output_pu.imag)
        return rest


def _indices(values: IntArray) -> IntArray:
    return values.astype(np.uint32)


def _fixed_generation(network: Network, topology: Topology) -> ComplexArray:
    """MW + j Mvar at each bus that does not depend on the solution."""
    units, live = network.generators, topology.live_generators
    power = units.p_mw + 1j * np.where(topology.regulating_generators, 0, units.q_mvar)
    total = np.zeros(len(network.buses), dtype=complex)
    np.add.at(total, topology.generator_rows[live], power[live])
    if (links := network.dc_lines) is not None:
        sending = network.bus_rows(links.from_bus)
        receiving = network.bus_rows(links.to_bus)
        live = links.in_service & topology.live_buses[sending] & topology.live_buses[receiving]
        np.add.at(total, sending, live * (1j * links.q_from_mvar - links.p_from_mw))
        np.add.at(total, receiving, live * (1j * links.q_to_mvar + links.p_to_mw))
    return total
