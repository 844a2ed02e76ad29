"""Which generators take up the imbalance of each island, in one state of the grid."""

from typing import NamedTuple, Self

import numpy as np

from plf_core.arrays import BoolArray, FloatArray, IntArray
from plf_core.network.model import Network
from plf_core.network.tables.main import Generators
from plf_core.network.takeover import capacities_mw
from plf_core.network.topology import Topology
from plf_core.powerflow.equipment import Equipment, Followers, Headroom
from plf_core.powerflow.input_map import Links
from plf_core.powerflow.kernel.layout import LEAST_RUNNING_PU

_LEAST_SHARE_LEFT = 1e-6


class Response(NamedTuple):
    """A unit adds share * (imbalance - threshold_mw) to its schedule, within two bounds."""

    unit: int
    share: float
    threshold_mw: float = 0.0
    least_mw: float = -np.inf
    most_mw: float = np.inf


class Sharing(NamedTuple):
    """`nodes` and `responses` have an entry for each island whose slack has help.

    In the last one, the units `in_turn` may act instead, and after them the `curtailed` ones.
    """

    nodes: list[IntArray]
    responses: list[list[Response]]
    in_turn: IntArray
    headroom_mw: FloatArray  # (in_turn, 2)
    curtailed: IntArray

    @classmethod
    def of(cls, network: Network, topology: Topology, equipment: Equipment) -> Self:
        table = np.array(equipment.merit_order, dtype=float).reshape(-1, len(Headroom._fields))
        units, curtailed = table[:, 0].astype(int), np.array(equipment.curtailed, dtype=int)
        by_merit, island = _main_part(network, topology, units), topology.island
        found: dict[int, list[Response]] = {}
        for slack in np.flatnonzero(topology.first_slacks & ~by_merit).tolist():
            if responses := _responses(network.generators, topology, equipment, slack):
                found[island[topology.generator_rows[slack]]] = responses
        found |= {each: [] for each in island[topology.generator_rows[by_merit]][:1].tolist()}
        return cls(
            [np.flatnonzero(topology.live_nodes & (island == each)) for each in found],
            list(found.values()),
            units[by_merit[units]],
            table[by_merit[units], 1:],
            curtailed[by_merit[curtailed]],
        )


def _main_part(network: Network, topology: Topology, units: IntArray) -> BoolArray:
    """The live generators of the island that has the most load, of those with one of these."""
    island = topology.island[topology.generator_rows]
    if not (parts := island[units[topology.live_generators[units]]]).size:
        return np.zeros(island.size, dtype=bool)
    load_mw = np.bincount(topology.island, network.load_mva.real)
    return topology.live_generators & (island == parts[load_mw[parts].argmax()])


class Carriers(NamedTuple):
    """The main island that has lost its slack: its new one, the units whose P can follow the load,
    and for each its capacity and the schedule below which it is off.
    """

    slack: int | None
    units: IntArray
    terms_pu: FloatArray

    @classmethod
    def of(cls, network: Network, topology: Topology, equipment: Equipment) -> Self:
        left = _main_part(network, topology, np.flatnonzero(topology.taking_over))
        slack = int((left & topology.taking_over).argmax()) if left.any() else None
        left[list(equipment.given)] = False
        units = np.flatnonzero(left)
        at_times_off = [*equipment.switched, *(each.unit for each in equipment.merit_order)]
        most_pu = capacities_mw(network.generators)[units] / network.base_mva
        return cls(slack, units, np.c_[most_pu, LEAST_RUNNING_PU * np.isin(units, at_times_off)])


def _responses(
    units: Generators, topology: Topology, equipment: Equipment, slack: int
) -> list[Response]:
    """The shares of the units that are left in this slack's island add up to one."""
    island = topology.island[topology.generator_rows]
    left, has_taken_over = (
        topology.live_generators & (island == island[slack]),
        topology.taking_over[slack],
    )
    if equipment.hand_over is not None:
        named, most_mw = equipment.hand_over
        if helpers := [row for row in named if left[row] and row != slack]:
            if has_taken_over and slack not in named:  # it has no turn of its own
                own = np.arange(len(units)) == slack
                ends = {
                    n: np.where(own, units.p_mw, getattr(units, n))
                    for n in ("p_min_mw", "p_max_mw")
                }
                units = units.changed(**ends)
            return _handed_over(units, slack, helpers, None if has_taken_over else most_mw)
    weights = left * np.array(equipment.weights or 0.0)
    if has_taken_over and not weights.any():  # as governors share it
        left &= topology.regulating_generators & ~units.reactive_only
        left[list(equipment.given)] = False
        weights = left * capacities_mw(units)
    helping = np.flatnonzero(weights * ~topology.slack_generators).tolist()
    return [Response(unit, weights[unit] / weights.sum()) for unit in helping]


def _handed_over(
    units: Generators, slack: int, helpers: list[int], slack_p_max_mw: float | None
) -> list[Response]:
    """Gupta 3.5: at its active limit, the slack hands over to the unit with the most reserve."""
    responses, p_max_mw = [], units.p_max_mw.copy()
    if slack_p_max_mw is not None:
        p_max_mw[slack] = slack_p_max_mw
    for sign, limit_mw in ((1, p_max_mw), (-1, units.p_min_mw)):
        reserve_mw = sign * (limit_mw - units.p_mw)
        used_mw = reserve_mw[slack]
        for unit in sorted(helpers, key=lambda unit: -reserve_mw[unit]):
            if reserve_mw[unit] > 0 and np.isfinite(used_mw):
                bounds = sorted((0.0, sign * reserve_mw[unit]))
                responses.append(Response(unit, 1.0, sign * used_mw, *bounds))
                used_mw += reserve_mw[unit]
    return responses


def follower_scales(
    network: Network, topology: Topology, followers: Followers, links: Links
) -> FloatArray:
    """A factor on each link to a generator, so that the followers left cover each input whole."""
    units, inputs = np.array(followers.units), len(followers.slack_mw)
    follows = np.isin(links.row, units) & (links.source < inputs)
    left, slack_mw = _main_part(network, topology, units), np.array(followers.slack_mw)
    source, unit, mw = links.source[follows], links.row[follows], links.gain.real[follows]
    whole_mw = np.bincount(source, mw, inputs) + slack_mw
    left_mw = np.bincount(source, mw * left[unit], inputs) + slack_mw * left[followers.slack]
    share = np.divide(left_mw, whole_mw, out=np.ones(inputs), where=whole_mw != 0)
    scales = np.ones(follows.size)
    scales[follows] = left[unit] / np.where(share > _LEAST_SHARE_LEFT, share, 1)[source]
    return scales
