"""The elimination order of a grid, and the fixed sparsity pattern that follows from it."""

import heapq
from typing import Any

import numpy as np
from numpy.typing import NDArray

from plf_core.arrays import IntArray
from plf_core.network.topology import Topology
from plf_core.powerflow.kernel.layout import Pattern


def build_pattern(topology: Topology, extra_nodes: int, links: IntArray) -> Pattern:
    """Order the live buses by minimum degree, and list every block that the elimination meets.

    Extra nodes are numbered on from the case's rows, and have the (2, n) `links`.
    """
    live, rows = topology.live_branches, topology.bus_type.size
    ends = np.c_[[topology.from_rows[live], topology.to_rows[live]], links]
    nodes = np.r_[np.flatnonzero(topology.live_nodes), rows + np.arange(extra_nodes)]
    case_row, later_rows = _by_subtree(*_minimum_degree(nodes, *ends))
    buses = case_row.size
    position = positions(case_row, rows + extra_nodes)
    later = [sorted(position[rows].tolist()) for rows in later_rows]
    degree = np.array([len(columns) for columns in later])
    lu_start = np.r_[0, np.cumsum(degree)]
    lu_row = np.repeat(np.arange(buses), degree)
    lu_column = np.array([column for columns in later for column in columns], dtype=np.int64)

    def block(row: IntArray, column: IntArray) -> IntArray:
        keys = np.minimum(row, column) * buses + np.maximum(row, column)
        entry = np.searchsorted(lu_row * buses + lu_column, keys)
        return np.where(row == column, row, buses + entry + lu_column.size * (row > column))

    # Each upper entry meets every lower entry of its own pivot.
    meetings = degree[lu_row]
    upper = np.repeat(np.arange(lu_row.size), meetings)
    lower = lu_start[lu_row[upper]] + np.arange(upper.size)
    lower -= np.repeat(np.cumsum(meetings) - meetings, meetings)

    near = position[ends[0]]
    far = position[ends[1]]
    own = np.arange(buses)
    keys = np.unique(_entry_keys(np.r_[own, near, far], np.r_[own, far, near], buses))
    y_row = keys // buses
    y_column = (keys + y_row) % buses
    y_block = block(y_row, y_column)
    columns = (
        case_row,
        np.searchsorted(y_row, np.arange(buses + 1)),
        y_column,
        y_block,
        lu_start,
        lu_column,
        block(lu_column[lower], lu_column[upper]),
        np.setdiff1d(np.arange(buses + 2 * lu_column.size), y_block),
    )
    # Unsigned indices spare the kernel a test for negative ones.
    return Pattern(*(column.astype(np.uint32) for column in columns))


def positions(case_row: IntArray, rows: int) -> IntArray:
    """The place of each of the case's rows in the elimination order, 0 for a dead bus."""
    position = np.zeros(rows, dtype=np.int64)
    position[case_row] = np.arange(case_row.size)
    return position


def in_order(pattern: Pattern, values: NDArray[Any], extra: complex) -> Any:
    """One value for each of the case's rows, in the elimination order with the extra nodes'."""
    ordered = values[pattern.case_row.clip(0, len(values) - 1)]
    ordered[pattern.case_row >= len(values)] = extra
    return ordered


def admittance_rows(pattern: Pattern) -> IntArray:
    """The bus that each admittance entry belongs to."""
    return np.repeat(np.arange(pattern.case_row.size), np.diff(pattern.y_start))


def admittance_entries(pattern: Pattern, row: IntArray, column: IntArray) -> IntArray:
    """Where the admittances Y[row, column] are stored."""
    buses = pattern.case_row.size
    stored = _entry_keys(admittance_rows(pattern), pattern.y_column.astype(np.int64), buses)
    return np.searchsorted(stored, _entry_keys(row, column, buses))


def _entry_keys(row: IntArray, column: IntArray, buses: int) -> IntArray:
    """Keys that sort by row, with the diagonal first."""
    return row * buses + (column - row) % buses


def _minimum_degree(
    buses: IntArray, from_rows: IntArray, to_rows: IntArray
) -> tuple[IntArray, list[list[int]]]:
    """The order, and each bus's neighbours at the moment when it is eliminated."""
    neighbours: dict[int, set[int]] = {bus: set() for bus in buses.tolist()}
    for near, far in zip(from_rows.tolist(), to_rows.tolist(), strict=True):
        if near != far:  # else a closed switch bridges the branch
            neighbours[near].add(far)
            neighbours[far].add(near)
    heap = sorted((len(linked), bus) for bus, linked in neighbours.items())
    order, later = [], []
    while heap:
        degree, bus = heapq.heappop(heap)
        if bus not in neighbours or degree != len(neighbours[bus]):
            continue  # an entry from before its degree changed
        clique = neighbours.pop(bus)
        for other in clique:
            neighbours[other] |= clique
            neighbours[other] -= {bus, other}
            heapq.heappush(heap, (len(neighbours[other]), other))
        order.append(bus)
        later.append(list(clique))
    return np.array(order), later


def _by_subtree(order: IntArray, later: list[list[int]]) -> tuple[IntArray, list[list[int]]]:
    """The same elimination, one subtree after another, so that neighbours share the cache."""
    turn = {bus: n for n, bus in enumerate(order.tolist())}
    children: list[list[int]] = [[] for _ in range(len(later) + 1)]  # last, the islands' roots
    for n, rows in enumerate(later):
        children[min(map(turn.__getitem__, rows), default=-1)].append(n)
    waiting, from_the_top = children[-1], []
    while waiting:
        from_the_top.append(waiting.pop())
        waiting += children[from_the_top[-1]]
    turns = from_the_top[::-1]
    return order[turns], [later[n] for n in turns]
