"""Which generators become a slack when an outage takes the slack away."""

from typing import NamedTuple

import numpy as np

from plf_core.arrays import BoolArray, FloatArray, IntArray
from plf_core.network.tables import Buses, BusType, Generators


class Supply(NamedTuple):
    """One state of a grid: each bus's island, the closed branches, and the generators' buses."""

    island: IntArray
    closed: BoolArray
    generators: Generators
    bus_rows: IntArray

    def holding(self, buses: Buses) -> BoolArray:
        """The generators that hold a voltage if their island is live."""
        units, kind = self.generators, buses.type[self.bus_rows]
        regulates = (kind == BusType.PV) | (kind == BusType.REFERENCE)
        return units.in_service & ~units.fixed_q & regulates

    def with_slack(self, buses: Buses) -> IntArray:
        """The islands that have one."""
        marked = (buses.type[self.bus_rows] == BusType.REFERENCE) | self.generators.takes_over
        return np.unique(self.island[self.bus_rows[self.holding(buses) & marked]])


def can_take_over(units: Generators) -> BoolArray:
    """A condenser or a converter has no P to give, and a unit with no Q range holds no voltage."""
    return ~units.reactive_only & (units.p_max_mw > 0) & (units.q_max_mvar > units.q_min_mvar)


def successors(buses: Buses, before: Supply, after: Supply, load_mw: FloatArray) -> IntArray:
    """The largest able generator of each part that has lost its slack, and lives on.

    A part lives on if it has at least as much load, or as many buses, as any part that has kept a
    slack of its former island. A smaller one is what has been cut off, and its generators trip.
    """
    island, units = after.island, after.generators
    marked, supplied = buses.type == BusType.REFERENCE, before.with_slack(buses)
    # Where a reference bus never had a generator, another bus of its island has served all along.
    stood_in = marked & ~np.isin(before.island, supplied)
    stood_in &= np.isin(island, island[after.bus_rows[after.holding(buses)]])
    kept = np.union1d(after.with_slack(buses), island[stood_in])
    able = after.holding(buses) & can_take_over(units) & ~np.isin(island[after.bus_rows], kept)
    able &= np.isin(before.island[after.bus_rows], np.r_[supplied, before.island[marked]])
    if not able.any():
        return np.zeros(0, dtype=int)
    sizes = np.array([np.bincount(island, load_mw), np.bincount(island)])
    former = before.island[np.unique(island, return_index=True)[1]]
    rows = np.flatnonzero(able)[np.argsort(-units.p_max_mw[able], kind="stable")]
    parts, first = np.unique(island[after.bus_rows[rows]], return_index=True)
    lives = [
        (sizes[:, [part]] >= sizes[:, kept[former[kept] == former[part]]]).any(axis=0).all()
        for part in parts.tolist()
    ]
    return rows[first[lives]]
