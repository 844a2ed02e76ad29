"""Holds a grid as it was read against the solution that its file stores."""

import numpy as np
from scipy.sparse import coo_array, diags_array
from scipy.sparse.linalg import splu

from plf_core.errors import InputError
from plf_core.network.admittance import branch_admittances
from plf_core.network.model import Network
from plf_core.network.tables import BusType
from plf_core.network.topology import analyse_topology
from plf_core.network.voltage_dependence import zip_parts

_MOST_GAP_PU = 3e-3  # voltages that are stored with three decimals leave about half of it


def check_stored_solution(network: Network) -> None:
    """The stored powers, taken as currents at the stored voltages, must give those voltages."""
    topology, buses, units = analyse_topology(network), network.buses, network.generators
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
    free = np.flatnonzero(topology.live_buses & (topology.bus_type != BusType.REFERENCE))
    if not free.size:
        return
    try:
        gap_pu = np.abs(splu(admittance[free][:, free].tocsc()).solve(excess[free]))
    except RuntimeError:  # a singular matrix
        gap_pu = np.full(free.size, np.inf)
    if not gap_pu.max() <= _MOST_GAP_PU:
        raise InputError(
            f"as it is read, bus {buses.number[free[gap_pu.argmax()]]} is {gap_pu.max():.2g} p.u. "
            "from the solution that the file stores; solve the case and save it again, or export "
            "it as RAW"
        )
