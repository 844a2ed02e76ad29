"""Where a picture puts each bus: at the file's coordinates, or else by the grid's connections."""

import numpy as np
from scipy.sparse import coo_array, csr_array, eye_array
from scipy.sparse.csgraph import dijkstra

from plf_core import Network
from plf_core.arrays import FloatArray, IntArray
from plf_core.network.model import BUS_XY

_LEAST_KNOWN = 0.5  # of the nodes must have a place of their own in the file
_MOST_PIVOTS, _PIVOTS_OF_LARGE = 150, 40
_MOST_PAIR_STEPS, _FEWEST_STEPS, _MOST_STEPS = 12_000_000, 30, 300
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


def bus_positions(network: Network) -> tuple[FloatArray, bool]:
    """(buses, 2), and whether they are the file's. The buses of one node share a place."""
    first_rows, node_of = np.unique(network.node_rows, return_inverse=True)
    links = _links(network, node_of, first_rows.size)
    stated, known = np.full((first_rows.size, 2), np.nan), _file_coordinates(network)
    rows = np.flatnonzero(np.isfinite(known[:, 0]))
    stated[node_of[rows]] = known[rows]
    places = np.unique(stated[np.isfinite(stated[:, 0])], axis=0)
    if len(places) > max(_LEAST_KNOWN * network.real_buses[first_rows].sum(), 1):
        return _completed(stated, links)[node_of], True
    return stress_layout(links)[node_of], False


def _links(network: Network, node_of: IntArray, nodes: int) -> csr_array:
    pairs = [(network.branches.from_bus, network.branches.to_bus)]
    pairs += [(t.from_bus, t.to_bus) for t in (network.switches, network.dc_lines) if t is not None]
    ends = node_of[network.bus_rows(np.concatenate(pairs, axis=1))]
    ends = ends.astype(np.int32)  # the only indices that scipy 1.14's dijkstra takes
    links = coo_array((np.ones(ends.shape[1]), tuple(ends)), shape=(nodes, nodes))
    return csr_array((links + links.T) > 0, dtype=float)


def _file_coordinates(network: Network) -> FloatArray:
    """(buses, 2), with NaN where there are none. Degrees are projected to equal lengths."""
    xy, rows = np.full((len(network.buses), 2), np.nan), network.annex.get(BUS_XY)
    if not isinstance(rows, np.ndarray) or rows.shape[1:] != (3,):
        return xy
    # Programs write 0, 0 for a place that they do not know.
    rows = rows[np.isfinite(rows).all(axis=1) & np.isin(rows[:, 0], network.buses.number)]
    if (np.abs(rows[:, 1:]) <= [180, 85]).all() and rows.size:
        is_null = ~rows[:, 1:].any(axis=1)
        others = rows[~is_null, 1:]
        if others.size and np.abs(others).min(axis=0).max() > 2 * np.ptp(others, axis=0).max():
            rows = rows[~is_null]
        rows = rows * [1, np.cos(np.radians(rows[:, 2].mean())), 1]
    xy[network.bus_rows(rows[:, 0].astype(int))] = rows[:, 1:]
    return xy


def _completed(xy: FloatArray, links: csr_array) -> FloatArray:
    """A node with no place lies among its neighbours that have one, or else in the middle."""
    while True:
        known = np.isfinite(xy[:, 0])
        neighbours = links @ known.astype(float)
        if not (reached := ~known & (neighbours > 0)).any():
            return np.where(known[:, None], xy, xy[known].mean(axis=0))
        xy[reached] = (links @ np.nan_to_num(xy))[reached] / neighbours[reached, None]


def stress_layout(links: csr_array) -> FloatArray:
    """(nodes, 2) places whose distances are near the number of links between them.

    It starts from pivot MDS (Brandes and Pich), and lowers the sparse stress (Ortmann, Klimenta
    and Brandes): a node heeds those within two links, and pivots that stand for all others.
    """
    nodes = links.shape[0]
    if nodes < 3:
        return np.c_[np.arange(nodes), np.zeros(nodes)]
    pivots, hops = _pivots(links, nodes if nodes <= _MOST_PIVOTS else _PIVOTS_OF_LARGE)
    own, other, lengths, weights = _pairs(links, pivots, hops)
    xy = _principal(_centred(_centred(hops.T**2).T).T)
    points = xy[:, 0] + 1j * xy[:, 1]
    points *= lengths.mean() / (np.abs(points[own] - points[other]).mean() or 1)
    points += 0.2 * np.exp(1j * _GOLDEN_ANGLE * np.arange(nodes))  # twins would never part
    shares = weights / np.bincount(own, weights, nodes)[own]
    averaging = csr_array((shares, (own, np.arange(own.size))), shape=(nodes, own.size))
    for _ in range(np.clip(_MOST_PAIR_STEPS // own.size, _FEWEST_STEPS, _MOST_STEPS)):
        partners = points[other]
        gaps = points[own] - partners
        wanted = averaging @ (partners + gaps * (lengths / np.maximum(np.abs(gaps), 1e-9)))
        points = 0.2 * points + 0.8 * wanted
    return _principal(_centred(np.c_[points.real, points.imag]))


def _pivots(links: csr_array, count: int) -> tuple[IntArray, FloatArray]:
    """Nodes that lie far apart, and their (pivots, nodes) distances."""
    pivots, hops = [0], [dijkstra(links, indices=0, unweighted=True)]
    nearest = hops[0]
    while len(pivots) < count:
        pivots.append(int(nearest.argmax()))
        hops.append(dijkstra(links, indices=pivots[-1], unweighted=True))
        nearest = np.minimum(nearest, hops[-1])
    found = np.array(hops)
    between_islands = 0.6 * found[np.isfinite(found)].max() + 2.5
    return np.array(pivots), np.where(np.isfinite(found), found, between_islands)


def _pairs(
    links: csr_array, pivots: IntArray, hops: FloatArray
) -> tuple[IntArray, IntArray, FloatArray, FloatArray]:
    """Each node and one that it heeds, their wanted distance, and its weight."""
    steps = links + eye_array(links.shape[0])
    near = (2.0 * ((steps @ steps) > 0) - 1.0 * (steps > 0)).tocoo()
    apart = near.row != near.col
    pivot, node = np.nonzero(hops > 2)
    stands_for = np.bincount(hops.argmin(axis=0), minlength=pivots.size)
    lengths = np.r_[near.data[apart], hops[pivot, node]]
    counts = np.r_[np.ones(apart.sum()), np.maximum(stands_for[pivot] / 2, 1)]
    own, other = np.r_[near.row[apart], node], np.r_[near.col[apart], pivots[pivot]]
    return own, other, lengths, counts / lengths**2


def _centred(rows: FloatArray) -> FloatArray:
    return rows - rows.mean(axis=0)


def _principal(rows: FloatArray) -> FloatArray:
    """The two main components of centred rows, so the longer side lies along x."""
    xy = rows @ np.linalg.eigh(rows.T @ rows)[1][:, :-3:-1]
    return xy * np.where(xy[0] * [-1, 1] < 0, -1, 1)  # the first node goes to the upper left
