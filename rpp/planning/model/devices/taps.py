"""The ratios of transformers whose taps are not automatic."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from plf_core import Network
from plf_core.arrays import FloatArray, IntArray
from plf_core.errors import InputError, listing
from plf_core.formats.tables.rows import Row
from plf_core.network.model import TAP_RANGE
from plf_core.network.names import tap_positions
from plf_core.network.parallels import faces_the_other_way, parallel_transformers
from plf_core.network.selection import branch_rows
from plf_core.network.tables import regulators
from plf_core.network.topology import Topology
from plf_core.powerflow.tap_inputs import TapInputs
from rpp.planning.model.device import CHANGED, Device, Kind, LaneInputs, PlannedGrid
from rpp.planning.model.devices.regulators import PLAN_SET_POINTS
from rpp.planning.model.ranges import Prices, Range
from rpp.planning.model.rules import Cap, Rule
from rpp.study.plan_schema import Taps

TAP = Kind("tap", "ratio", "", "setting", "branch", shifts_voltage=True, plural="tap ratios")
_NEAR_RATIO = 1e-3


class PlannedTaps(Device):
    KIND = TAP

    def __init__(self, keys: Taps, grid: PlannedGrid) -> None:
        moves_count = bool(keys.cost_per_move) or keys.max_moved is not None
        with grid.located("branches"):
            found = {each.row: each for each in _ranges(keys, grid.network, grid.topology)}
            self._may_stay = {
                row for row, e in found.items() if moves_count and e.lower <= e.present <= e.upper
            }
            found, leaders = _together(found, keys, grid) if keys.together else (found, {})
        prices = Prices(0.0, keys.cost_per_move)
        ranges = (_able_to_stay(e) if row in self._may_stay else e for row, e in found.items())
        super().__init__(grid, (each._replace(prices=prices) for each in ranges))
        place = {row: n for n, row in enumerate(found)}
        self.leaders = {n: place[leaders[row]] for row, n in place.items() if row in leaders}
        self._keys, self.is_smooth = keys, not (moves_count or keys.together)

    def applied(self, network: Network, values: FloatArray) -> Network:
        ratios = network.branches.tap_ratio.copy()
        ratios[self.rows] = values
        return network.with_controls(network.buses.bs_mvar, ratios)

    def lane_inputs(self, network: Network) -> LaneInputs:
        inputs = TapInputs(network, self.rows)
        return LaneInputs([[each] for each in inputs.effects], inputs.values)

    def rules(self, variables: IntArray) -> list[Rule]:
        most, moved = self._keys.max_moved, partial(self._count_moved, variables)
        caps = [] if most is None else [Cap("taps.max_moved", "the taps that move", most, moved)]
        return [*caps, _Together(self, variables)]

    def _count_moved(self, variables: IntArray, values: FloatArray) -> FloatArray:
        return self.amounts(values[:, variables]).sum(axis=1)

    def followed(self, follower: int, leader_values: FloatArray) -> FloatArray:
        """Its own ratio that comes nearest to its leader's."""
        own, leader = self.ranges[follower], self.ranges[self.leaders[follower]]
        is_inverse = faces_the_other_way(self.grid.topology, own.row, leader.row)
        wanted = 1 / leader_values if is_inverse else leader_values
        if (levels := own.allowed) is None:
            nearest = np.clip(wanted, own.lower, own.upper)
        else:
            nearest = levels[np.searchsorted((levels[1:] + levels[:-1]) / 2, wanted)]
        stays = (own.row in self._may_stay) & (np.abs(leader_values - leader.present) < 1e-9)
        return np.where(stays, own.present, nearest)

    def columns(self, values: FloatArray) -> dict[str, FloatArray]:
        ratios = {"position_before": self.present, "position": values}
        return {
            name: tap_positions(self.grid.network, self.rows, each) for name, each in ratios.items()
        }

    def stated_value(self, row: Row, variable: int, notes: list[str]) -> float | None:
        """The ratio of the row's position, unless its value says otherwise."""
        branch = int(self.rows[variable])
        changer = self.grid.network.tap_positions.changers.get(branch)
        if changer is None or not row.cells.get("position"):
            return None
        position, (first, last) = row.number("position"), sorted(changer.position[[0, -1]])
        ratio = float(changer.ratio_at(position))
        if not row.cells["value"]:
            if not first <= position <= last:
                raise InputError(f"position is {position:g}; give one from {first:g} to {last:g}")
            return ratio
        if abs(row.number("value", within=(0, 2 * ratio)) - ratio) > 1e-4:
            notes.append(
                f"The value of tap {branch + 1} is used, and is not that of its position "
                f"{position:g}. To go by the position, empty the value."
            )
            return None
        return ratio if position.is_integer() and first <= position <= last else None

    def study_notes(self) -> list[str]:
        """On the transformers that "all" passes over."""
        network, branches = self.grid.network, self.grid.network.branches
        planned = np.r_[self.rows, network.regulators.acting_rows(regulators.Device.TAP)]
        left = branches.is_transformer & self.grid.topology.live_branches
        left &= (branches.group == 0) | ~np.isin(branches.group, branches.group[planned])
        left[planned] = False
        if self._keys.branches != "all" or not left.any():
            return []
        partner = ", or one that must move together with it," * self._keys.together
        return [
            f"The case gives branch {listing(np.flatnonzero(left) + 1)}{partner} no positions that "
            "raise or lower its ratio, so the plan leaves it as it is."
        ]

    def plan_notes(self, values: FloatArray) -> list[str]:
        """On parallel transformers whose ratios the plan takes further apart."""
        network, topology, split = self.grid.network, self.grid.topology, {}
        before, followers = network.branches.tap_ratio, self.rows[list(self.leaders)]
        for own in values:
            ratios = before.copy()
            ratios[self.rows] = own
            for rows in parallel_transformers(network, topology):
                powers = [-1 if faces_the_other_way(topology, row, rows[0]) else 1 for row in rows]
                old, new = (np.ptp(each[rows] ** powers) for each in (before, ratios))
                if new > old + _NEAR_RATIO and not np.isin(rows, followers).any():
                    split[rows[0]] = " and ".join(f"{row + 1} at {ratios[row]:.4g}" for row in rows)
        note = (
            f"The plan splits parallel transformers, so a current circulates between them: branch "
            f"{listing(split.values(), 4)}. Set together = true under [plan.taps] to move them "
            "as one."
        )
        return [note] * bool(split)


@dataclass(frozen=True, eq=False)
class _Together(Rule):
    taps: PlannedTaps
    variables: IntArray
    name, scope = "taps.together", "given"

    def excess(self, values: FloatArray) -> FloatArray:
        ratios, split = values[:, self.variables], np.zeros(len(values))
        moved = ratios != self.taps.present
        for n, leader in self.taps.leaders.items():
            apart = np.abs(ratios[..., n] - self.taps.followed(n, ratios[..., leader])) > CHANGED
            split += (apart & (moved[..., n] | moved[..., leader])).sum(axis=1)
        return split


def _ranges(taps: Taps, network: Network, topology: Topology) -> Iterator[Range]:
    changers, own = network.tap_positions.changers, network.annex.ranges(TAP_RANGE)
    for row in _rows(taps, network, topology).tolist():
        present = network.branches.tap_ratio[row]
        if taps.min is not None and taps.max is not None:
            yield Range(row, present, taps.min, taps.max, taps.step)
        elif row + 1 in own:
            yield Range(row, present, *own[row + 1])
        elif row in changers:
            yield Range.among(row, present, changers[row].ratios)
        elif taps.branches != "all" or not (own or changers):
            raise InputError(f"the case gives branch {row + 1} no tap range; give min and max")


def _rows(taps: Taps, network: Network, topology: Topology) -> IntArray:
    usable = network.branches.is_transformer & topology.live_branches
    rows = branch_rows(network, topology, taps.branches)
    automatic = np.isin(rows, network.regulators.acting_rows(regulators.Device.TAP))
    if taps.branches == "all":
        return rows[usable[rows] & ~automatic]
    if automatic.any():
        raise InputError(
            f"the tap of branch {rows[automatic][0] + 1} is automatic; {PLAN_SET_POINTS}"
        )
    if (unusable := rows[~usable[rows]]).size:
        raise InputError(
            f"branch {unusable[0] + 1} is not a transformer; give it a ratio in the case, "
            f"or choose from: {listing(np.flatnonzero(usable) + 1) or 'none'}"
        )
    # A three-winding transformer's name stands for those of its windings that have a changer.
    groups, tapped = (
        network.branches.group[rows],
        np.isin(rows, list(network.tap_positions.changers)),
    )
    numbered = np.array([row + 1 in taps.branches for row in rows.tolist()], dtype=bool)
    return rows[tapped | numbered | ~np.isin(groups, groups[tapped & (groups != 0)])]


def _together(
    found: dict[int, Range], taps: Taps, grid: PlannedGrid
) -> tuple[dict[int, Range], dict[int, int]]:
    """The ranges by row, and the row that each parallel transformer follows."""
    found, leaders = dict(found), dict[int, int]()
    for rows in parallel_transformers(grid.network, grid.topology):
        inside = [row for row in rows if row in found]
        if len(inside) == len(rows):
            leader = _leader([found[row] for row in rows], grid.topology)
            found[leader.row] = leader
            leaders |= {row: leader.row for row in rows if row != leader.row}
        elif taps.branches == "all":
            found = {row: each for row, each in found.items() if row not in inside}
        elif inside:
            raise InputError(
                f"branch {inside[0] + 1} cannot move together with branch "
                f"{min(set(rows) - set(inside)) + 1}, which is parallel to it but is not planned; "
                "list both with a range, or neither"
            )
    return found, leaders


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
    return Range.among(tap.row, tap.present, np.union1d(levels, [tap.present]))


DEVICE = PlannedTaps
