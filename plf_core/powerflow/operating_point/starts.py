"""Voltages to start the load flow from."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import splu

from plf_core.arrays import BoolArray, ComplexArray, FloatArray
from plf_core.network.admittance import series_impedances
from plf_core.network.tables.main import BusType
from plf_core.powerflow.preparation.circuit import Circuit


class Starts:
    """Each start has one complex voltage for each bus of the case, in p.u."""

    def __init__(self, circuit: Circuit) -> None:
        self._circuit = circuit
        network, topology = circuit.network, circuit.topology
        live = topology.live_branches
        self._from_rows, self._to_rows = topology.from_rows[live], topology.to_rows[live]
        self._admittance_pu = 1 / np.abs(series_impedances(network, live)[live])
        self._ratio = network.branches.tap_ratio[live]
        self._shift_radian = np.radians(network.branches.shift_degree[live])
        self._references = topology.bus_type == BusType.REFERENCE
        # A node's angle is that of its reference bus, which need not be its first one.
        self._stored_radian = np.radians(network.buses.va_degree)
        marked = np.flatnonzero(network.buses.type == BusType.REFERENCE)[::-1]
        self._stored_radian[topology.node_rows[marked]] = self._stored_radian[marked]
        demand_pu = circuit.injections.net_demand().view(complex)[circuit.position]
        self._injection_pu = -demand_pu * topology.live_nodes

    def __iter__(self) -> Iterator[ComplexArray]:
        """The most promising first."""
        stored = self._stored()
        plausible = self._is_plausible(stored)
        if plausible:
            yield stored
        yield from self._linear([self._injection_pu.real, self._less_losses(), self._no_load()])
        if not plausible:
            yield stored

    def without_solution(self) -> ComplexArray:
        """For scenarios of a grid that has no solution at its own loads."""
        stored = self._stored()
        return stored if self._is_plausible(stored) else next(self._linear([self._no_load()]))

    def at_q_limits(self) -> tuple[ComplexArray, FloatArray]:
        """A start, and for each bus 1 if it starts at Qmax, -1 at Qmin, else 0.

        Two set points across a tiny impedance may have no solution until one unit gives way.
        """
        circuit, size = self._circuit, self._injection_pu.size
        vm_pu = np.abs(next(self._linear([self._no_load()])))
        flow_pu = self._admittance_pu * (
            vm_pu[self._from_rows] / self._ratio - vm_pu[self._to_rows]
        )
        q_pu = np.bincount(self._from_rows, flow_pu, size) - np.bincount(
            self._to_rows, flow_pu, size
        )
        rows = circuit.pattern.case_row[circuit.grid.limited]
        least_pu, most_pu = circuit.grid.q_range.reshape(-1, 2)[circuit.grid.limited].T
        at_limit = np.zeros(size)
        at_limit[rows] = np.sign(q_pu[rows] - q_pu[rows].clip(least_pu, most_pu))
        return next(self._linear([self._injection_pu.real], at_limit != 0)), at_limit

    def _stored(self) -> ComplexArray:
        buses, topology = self._circuit.network.buses, self._circuit.topology
        stored_pu = np.where(buses.vm_pu > 0, buses.vm_pu, 1.0)
        vm_pu = np.where(topology.regulated_buses, topology.vm_set_pu, stored_pu)
        return vm_pu * np.exp(1j * self._stored_radian)

    def _is_plausible(self, voltage: ComplexArray) -> bool:
        """At an operating point, the branches take less power than the buses exchange."""
        tap = self._ratio * np.exp(1j * self._shift_radian)
        drop = voltage[self._from_rows] / tap - voltage[self._to_rows]
        return np.sum(self._admittance_pu * np.abs(drop) ** 2) <= np.abs(self._injection_pu).sum()

    def _no_load(self) -> FloatArray:
        return np.zeros(self._injection_pu.size)

    def _less_losses(self) -> FloatArray:
        """A schedule covers the losses, which a DC load flow would push into the slack's line."""
        p_pu, island = self._injection_pu.real, self._circuit.topology.island
        load_pu = -p_pu.clip(None, 0)
        surplus_pu = np.bincount(island, p_pu).clip(0)
        total_pu = np.bincount(island, load_pu)
        return p_pu - load_pu * (surplus_pu / np.where(total_pu > 0, total_pu, 1))[island]

    def _linear(
        self, injections_pu: list[FloatArray], at_limit: BoolArray | None = None
    ) -> Iterator[ComplexArray]:
        """DC angles for each set of injections, with the magnitudes of taps and set points."""
        topology = self._circuit.topology
        log_vm = self._potentials(
            topology.regulated_buses if at_limit is None else topology.regulated_buses & ~at_limit,
            np.log(topology.vm_set_pu),
            np.log(self._ratio),
            self._no_load(),
        )
        for p_pu in injections_pu:
            va_radian = self._potentials(
                self._references, self._stored_radian, self._shift_radian, p_pu
            )
            yield np.exp(log_vm + 1j * va_radian)

    def _potentials(
        self, held: BoolArray, given: FloatArray, offset: FloatArray, injected: FloatArray
    ) -> FloatArray:
        """x, as `given` where `held`, with flows |y| (x_from - x_to - offset) that balance."""
        count = self._from_rows.size
        entries = np.tile(np.arange(count), 2), np.r_[self._from_rows, self._to_rows]
        incidence = csr_array((np.repeat([1.0, -1.0], count), entries), shape=(count, held.size))
        weighted = incidence.T * self._admittance_pu
        free = np.flatnonzero(self._circuit.topology.live_nodes & ~held)
        values = np.where(held, given, 0)
        if free.size:
            pull = injected + weighted @ (offset - incidence @ values)
            values[free] = splu((weighted @ incidence).tocsc()[free][:, free]).solve(pull[free])
        return values
