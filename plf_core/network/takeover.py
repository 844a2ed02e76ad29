"""Which generators become a slack when an outage takes the slack away."""

from typing import NamedTuple

import numpy as np

from plf_core.arrays import BoolArray, FloatArray, IntArray
from plf_core.network.tables.main import Buses, BusType, Generators


class Supply(NamedTuple):
    """One state of a grid. `island` labels each bus, with gaps between the labels."""

    island: IntArray
    closed: BoolArray  # the branches
    buses: Buses
    generators: Generators
    bus_rows: IntArray  # of the generators
    node_rows: IntArray  # of the buses

    @property
    def holding(self) -> BoolArray:
        """The generators that hold a voltage if their island is live."""
        units, kind = self.generators, self.buses.type[self.bus_rows]
        regulates = (kind == BusType.PV) | (kind == BusType.REFERENCE)
        return units.in_service & ~units.fixed_q & regulates

    @property
    def slacks(self) -> IntArray:
        """The first generator of each reference node, and those that have taken over."""
        marked = np.flatnonzero(
            self.holding & (self.buses.type[self.bus_rows] == BusType.REFERENCE)
        )
        first = np.unique(self.node_rows[self.bus_rows[marked]], return_index=True)[1]
        return np.union1d(marked[first], np.flatnonzero(self.holding & self.generators.takes_over))

    def islands_of(self, units: IntArray | BoolArray) -> IntArray:
        return self.island[self.bus_rows[units]]


def can_take_over(units: Generators, q_limits_hold: bool = True) -> BoolArray:
    """A condenser or a converter has no P to give, and a unit with no Q range holds no voltage."""
    has_range = (units.q_max_mvar > units.q_min_mvar) | (not q_limits_hold)
    return ~units.reactive_only & (np.maximum(units.p_max_mw, units.p_mw) > 0) & has_range


def capacities_mw(units: Generators) -> FloatArray:
    """Pmax, or the schedule of a unit whose case gives none."""
    is_given = np.isfinite(units.p_max_mw) & (units.p_max_mw > 0)
    return np.where(is_given, units.p_max_mw, units.p_mw.clip(0))


def after_takeover(
    before: Supply, after: Supply, load_mw: FloatArray, q_limits_hold: bool
) -> tuple[Buses, Generators] | None:
    """The tables in which others have taken over from each slack that is lost or cut off."""
    slacks, units = before.slacks, after.generators
    lost = slacks[~units.in_service[slacks]]
    if not lost.size and np.array_equal(before.island, after.island):
        return None
    kept = np.union1d(after.islands_of(np.setdiff1d(slacks, lost)), _never_had_one(before, after))
    supplied = np.r_[
        before.islands_of(slacks), before.island[before.buses.type == BusType.REFERENCE]
    ]
    able = after.holding & can_take_over(units, q_limits_hold)
    able &= np.isin(before.island[after.bus_rows], supplied)
    able &= ~np.isin(after.island[after.bus_rows], kept)
    by_size = np.flatnonzero(able)[np.argsort(-capacities_mw(units)[able], kind="stable")]
    parts, largest = np.unique(after.islands_of(by_size), return_index=True)
    lives = [_lives_on(part, kept, before, after, load_mw) for part in parts.tolist()]
    successors = by_size[largest[lives]]
    if not (successors.size or (lost.size and kept.size)):
        return None
    # Another unit at a lost slack's bus is a generator like any other.
    is_vacant = np.isin(after.node_rows, after.node_rows[after.bus_rows[lost]])
    kind = np.where(
        is_vacant & (after.buses.type == BusType.REFERENCE), BusType.PV, after.buses.type
    )
    takes_over = units.takes_over | np.isin(np.arange(len(units)), successors)
    return after.buses.changed(type=kind), units.changed(takes_over=takes_over)


def _never_had_one(before: Supply, after: Supply) -> IntArray:
    """Islands whose reference bus never had a generator, so that another of their buses serves."""
    bare = (before.buses.type == BusType.REFERENCE) & ~np.isin(
        before.island, before.islands_of(before.slacks)
    )
    return np.intersect1d(after.island[bare], after.islands_of(after.holding))


def _lives_on(
    part: int, kept: IntArray, before: Supply, after: Supply, load_mw: FloatArray
) -> bool:
    """If it has as much load, or as many buses, as each part of its former island that has kept a
    slack. A smaller part is what has been cut off, and its generators trip.
    """
    own = after.island == part
    former = before.island == before.island[own.argmax()]
    rivals = (after.island == other for other in np.intersect1d(kept, after.island[former]))
    return all(load_mw @ own >= load_mw @ rival or own.sum() >= rival.sum() for rival in rivals)
