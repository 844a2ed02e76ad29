"""The rows in which the kernel keeps each scenario's injections."""

from itertools import pairwise

import numpy as np

from plf_core.arrays import ComplexArray, FloatArray, IntArray
from plf_core.network.model import Network
from plf_core.network.topology import Topology
from plf_core.network.voltage_dependence import zip_parts
from plf_core.powerflow.equipment import Equipment
from plf_core.powerflow.kernel.layout import LEAST_RUNNING_PU, Devices
from plf_core.powerflow.preparation.sharing import Carriers, Response, Sharing
from plf_core.powerflow.preparation.switched_units import SwitchedUnits


class InjectionLayout:
    """In order: each node's (P, Q) demand, each unit's P, each plant's P, the (P, Q) totals of
    each kind of plant at each bus, and the four parts of each demand that follows its voltage.
    """

    def __init__(
        self,
        network: Network,
        topology: Topology,
        equipment: Equipment,
        position: IntArray,
        enforce_q_limits: bool,
        regulators: int,
    ) -> None:
        self._network, self._topology = network, topology
        self.equipment, self._position = equipment, position
        plants = equipment.plants
        self.first_unit = 2 * (int(topology.live_nodes.sum()) + regulators)
        self._regulators = regulators
        self.switched = SwitchedUnits.of(network, topology, equipment.switched, enforce_q_limits)
        self.sharing = Sharing.of(network, topology, equipment)
        self.carriers = Carriers.of(network, topology, equipment)
        self.first_plant = self.first_unit + len(network.generators)
        sites = dict.fromkeys((plant.kind, plant.bus_row) for plant in plants)
        first_total = self.first_plant + len(plants)
        self.plant_totals = {site: first_total + 2 * place for place, site in enumerate(sites)}
        self.plant_bus = np.array([plant.bus_row for plant in plants], dtype=int)
        self.plant_total = np.array(
            [self.plant_totals[p.kind, p.bus_row] for p in plants], dtype=int
        )
        as_run = within_q_limits(network) if enforce_q_limits else network
        self._q_cut_mvar = network.buses.q_load_mvar - as_run.buses.q_load_mvar
        offset, self.zip_share = zip_parts(as_run)
        offset[:, 1::2] -= self.zip_share[:, 1::2] * self._q_cut_mvar[:, None]
        follows = (offset != 0).any(axis=1) | (self.zip_share != 0).any(axis=1)
        for table in (network.loads, network.static_generators, network.storage):
            follows[network.bus_rows(table.bus[table.zip_shares.any(axis=1)])] = (
                True  # also with no power yet
            )
        self._zip_buses = np.flatnonzero(follows & topology.live_buses)
        self._first_zip = first_total + 2 * len(sites)
        self.zip_row = np.zeros(len(network.buses), dtype=int)
        self.zip_row[self._zip_buses] = self._first_zip + 4 * np.arange(self._zip_buses.size)
        self.size = self._first_zip + 4 * self._zip_buses.size
        self.without_loads = self._rest(offset)

    def demand_rows(self, load_mva: ComplexArray) -> FloatArray:
        """A value per bus of the case, as the layout's first rows."""
        live = self._topology.live_buses
        rows = np.zeros(self.first_unit // 2, dtype=complex)
        np.add.at(rows, self._position[live], load_mva[live] / self._network.base_mva)
        return rows.view(float)

    def with_loads(self) -> FloatArray:
        """All rows, at the network's own loads."""
        buses, rows = self._network.buses, self.without_loads.copy()
        load_mva = buses.p_load_mw + 1j * buses.q_load_mvar
        rows[: self.first_unit] += self.demand_rows(load_mva)
        powers_pu = np.tile(load_mva[self._zip_buses, None].view(float), 2) / self._network.base_mva
        rows[self._first_zip :] += (self.zip_share[self._zip_buses] * powers_pu).ravel()
        return rows

    def net_demand(self) -> FloatArray:
        """Each node's (P, Q) at the network's own loads, as the layout's first rows."""
        return self.with_loads()[: self.first_unit]

    def devices(self) -> Devices:
        plants, base_mva = self.equipment.plants, self._network.base_mva
        live = self._topology.live_buses
        machines = {
            place: plant.machine.rated(plant.rated_mw / base_mva)
            for place, plant in enumerate(plants)
            if plant.machine and live[plant.bus_row]
        }
        places = np.array(list(machines), dtype=int)
        node, switched = self._topology.generator_rows, self.switched.rows
        shared = self.sharing
        responses = [each for island in shared.responses for each in island]
        units = np.array([each.unit for each in responses], dtype=int)
        _, share, *powers_mw = np.array(responses, dtype=float).reshape(-1, len(Response._fields)).T
        in_turn, headroom_mw, curtailed = shared.in_turn, shared.headroom_mw, shared.curtailed
        ends = np.cumsum([list(map(len, shared.nodes)), list(map(len, shared.responses))], axis=1)
        sloping, slope_terms = self._curve_pieces()
        curved, curve_terms = self._q_v_pieces()
        return Devices(
            machine_bus=_indices(self._position[self.plant_bus[places]]),
            machine_p_row=_indices(self.first_plant + places),
            machine_q_row=_indices(self.plant_total[places] + 1),
            machine_terms=np.array(list(machines.values()), dtype=float).ravel(),
            balancing_bus=_indices(self._position[node[units]]),
            balancing_row=_indices(self.first_unit + units),
            balancing_terms=np.column_stack([share, *(mw / base_mva for mw in powers_mw)]).ravel(),
            balanced_buses=_indices(self._position[np.concatenate([units[:0], *shared.nodes])]),
            island_ends=_indices(ends.T.ravel()),
            zip_bus=_indices(self._position[self._zip_buses]),
            zip_row=_indices(self.zip_row[self._zip_buses]),
            slope_bus=_indices(self._position[self._topology.generator_rows[sloping]]),
            slope_row=_indices(self.first_unit + sloping),
            slope_terms=slope_terms,
            curve_bus=_indices(self._position[self.plant_bus[curved]]),
            curve_row=_indices(self.plant_total[curved] + 1),
            curve_terms=curve_terms,
            merit_bus=_indices(self._position[node[in_turn]]),
            merit_row=_indices(self.first_unit + in_turn),
            merit_terms=headroom_mw.ravel() / base_mva,
            curtailed_bus=_indices(self._position[node[curtailed]]),
            curtailed_row=_indices(self.first_unit + curtailed),
            switched_bus=_indices(self._position[node[switched]]),
            switched_row=_indices(self.first_unit + switched),
            switched_terms=self.switched.terms.ravel(),
            carrying_row=_indices(self.first_unit + self.carriers.units),
            carrying_terms=self.carriers.terms_pu.ravel(),
            number=self._regulators
            + sum(map(len, (places, units, self._zip_buses, sloping, curved, in_turn, switched))),
        )

    def _curve_pieces(self) -> tuple[IntArray, FloatArray]:
        """The unit of each sloping piece of a capability curve, and the pieces' terms."""
        network, regulating = self._network, self._topology.regulating_generators
        units, terms = [], []
        for unit, points in network.capability_curves.by_row.items():
            p_pu = network.generators.p_mw[unit] / network.base_mva
            for low, high in pairwise(points.T / network.base_mva):
                run, *rises = high - low
                if regulating[unit] and run > 0 and any(rises):
                    units.append(unit)
                    terms += [low[0], high[0], np.clip(p_pu, low[0], high[0]), *rises / run]
                    terms.append(LEAST_RUNNING_PU * (unit in self.equipment.switched))
        return np.array(units, dtype=int), np.array(terms, dtype=float)

    def _q_v_pieces(self) -> tuple[IntArray, FloatArray]:
        """The plant of each piece of a Q(V) curve, and the pieces' terms."""
        places, terms = [], []
        for place, plant in enumerate(self.equipment.plants):
            if plant.q_of_v and self._topology.live_buses[plant.bus_row]:
                points = np.array(plant.q_of_v) * [1, plant.rated_mw / self._network.base_mva]
                pieces = list(pairwise(points))
                sloping = [(low, high) for low, high in pieces if low[1] != high[1]]
                for n, (low, high) in enumerate(sloping or pieces[:1]):
                    places.append(place)
                    run, rise = high - low
                    terms += [low[0], high[0], low[1] * (n == 0), rise / run]
        return np.array(places, dtype=int), np.array(terms, dtype=float)

    def _rest(self, zip_offset: FloatArray) -> FloatArray:
        network, topology = self._network, self._topology
        output_mva = np.array([plant.output_mva for plant in self.equipment.plants], dtype=complex)
        output_pu = output_mva * topology.live_buses[self.plant_bus] / network.base_mva
        generation_mva = _fixed_generation(network, topology) + 1j * self._q_cut_mvar
        np.add.at(generation_mva, self.plant_bus, output_mva)
        units_pu = network.generators.p_mw * topology.live_generators / network.base_mva
        rest = np.zeros(self.size)
        rest[: self.first_plant + output_pu.size] = np.concatenate(
            [self.demand_rows(-generation_mva), units_pu, output_pu.real]
        )
        np.add.at(rest, self.plant_total, output_pu.real)
        np.add.at(rest, self.plant_total + 1, output_pu.imag)
        rest[self._first_zip :] = zip_offset[self._zip_buses].ravel() / network.base_mva
        return rest


def within_q_limits(network: Network) -> Network:
    """With each static generator's Q cut back to its own range."""
    units = network.static_generators
    if not len(units) or (units.q_within_limits_mvar == units.q_mvar).all():
        return network
    return network.with_static_generators(q_mvar=units.q_within_limits_mvar)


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
