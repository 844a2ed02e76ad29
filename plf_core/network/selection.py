"""Turns a user's choices of buses and branches into rows of the case."""

import numpy as np

from plf_core.arrays import BoolArray, IntArray
from plf_core.errors import InputError
from plf_core.network.model import Network
from plf_core.network.tables import BusType
from plf_core.network.topology import Topology


def bus_rows(network: Network, topology: Topology, buses: str | tuple[int, ...]) -> IntArray:
    if buses == "all":
        return np.flatnonzero(topology.live_buses & network.real_buses)
    if buses == "load":
        return np.flatnonzero((topology.bus_type == BusType.PQ) & network.real_buses)
    rows = network.bus_rows(np.array(buses, dtype=int))
    if (dead := rows[~topology.live_buses[rows]]).size:
        raise InputError(
            f"bus {network.buses.number[dead[0]]} has no supply in {network.name}; "
            "connect it in the case, or leave it out"
        )
    return rows


def branch_rows(topology: Topology, rows: str | tuple[int, ...]) -> IntArray:
    return _live_rows(rows, "branch", topology.live_branches)


def generator_rows(topology: Topology, rows: str | tuple[int, ...]) -> IntArray:
    return _live_rows(rows, "generator", topology.live_generators)


def _live_rows(numbers: str | tuple[int, ...], kind: str, live: BoolArray) -> IntArray:
    """0-based rows from the user's 1-based ones."""
    if isinstance(numbers, str):
        return np.flatnonzero(live)
    for number in numbers:
        if not 1 <= number <= live.size:
            raise InputError(f"there is no {kind} {number}; use a row number from 1 to {live.size}")
        if not live[number - 1]:
            raise InputError(f"{kind} {number} is out of service; leave it out")
    return np.array(numbers, dtype=int) - 1
