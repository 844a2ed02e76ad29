"""Turns a user's choices of elements into rows of the case."""

from collections import Counter

import numpy as np

from plf_core.arrays import BoolArray, IntArray
from plf_core.errors import InputError
from plf_core.network.model import Network
from plf_core.network.names import Label, NameIndex
from plf_core.network.tables.main import BusType
from plf_core.network.topology import Topology

Choice = str | tuple[Label, ...]


def bus_rows(network: Network, topology: Topology, buses: Choice) -> IntArray:
    if buses == "all":
        return np.flatnonzero(topology.live_buses & network.real_buses)
    if buses == "load":
        return np.flatnonzero((topology.bus_type == BusType.PQ) & network.real_buses)
    rows = network.bus_rows(np.array(numbers_of(network, "bus", buses), dtype=int))
    if (dead := rows[~topology.live_buses[rows]]).size:
        raise InputError(
            f"bus {network.buses.number[dead[0]]} has no supply in {network.name}; "
            "connect it in the case, or leave it out"
        )
    return rows


def one_for_each_node(topology: Topology, rows: IntArray) -> IntArray:
    """Without the buses that a closed switch joins to an earlier one."""
    return rows[np.sort(np.unique(topology.node_rows[rows], return_index=True)[1])]


def branch_rows(network: Network, topology: Topology, rows: Choice) -> IntArray:
    return _live_rows(network, rows, "branch", topology.live_branches)


def generator_rows(network: Network, topology: Topology, rows: Choice) -> IntArray:
    found = _live_rows(network, rows, "generator", topology.live_generators)
    return found[~network.generators.reactive_only[found]] if rows == "all" else found


def static_generator_rows(network: Network, topology: Topology, rows: Choice) -> IntArray:
    units = network.static_generators
    live = units.in_service & topology.live_buses[network.bus_rows(units.bus)]
    if not len(units):
        raise InputError(f"{network.name} has no static generators; give buses and rated_mw")
    return _live_rows(network, rows, "static generator", live)


def bank_rows(network: Network, topology: Topology, rows: Choice) -> IntArray:
    if not len(network.banks):
        raise InputError(f"{network.name} lists no banks; describe them under [[banks]]")
    return _live_rows(
        network, rows, "bank", topology.live_buses[network.bus_rows(network.banks.bus)]
    )


def numbers_of(network: Network, kind: str, labels: Choice) -> list[int]:
    """Bus numbers or rows counted from 1, for a list that may have names among them."""
    if not any(isinstance(label, str) for label in labels):
        return list(map(int, labels))
    index = NameIndex(network, kind)
    numbers = [number for label in labels for number in index.numbers(label)]
    if repeated := [number for number, count in Counter(numbers).items() if count > 1]:
        raise InputError(f"{kind} {repeated[0]} is listed twice; list it once, by name or number")
    return numbers


def _live_rows(network: Network, labels: Choice, kind: str, live: BoolArray) -> IntArray:
    """0-based rows from the user's 1-based ones."""
    if isinstance(labels, str):
        return np.flatnonzero(live)
    numbers = numbers_of(network, kind, labels)
    if kind == "branch" and len(numbers) > len(labels):  # a named transformer's open winding
        groups = network.branches.group
        partly_live = ~live & np.isin(groups, groups[live & (groups != 0)])
        numbers = [n for n in numbers if n in labels or not partly_live[n - 1]]
    for number in numbers:
        if not 1 <= number <= live.size:
            raise InputError(f"there is no {kind} {number}; use a row number from 1 to {live.size}")
        if not live[number - 1]:
            raise InputError(f"{kind} {number} is out of service; leave it out")
    return np.array(numbers, dtype=int) - 1
