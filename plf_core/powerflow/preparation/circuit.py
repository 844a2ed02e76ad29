"""A Network in the kernel's terms."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from plf_core.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from plf_core.network.admittance import (
    USUAL_TOLERANCE_PU,
    branch_admittances,
    rounding_allowance,
    series_impedances,
)
from plf_core.network.model import Network
from plf_core.network.tables.main import BusType
from plf_core.network.topology import Topology, analyse_topology
from plf_core.powerflow.equipment import Equipment
from plf_core.powerflow.kernel.layout import ANGLE_ONLY, Grid, Pattern
from plf_core.powerflow.preparation.injections import InjectionLayout
from plf_core.powerflow.preparation.ordering import (
    admittance_entries,
    build_pattern,
    in_order,
    positions,
)
from plf_core.powerflow.preparation.regulator_layout import Approach, RegulatorLayout
from plf_core.powerflow.preparation.regulator_wiring import links, wiring


@dataclass(frozen=True, eq=False)
class Circuit:
    network: Network
    topology: Topology
    pattern: Pattern
    grid: Grid
    injections: InjectionLayout
    position: IntArray  # of each case row in the elimination order
    branch_admittance: ComplexArray
    branch_entries: IntArray  # (branches, 4): where each one's admittances add up
    enforce_q_limits: bool
    asked_tolerance_pu: float
    regulators: RegulatorLayout
    links: IntArray  # the pattern's, to the regulators' nodes
    approach: Approach

    @classmethod
    def of(
        cls,
        network: Network,
        equipment: Equipment,
        enforce_q_limits: bool,
        tolerance_pu: float,
        like: "Circuit | None" = None,
        approach: Approach | None = None,
    ) -> Self:
        topology, approach = analyse_topology(network), approach or Approach()
        wired = wiring(network, topology)
        linked = links(network, wired)
        if like is not None and like._has_room_for(topology, len(wired), linked):
            pattern, linked = like.pattern, like.links
        else:
            pattern = build_pattern(topology, len(wired), linked)
        position = positions(pattern.case_row, len(network.buses) + len(wired))[topology.node_rows]
        # A dead branch adds its zeros to the first entry.
        near = position[topology.from_rows] * topology.live_branches
        far = position[topology.to_rows] * topology.live_branches
        entries = admittance_entries(
            pattern, np.c_[near, near, far, far], np.c_[near, far, near, far]
        )
        branch_admittance, admittance, shunt = _admittances(network, topology, pattern, entries)
        if enforce_q_limits:
            check_q_ranges(network, topology)
        q_range = bus_q_ranges(network, topology) / network.base_mva
        enforced = enforce_q_limits | _at_fixed_power_factor(network, topology)
        injections = InjectionLayout(
            network, topology, equipment, position, enforce_q_limits, len(wired)
        )
        enforced &= topology.limited_buses
        shared_ranges = np.where(enforced[:, None], q_range, [-np.inf, np.inf])
        regulators = RegulatorLayout(
            network, topology, pattern, wired, injections.size, shared_ranges, approach
        )
        kind, plants = topology.bus_type.copy(), list(regulators.plant_ranges_pu)
        kind[plants] = np.where(kind[plants] == BusType.REFERENCE, ANGLE_ONLY, BusType.PQ)
        limited = np.isfinite(q_range).any(axis=1) & enforced
        switching = topology.generator_rows[injections.switched.rows]
        limited[switching] = topology.limited_buses[switching]
        limited[plants] = False
        grid = Grid(
            admittance=admittance,
            series=_series_entries(network, topology, pattern, entries),
            kind=in_order(pattern, kind, BusType.REFERENCE).astype(np.uint8),
            is_load=in_order(pattern, topology.bus_type == BusType.PQ, 0).astype(np.uint8),
            q_range=in_order(pattern, q_range, 0).ravel(),
            limited=np.flatnonzero(in_order(pattern, limited, 0)).astype(np.uint32),
            shunt=shunt,
            devices=injections.devices(),
            regulators=regulators.arrays,
            per_mva=1 / network.base_mva,
            tolerance=_reachable(tolerance_pu, network, admittance),
        )
        return cls(
            network,
            topology,
            pattern,
            grid,
            injections,
            position,
            branch_admittance,
            entries,
            enforce_q_limits,
            tolerance_pu,
            regulators,
            linked,
            approach,
        )

    def _has_room_for(self, topology: Topology, regulators: int, linked: IntArray) -> bool:
        return (
            np.array_equal(self.topology.live_buses, topology.live_buses)
            and len(self.regulators.wired) == regulators
            and set(zip(*linked.tolist(), strict=True))
            <= set(zip(*self.links.tolist(), strict=True))
        )

    @property
    def fixed_rows(self) -> int:
        return self.injections.size + len(self.regulators.rest)

    def with_settings(self, network: Network) -> "Circuit":
        """Other shunts, taps and set points change values, never the pattern. Regulators may."""
        if self.regulators.wired or network.regulators.acts.any():
            return self._of_other(network)
        topology = self.topology
        if network.generators is not self.network.generators:
            by_bus = topology.vm_set_pu.copy()
            units = topology.regulating_generators
            by_bus[topology.generator_rows[units]] = network.generators.vm_set_pu[units]
            topology = replace(topology, vm_set_pu=by_bus[topology.node_rows])
        by_branch, admittance, shunt = _admittances(
            network, topology, self.pattern, self.branch_entries
        )
        grid = self.grid._replace(admittance=admittance, shunt=shunt)
        return replace(
            self, network=network, topology=topology, grid=grid, branch_admittance=by_branch
        )

    def without(self, branches: Sequence[int], generators: Sequence[int]) -> "Circuit":
        """The circuit after an outage. It keeps the pattern unless a bus loses its supply."""
        network = self.network.without(branches, generators, q_limits_hold=self.enforce_q_limits)
        return self._of_other(network)

    def with_generation(self, p_mw: FloatArray) -> "Circuit":
        return self._of_other(self.network.with_generation(p_mw))

    def with_approach(self, approach: Approach) -> "Circuit":
        return replace(self, approach=approach)._of_other(self.network)

    def _of_other(self, network: Network) -> "Circuit":
        arguments = self.injections.equipment, self.enforce_q_limits, self.asked_tolerance_pu
        return self.of(network, *arguments, like=self, approach=self.approach)

    def with_tolerance(self, tolerance_pu: float) -> Self:
        reachable_pu = _reachable(tolerance_pu, self.network, self.grid.admittance)
        grid = self.grid._replace(tolerance=reachable_pu)
        return replace(self, grid=grid, asked_tolerance_pu=tolerance_pu)

    def for_small_changes(self) -> Self:
        """No bus switches, and the tolerance is as tight as rounding allows."""
        tight = self.with_tolerance(1e-12)
        regulators = self.grid.regulators._replace(steps=False, switches=False)
        grid = tight.grid._replace(limited=self.grid.limited[:0], regulators=regulators)
        return replace(tight, grid=grid)


def _reachable(tolerance_pu: float, network: Network, admittance: FloatArray) -> float:
    """The tolerance, or else what rounding leaves across the smallest impedance, up to a cap."""
    rounding_pu = 8 * np.finfo(float).eps * np.abs(admittance).max()
    ceiling_pu = USUAL_TOLERANCE_PU * rounding_allowance(network)
    return float(max(tolerance_pu, min(rounding_pu, ceiling_pu)))


def check_q_ranges(network: Network, topology: Topology) -> None:
    """Refuse Q limits that no output can meet. They do no harm where limits are ignored."""
    units = network.generators
    least, most = units.q_min_mvar, units.q_max_mvar
    units.refuse(
        topology.regulating_generators & ((least > most) | (least == np.inf) | (most == -np.inf)),
        "no output lies between Qmin {:g} and Qmax {:g} Mvar; correct them, or ignore Q limits",
        least,
        most,
    )


def bus_q_ranges(network: Network, topology: Topology) -> FloatArray:
    """The (least, most) Mvar that each bus's regulating units can give together."""
    units, regulating = network.generators, topology.regulating_generators
    rows, buses = topology.generator_rows[regulating], len(network.buses)
    return np.column_stack(
        [np.bincount(rows, q[regulating], buses) for q in (units.q_min_mvar, units.q_max_mvar)]
    )


def _at_fixed_power_factor(network: Network, topology: Topology) -> BoolArray:
    """Buses whose units' curves leave them no choice of Q, even where limits are ignored."""
    free = topology.regulating_generators.copy()
    for row, (_, least, most) in network.capability_curves.by_row.items():
        free[row] &= (least != most).any()
    return np.bincount(topology.generator_rows, free, len(network.buses)) == 0


def _admittances(
    network: Network, topology: Topology, pattern: Pattern, entries: IntArray
) -> tuple[ComplexArray, FloatArray, FloatArray]:
    """Each branch's admittances, the bus matrix's stored entries, and the shunts' (P, Q) demand."""
    buses = network.buses
    by_branch = branch_admittances(network, topology.live_branches)
    by_bus = np.zeros(pattern.y_column.size, dtype=complex)
    by_node = np.zeros(len(buses), dtype=complex)
    np.add.at(by_node, topology.node_rows, (buses.gs_mw + 1j * buses.bs_mvar) / network.base_mva)
    shunts = in_order(pattern, by_node, 0)
    by_bus[pattern.y_start[:-1]] = shunts
    np.add.at(by_bus, entries.ravel(), by_branch.ravel())
    return by_branch, by_bus.view(float), shunts.conj().view(float)


def _series_entries(
    network: Network, topology: Topology, pattern: Pattern, entries: IntArray
) -> FloatArray:
    live = topology.live_branches
    series = live / series_impedances(network, live) / network.branches.tap_ratio
    by_entry = np.zeros(pattern.y_column.size, dtype=complex)
    _, from_to, to_from, _ = entries.T
    np.add.at(by_entry, np.r_[from_to, to_from], np.tile(series, 2))
    return by_entry.view(float)
