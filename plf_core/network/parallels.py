"""Transformers that join the same nodes."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from plf_core.network.model import Network
from plf_core.network.topology import Topology


def parallel_transformers(network: Network, topology: Topology) -> list[list[int]]:
    """Sets of two or more 0-based rows. Windings count if their whole transformers are parallel."""
    branches, ends = network.branches, np.c_[topology.from_rows, topology.to_rows]
    found: dict[Hashable, list[int]] = {}

    def real(rows: Any) -> frozenset[int]:
        nodes = ends[rows].ravel()
        return frozenset(nodes[network.real_buses[nodes]].tolist())

    for row in np.flatnonzero(branches.is_transformer & topology.live_branches).tolist():
        key: Hashable = frozenset(ends[row].tolist())
        if group := branches.group[row]:
            key = real([row]), real(branches.group == group)
        found.setdefault(key, []).append(row)
    return [rows for rows in found.values() if len(rows) > 1]


def faces_the_other_way(topology: Topology, row: int, other: int) -> bool:
    """If so, parallel transformers agree where one's ratio is the inverse of the other's."""
    return bool(topology.from_rows[row] == topology.to_rows[other])
