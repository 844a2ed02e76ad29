"""A Network in the kernel's terms."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from plf_core.arrays import ComplexArray, FloatArray, IntArray
from plf_core.network.admittance import branch_admittances
from plf_core.network.model import Network
from plf_core.network.tables import BusType
from plf_core.network.topology import Topology, analyse_topology
from plf_core.powerflow.kernel.layout import Grid, Pattern
from plf_core.powerflow.ordering import admittance_entries, build_pattern, positions


@dataclass(frozen=True, eq=False)
class Circuit:
    network: Network
    topology: Topology
    pattern: Pattern
    grid: Grid
    generation_mva: ComplexArray  # the fixed part, by case row
    position: IntArray  # of each case row in the elimination order
    branch_admittance: ComplexArray
    branch_entries: IntArray  # where each live branch's four admittances add up

    @classmethod
    def of(cls, network: Network, enforce_q_limits: bool, tolerance_pu: float) -> Self:
        topology = analyse_topology(network)
        pattern = build_pattern(topology)
        order = pattern.case_row
        position = positions(order, len(network.buses))
        near = position[topology.from_rows[topology.live_branches]]
        far = position[topology.to_rows[topology.live_branches]]
        entries = admittance_entries(
            pattern, np.c_[near, near, far, far].ravel(), np.c_[near, far, near, far].ravel()
        )
        branch_admittance, admittance = _admittances(network, topology, pattern, entries)
        if enforce_q_limits:
            check_q_ranges(network, topology)
        q_range = bus_q_ranges(network, topology)[order] / network.base_mva
        has_limit = (topology.bus_type[order] == BusType.PV) & np.isfinite(q_range).any(axis=1)
        # Across a branch of almost no impedance, rounding alone leaves a mismatch.
        rounding_pu = 8 * np.finfo(float).eps * np.abs(admittance).max()
        grid = Grid(
            admittance=admittance,
            kind=topology.bus_type[order].astype(np.uint8),
            vm_set=topology.vm_set_pu[order],
            q_range=q_range.ravel(),
            limited=np.flatnonzero(has_limit & enforce_q_limits).astype(np.uint32),
            shunt_conductance=network.buses.gs_mw[order] / network.base_mva,
            per_mva=1 / network.base_mva,
            tolerance=float(max(tolerance_pu, rounding_pu)),
        )
        generation = _fixed_generation(network, topology)
        return cls(
            network, topology, pattern, grid, generation, position, branch_admittance, entries
        )

    def with_controls(self, bs_mvar: FloatArray, tap_ratio: FloatArray) -> Self:
        """Other shunts and taps change values, never the pattern."""
        network = self.network.with_controls(bs_mvar, tap_ratio)
        by_branch, by_bus = _admittances(network, self.topology, self.pattern, self.branch_entries)
        grid = self.grid._replace(admittance=by_bus)
        return replace(self, network=network, grid=grid, branch_admittance=by_branch)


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


def _admittances(
    network: Network, topology: Topology, pattern: Pattern, entries: IntArray
) -> tuple[ComplexArray, FloatArray]:
    """Each branch's admittances, and the bus admittance matrix's stored entries."""
    branches, buses = network.branches, network.buses
    by_branch = branch_admittances(branches, topology.live_branches, branches.tap_ratio)
    by_bus = np.zeros(pattern.y_column.size, dtype=complex)
    shunts = (buses.gs_mw + 1j * buses.bs_mvar) / network.base_mva
    by_bus[pattern.y_start[:-1]] = shunts[pattern.case_row]
    np.add.at(by_bus, entries, by_branch[topology.live_branches].ravel())
    return by_branch, by_bus.view(float)


def _fixed_generation(network: Network, topology: Topology) -> ComplexArray:
    """MW + j Mvar at each bus that does not depend on the solution."""
    units, live = network.generators, topology.live_generators
    power = units.p_mw + 1j * np.where(topology.regulating_generators, 0, units.q_mvar)
    total = np.zeros(len(network.buses), dtype=complex)
    np.add.at(total, topology.generator_rows[live], power[live])
    if (links := network.dc_lines) is not None:
        sending, receiving = network.bus_rows(links.from_bus), network.bus_rows(links.to_bus)
        live = links.in_service & topology.live_buses[sending] & topology.live_buses[receiving]
        np.add.at(total, sending, live * (1j * links.q_from_mvar - links.p_from_mw))
        np.add.at(total, receiving, live * (1j * links.q_to_mvar + links.p_to_mw))
    return total
