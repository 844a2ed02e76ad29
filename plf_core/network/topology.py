"""Which parts of a grid are live, and the role that each bus really plays."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from plf_core.arrays import BoolArray, FloatArray, IntArray
from plf_core.errors import InputError, listing
from plf_core.network.admittance import SWITCH_IMPEDANCE_PU, series_impedances
from plf_core.network.model import NOTES, Network, components
from plf_core.network.regulator_notes import fight_notes, held_notes, plant_notes
from plf_core.network.tables.main import BusType
from plf_core.network.takeover import capacities_mw


@dataclass(frozen=True, eq=False)
class Topology:
    """Each live island has one or more reference buses. Those with no source are ISOLATED.

    Buses that closed switches join are one node, and have its type and set point. `node_rows` has
    each bus's node as the row of its first bus, and so have the generators' and branches' rows.
    """

    bus_type: IntArray
    island: IntArray
    vm_set_pu: FloatArray
    generator_rows: IntArray
    from_rows: IntArray
    to_rows: IntArray
    live_generators: BoolArray
    live_branches: BoolArray
    notes: tuple[str, ...]
    node_rows: IntArray
    regulating_generators: BoolArray  # the other live ones inject fixed P and Q
    taking_over: BoolArray  # the generators that are a slack only since an outage
    supplied_buses: BoolArray  # the live ones, unless those generators cannot carry their island

    @property
    def live_nodes(self) -> BoolArray:
        """The first bus of each live node."""
        return self.live_buses & (self.node_rows == np.arange(self.node_rows.size))

    @property
    def live_buses(self) -> BoolArray:
        return self.bus_type != BusType.ISOLATED

    @property
    def regulated_buses(self) -> BoolArray:
        return (self.bus_type == BusType.PV) | (self.bus_type == BusType.REFERENCE)

    @property
    def limited_buses(self) -> BoolArray:
        """The nodes that let go of their voltage at a Q limit. The case's own slacks never do."""
        limited = self.bus_type == BusType.PV
        limited[self.generator_rows[self.taking_over]] = True
        return limited

    @property
    def slack_generators(self) -> BoolArray:
        """The infeeds: the first regulating unit of each reference bus. They balance islands."""
        return self._first_at_references(self.generator_rows)

    @property
    def first_slacks(self) -> BoolArray:
        """The first infeed of each island."""
        return self._first_at_references(self.island[self.generator_rows])

    def _first_at_references(self, label: IntArray) -> BoolArray:
        at_reference = self.bus_type[self.generator_rows] == BusType.REFERENCE
        units = np.flatnonzero(at_reference & self.regulating_generators)
        units = units[np.argsort(~self.taking_over[units], kind="stable")]
        first = np.zeros(at_reference.size, dtype=bool)
        first[units[np.unique(label[units], return_index=True)[1]]] = True
        return first


def analyse_topology(network: Network) -> Topology:
    """Find the islands, and settle bus types and voltage set points."""
    node, own_rows = network.node_rows, network.bus_rows(network.generators.bus)
    generator_rows = node[own_rows]
    from_rows = node[network.bus_rows(network.branches.from_bus)]
    to_rows = node[network.bus_rows(network.branches.to_bus)]
    present = network.buses.type != BusType.ISOLATED
    island, closed, *_ = network._supply
    able = network.generators.in_service & ~network.generators.fixed_q
    with_unit, taking_over = own_rows[able], able & network.generators.takes_over
    bus_type = np.full(present.size, BusType.PQ)
    np.maximum.at(bus_type, node[with_unit], network.buses.type[with_unit])
    bus_type[generator_rows[taking_over]] = BusType.REFERENCE
    bus_type[~present] = BusType.ISOLATED
    notes = _settle_references(network, bus_type, island)
    bus_type = bus_type[node]
    live = bus_type != BusType.ISOLATED
    live_generators = network.generators.in_service & live[generator_rows]
    regulating = able & live_generators & (bus_type[generator_rows] != BusType.PQ)
    vm_set_pu, set_point_notes = _set_points(network, generator_rows, regulating)
    shortfall_mw = _shortfalls_mw(network, island, taking_over)
    return Topology(
        bus_type=bus_type,
        island=island,
        vm_set_pu=vm_set_pu[node],
        node_rows=node,
        generator_rows=generator_rows,
        from_rows=from_rows,
        to_rows=to_rows,
        live_generators=live_generators,
        regulating_generators=regulating,
        taking_over=taking_over,
        supplied_buses=live & (shortfall_mw == 0),
        live_branches=closed & live[from_rows],
        notes=(
            *network.annex.texts(NOTES),
            *notes,
            *_takeover_notes(network, taking_over, shortfall_mw),
            *_dead_notes(network, live),
            *set_point_notes,
            *_dc_notes(network),
            *held_notes(network, closed & live[from_rows]),
            *fight_notes(network, vm_set_pu, live & (bus_type != BusType.PQ)),
            *dict.fromkeys(plant_notes(network, regulating, vm_set_pu, island)),
            *_switch_notes(network, closed, bus_type != BusType.PQ),
        ),
    )


def unsupplied_buses(network: Network, topology: Topology) -> BoolArray:
    """Those with a load and no supply, unless the case itself takes them out of service."""
    in_service = network.buses.type != BusType.ISOLATED
    return (network.load_mva != 0) & ~topology.supplied_buses & in_service


def _shortfalls_mw(network: Network, island: IntArray, taking_over: BoolArray) -> FloatArray:
    """For each bus whose island has lost its slack: what it takes beyond the generators left."""
    if not taking_over.any():
        return np.zeros(island.size)
    units, lines = network.generators, network.dc_lines
    most_mw = capacities_mw(units) * units.in_service
    lacking_mw = network.buses.p_load_mw - network.bus_totals(units.bus, most_mw)
    if lines is not None:
        lacking_mw += network.bus_totals(lines.from_bus, lines.p_from_mw * lines.in_service)
        lacking_mw -= network.bus_totals(lines.to_bus, lines.p_to_mw * lines.in_service)
    taken_over = np.isin(island, island[network.bus_rows(units.bus[taking_over])])
    return np.bincount(island, lacking_mw)[island].clip(0) * taken_over


def _takeover_notes(
    network: Network, taking_over: BoolArray, shortfall_mw: FloatArray
) -> Iterator[str]:
    for unit in np.flatnonzero(taking_over).tolist():
        bus = network.generators.bus[unit]
        lacking_mw = float(shortfall_mw[network.bus_rows(bus)])
        yield (
            "The slack is lost or cut off, so the generators that are left take over, with "
            f"generator {unit + 1} at bus {bus} as their reference."
            + f" They lack {lacking_mw:.4g} MW, so the load of their island counts as lost."
            * (lacking_mw > 0)
        )


def _settle_references(network: Network, bus_type: IntArray, island: IntArray) -> list[str]:
    """Give each island a reference, in place, or mark it dead."""
    sources = np.flatnonzero((bus_type == BusType.PV) | (bus_type == BusType.REFERENCE))
    declared = bus_type == BusType.REFERENCE
    marked = (network.buses.type == BusType.REFERENCE) | declared
    if marked.any():  # a generator that is cut off from every reference bus trips
        bus_type[~np.isin(island, island[marked])] = BusType.ISOLATED
        sources = sources[bus_type[sources] != BusType.ISOLATED]
    if sources.size == 0:
        raise InputError(
            "the reference bus has no generator in service, nor a link to one; "
            "give it type 3 and a generator with status 1"
        )
    by_priority = sources[np.argsort(~declared[sources], kind="stable")]
    references = by_priority[np.unique(island[by_priority], return_index=True)[1]]
    bus_type[references] = BusType.REFERENCE
    bus_type[~np.isin(island, island[references])] = BusType.ISOLATED
    if not (promoted := network.buses.number[np.sort(references[~declared[references]])]).size:
        return []
    return [
        f"Bus {listing(promoted)} serves as the reference of an island that has no "
        "reference bus with a generator in service."
    ]


def _set_points(
    network: Network, generator_rows: IntArray, regulating: BoolArray
) -> tuple[FloatArray, list[str]]:
    units = network.generators
    units.refuse(
        regulating & (units.vm_set_pu <= 0),
        "the voltage set point is {:g} p.u.; make it positive, such as 1.0",
        units.vm_set_pu,
    )
    vm_set_pu = np.ones(len(network.buses))
    vm_set_pu[generator_rows[regulating]] = units.vm_set_pu[regulating]
    overruled = regulating & (np.abs(vm_set_pu[generator_rows] - units.vm_set_pu) > 1e-6)
    if not overruled.any():
        return vm_set_pu, []
    buses = listing(np.unique(units.bus[overruled]))
    return vm_set_pu, [f"The generators at bus {buses} differ in set point; the last one's holds."]


def _dead_notes(network: Network, live: BoolArray) -> list[str]:
    if not (dead := ~live & network.real_buses).any():
        return []
    return [
        f"No reference bus supplies bus {listing(network.buses.number[dead])}: there is no "
        f"voltage there, and {network.load_mva.real[dead].sum():.4g} MW of load is lost."
    ]


def _dc_notes(network: Network) -> list[str]:
    if (lines := network.dc_lines) is None or not lines.in_service.any():
        return []
    p_mw = np.abs(lines.p_from_mw) @ lines.in_service
    q_mvar = (np.abs(lines.q_from_mvar) + np.abs(lines.q_to_mvar)) @ lines.in_service
    return [
        f"DC lines carry a fixed {p_mw:.4g} MW"
        + f", and their converters keep {q_mvar:.4g} Mvar at any voltage" * bool(q_mvar)
        + "."
    ]


def _switch_notes(network: Network, closed: BoolArray, held: BoolArray) -> list[str]:
    """A closed switch is solved with a small impedance, which shows only in a loop of them."""
    branches, impedance = network.branches, series_impedances(network, closed)
    raised = closed & (impedance.imag != branches.x_pu)
    if not raised.any():
        return []
    short = closed & (np.abs(impedance) < 100 * SWITCH_IMPEDANCE_PU)
    from_rows, to_rows = network.bus_rows([branches.from_bus, branches.to_bus])
    node = components(held.size, from_rows[short], to_rows[short])
    links = np.bincount(node[from_rows[short]], minlength=node.max() + 1)
    # Two buses that hold their voltages close a loop too, through their generators.
    meshed = (links >= np.bincount(node)) | (np.bincount(node, held) > 1)
    if not (rows := np.flatnonzero(raised & meshed[node[from_rows]])).size:
        return []
    return [
        f"Branch {listing(rows + 1)} has almost no impedance, and lies in a loop of such branches "
        "or between two generators. The flow in it is not known: merge its buses."
    ]
