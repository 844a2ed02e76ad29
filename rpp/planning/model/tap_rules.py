"""Narrows the taps' ranges to what `together`, `cost_per_move` and `max_moved` allow."""

import numpy as np

from plf_core import InputError, Network
from plf_core.errors import listing
from plf_core.network.parallels import faces_the_other_way, parallel_transformers
from plf_core.network.topology import Topology
from rpp.planning.model.ranges import Range
from rpp.study.plan_schema import Taps

_NEAR_RATIO = 1e-3


def with_tap_rules(
    found: list[Range], taps: Taps, network: Network, topology: Topology
) -> list[Range]:
    by_row = {each.row: each for each in found}
    moves_count = bool(taps.cost_per_move) or taps.max_moved is not None
    staying = {
        each.row for each in found if moves_count and each.lower <= each.present <= each.upper
    }
    for rows in parallel_transformers(network, topology) if taps.together else ():
        inside = [row for row in rows if row in by_row]
        if len(inside) == len(rows):
            leader = _leader([by_row[row] for row in rows], topology)
            for row in rows:
                by_row[row] = by_row[row]._replace(leader=leader.row, may_stay=row in staying)
            by_row[leader.row] = leader
        elif taps.branches == "all":
            by_row = {row: each for row, each in by_row.items() if row not in inside}
        elif inside:
            raise InputError(
                f"branch {inside[0] + 1} cannot move together with branch "
                f"{min(set(rows) - set(inside)) + 1}, which is parallel to it but is not planned; "
                "list both with a range, or neither"
            )
    return [_able_to_stay(each) if row in staying else each for row, each in by_row.items()]


def _leader(parallel: list[Range], topology: Topology) -> Range:
    """The one with the fewest positions in the range that they share, cut to that range."""
    cut = []
    for own in parallel:
        ends = np.array([(each.lower, each.upper) for each in parallel])
        inverse = [faces_the_other_way(topology, each.row, own.row) for each in parallel]
        ends[inverse] = 1 / ends[inverse, ::-1]
        lower, upper = ends[:, 0].max(), ends[:, 1].min()
        if (levels := own.allowed) is None:
            if lower < upper:
                cut.append((np.inf, own._replace(lower=lower, upper=upper)))
        elif (
            shared := levels[(levels > lower - _NEAR_RATIO) & (levels < upper + _NEAR_RATIO)]
        ).size:
            is_whole = shared.size == levels.size
            cut.append(
                (shared.size, own if is_whole else Range.among(own.row, own.present, shared))
            )
    if not cut:
        raise InputError(
            f"branch {listing(each.row + 1 for each in parallel)} are parallel, but share no "
            "ratio; correct their ranges, or remove together"
        )
    return min(cut, key=lambda each: each[0])[1]


def _able_to_stay(tap: Range) -> Range:
    """Where moves count, a ratio between two steps may stay as it is."""
    levels = tap.allowed
    if levels is None or np.abs(levels - tap.present).min() < 1e-9:
        return tap
    among = Range.among(tap.row, tap.present, np.union1d(levels, [tap.present]))
    return among._replace(leader=tap.leader, may_stay=tap.may_stay)
