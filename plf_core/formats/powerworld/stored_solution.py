"""Holds a grid as it was read against the solution that its file stores."""

import numpy as np
from scipy.sparse import block_array, coo_array, csr_array, diags_array
from scipy.sparse.linalg import splu

from plf_core.arrays import BoolArray, ComplexArray, FloatArray
from plf_core.errors import InputError
from plf_core.network.admittance import branch_admittances
from plf_core.network.model import Network, components
from plf_core.network.tables.main import BusType
from plf_core.network.topology import Topology, analyse_topology
from plf_core.network.voltage_dependence import zip_parts

_MOST_GAP_PU = 3e-3  # voltages that are stored with three decimals leave about half of it
_SHORT_PU = 1e-3  # across a lower impedance, the stored digits do not give the flow


def check_stored_solution(network: Network) -> list[str]:
    """The stored powers, taken as currents at the stored voltages, must give those voltages.

    Returns a warning if they do so only once the generators that hold a voltage give slightly
    another Q, as with the rounded solutions that come with the IEEE cases.
    """
    topology, buses = analyse_topology(network), network.buses
    voltage, admittance, excess = _at_stored_voltages(network, topology)
    free = np.flatnonzero(topology.live_buses & (topology.bus_type != BusType.REFERENCE))
    if not free.size:
        return []
    system = admittance[free][:, free], voltage[free], excess[free]
    gap_pu, held = _gaps_pu(*system, np.zeros(free.size, bool))[0], topology.regulated_buses[free]
    if gap_pu.max() <= _MOST_GAP_PU:
        return []
    held_gap_pu, q_pu = _gaps_pu(*system, held)
    if held_gap_pu.max() <= _MOST_GAP_PU and gap_pu.max() <= 2 * _MOST_GAP_PU:
        bus = buses.number[free[held][np.abs(q_pu).argmax()]]
        return [
            f"As it is read, the grid gives the file's stored voltages to {held_gap_pu.max():.2g} "
            f"p.u., but the Q of the generators at bus {bus} is "
            f"{np.abs(q_pu).max() * network.base_mva:.3g} Mvar from what is stored. The stored "
            "solution is rough, or an element there was not read."
        ]
    if set(buses.vm_pu[free[~held]].round(5)) == {1}:
        stored = "a DC load flow" if np.ptp(buses.va_degree[free]) else "a flat start"
        problem = f"it stores {stored}, against which the grid as it is read cannot be checked"
        raise InputError(
            f"{problem}; solve the AC load flow and save it again, or export it as RAW"
        )
    place = _unbalanced(network, topology, voltage * excess.conj() * network.base_mva)
    raise InputError(
        f"as it is read, bus {buses.number[free[gap_pu.argmax()]]} is {gap_pu.max():.2g} p.u. "
        f"from the solution that the file stores, which {place}. That was changed since the case "
        "was solved, or has a field that is not read; solve the case and save it again, or export "
        "it as RAW"
    )


def _at_stored_voltages(
    network: Network, topology: Topology
) -> tuple[ComplexArray, csr_array, ComplexArray]:
    """Those voltages, the admittances, and the current that each bus takes beyond what is given."""
    buses, units = network.buses, network.generators
    vm_pu = np.where(topology.live_buses, buses.vm_pu, 1).clip(1e-3)
    voltage = vm_pu * np.exp(1j * np.radians(buses.va_degree))
    offset, share = zip_parts(network)
    parts = offset + share * np.tile(np.c_[buses.p_load_mw, buses.q_load_mvar], 2)
    current_mva, impedance_mva = parts.view(complex).T
    given_mva = network.bus_totals(units.bus, (units.p_mw + 1j * units.q_mvar) * units.in_service)
    given_mva -= buses.p_load_mw + 1j * buses.q_load_mvar
    given_mva -= current_mva * (vm_pu - 1) + impedance_mva * (vm_pu**2 - 1)
    ends = np.c_[topology.from_rows, topology.to_rows]
    entries = branch_admittances(network, topology.live_branches).ravel()
    places = ends[:, [0, 0, 1, 1]].ravel(), ends[:, [0, 1, 0, 1]].ravel()
    admittance = coo_array((entries, places), shape=(len(buses), len(buses))).tocsr()
    admittance += diags_array((buses.gs_mw + 1j * buses.bs_mvar) / network.base_mva)
    excess = admittance @ voltage - np.conj(given_mva / network.base_mva / voltage)
    return voltage, admittance, excess


def _gaps_pu(
    admittance: csr_array, voltage: ComplexArray, excess: ComplexArray, held: BoolArray
) -> tuple[FloatArray, FloatArray]:
    """How far each voltage moves to take out the excess, and the Q that `held` buses add."""
    along = diags_array(voltage / np.abs(voltage)).tocsr()[:, np.flatnonzero(held)]
    matrix = block_array(
        [
            [admittance.real, -admittance.imag, -along.imag],
            [admittance.imag, admittance.real, along.real],
            [along.real.T, along.imag.T, None],
        ]
    )
    try:
        found = splu(matrix.tocsc()).solve(-np.r_[excess.real, excess.imag, np.zeros(held.sum())])
    except RuntimeError:  # a singular matrix
        found = np.full(matrix.shape[0], np.inf)
    real, imaginary, current = np.split(found, [held.size, 2 * held.size])
    return np.hypot(real, imaginary), current * np.abs(voltage[held])


def _unbalanced(network: Network, topology: Topology, excess_mva: ComplexArray) -> str:
    """Where most power is left over: at one bus, or at both ends of a branch."""
    branches, ends = network.branches, np.c_[topology.from_rows, topology.to_rows]
    is_short = topology.live_branches & (np.hypot(branches.r_pu, branches.x_pu) < _SHORT_PU)
    node = components(len(network.buses), *ends[is_short].T)
    excess_mva = excess_mva * topology.live_buses
    left_mva = np.hypot(np.bincount(node, excess_mva.real), np.bincount(node, excess_mva.imag))
    at_both_mva = left_mva[node[ends]].min(axis=1) * (topology.live_branches & ~is_short)
    if at_both_mva.max(initial=0) > left_mva.max() / 2:
        rows = np.flatnonzero(at_both_mva == at_both_mva.max())
        keys = " or ".join(network.annex.texts("branch_key")[row] for row in rows)
        return f"leaves {at_both_mva.max():.4g} MVA unbalanced at each end of branch {keys}"
    left_mva[node[topology.bus_type == BusType.REFERENCE]] = 0  # its stored power may be stale
    bus = network.buses.number[np.argmax(node == left_mva.argmax())]
    return f"leaves {left_mva.max():.4g} MVA unbalanced at bus {bus}"
