"""Tap changers: their positions, and what each one makes of the transformer."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from plf_core.arrays import FloatArray, IntArray
from plf_core.network.tables.main import END_SHUNTS, SERIES, Branches, Table, column

FOLLOWERS = ("shift_degree", *SERIES, *END_SHUNTS)  # the columns that may change with the ratio
_MOST_POSITIONS = 10_000


class Follower(NamedTuple):
    """A column of a branch is ratio^exponent times the interpolated `values`."""

    row: int
    name: str
    exponent: int
    values: FloatArray


@dataclass(frozen=True, eq=False)
class TapChanger:
    """Points by rising ratio. Every whole number between its ends is a position."""

    position: FloatArray
    ratio: FloatArray
    followers: tuple[Follower, ...]

    @property
    def ratios(self) -> FloatArray:
        """Of all its positions, rising."""
        first, last = np.ceil(self.position.min()), np.floor(self.position.max())
        return np.sort(self.ratio_at(np.arange(first, last + 1)))

    def ratio_at(self, position: ArrayLike) -> FloatArray:
        order = np.argsort(self.position)
        return np.interp(np.asarray(position, dtype=float), self.position[order], self.ratio[order])

    def position_at(self, ratio: float) -> float:
        """A fraction between two positions, and NaN beyond the ends."""
        if not self.ratio[0] - 1e-9 <= ratio <= self.ratio[-1] + 1e-9:
            return np.nan
        return round(float(np.interp(ratio, self.ratio, self.position)), 6) + 0.0

    def value(self, follower: Follower, ratio: FloatArray) -> FloatArray:
        return np.interp(ratio, self.ratio, follower.values) * ratio**follower.exponent


@dataclass(frozen=True, eq=False)
class TapPositions(Table):
    """One circuit of `branch` when the changer on branch `changer` stands at `position`.

    Rows are counted from 1. The two differ where a changer affects another winding's impedance.
    """

    label = "tap_position"
    changer: IntArray = column(int)
    branch: IntArray = column(int)
    position: FloatArray = column()
    tap_ratio: FloatArray = column()
    shift_degree: FloatArray = column()
    r_pu: FloatArray = column()
    x_pu: FloatArray = column()
    g_from_pu: FloatArray = column()
    b_from_pu: FloatArray = column()
    g_to_pu: FloatArray = column()
    b_to_pu: FloatArray = column()

    def _check_rows(self) -> None:
        self.refuse(self.tap_ratio <= 0, "the ratio is {:g}; make it positive", self.tap_ratio)
        far = np.abs(self.position) > _MOST_POSITIONS
        self.refuse(far, "the position is {:g}; give one below 10,000", self.position)

    @cached_property
    def changers(self) -> dict[int, TapChanger]:
        """By the 0-based row of their branch."""
        return {number - 1: self._changer(number) for number in np.unique(self.changer).tolist()}

    def _changer(self, number: int) -> TapChanger:
        mine = self.changer == number
        own = np.flatnonzero(mine & (self.branch == number))
        self.refuse(mine & (own.size < 2), "changer {} needs two or more rows", self.changer)
        own = own[np.argsort(self.tap_ratio[own])]
        position, ratio = self.position[own], self.tap_ratio[own]
        self.refuse(
            mine & (not is_monotonic(position) or not is_monotonic(ratio)),
            "the ratio of changer {} must rise or fall with its position",
            self.changer,
        )
        followers = []
        for branch in np.unique(self.branch[mine]).tolist():
            rows = np.flatnonzero(mine & (self.branch == branch))
            rows = rows[np.argsort(self.position[rows])]
            for name in FOLLOWERS:
                values = np.interp(position, self.position[rows], getattr(self, name)[rows])
                if not _is_level(values):
                    # A changer at the far end scales the section by the square of its ratio.
                    exponent = next((n for n in (2, -2) if _is_level(values / ratio**n)), 0)
                    followers.append(Follower(branch - 1, name, exponent, values / ratio**exponent))
        return TapChanger(position, ratio, tuple(followers))


def is_monotonic(values: FloatArray) -> bool:
    steps = np.diff(values)
    return steps.size > 0 and bool((steps > 1e-12).all() or (steps < -1e-12).all())


def _is_level(values: FloatArray) -> bool:
    return bool(np.ptp(values) <= 1e-10 * np.abs(values).max())


def following_changes(
    branches: Branches, changers: Mapping[int, TapChanger], ratios: Mapping[int, FloatArray]
) -> Iterator[tuple[int, str, FloatArray]]:
    """The row, the column and what is added to it, when some rows' taps move to these ratios."""
    for row, ratio in ratios.items():
        changer = changers[row]
        for each in changer.followers:
            change = changer.value(each, ratio) - changer.value(each, branches.tap_ratio[row])
            power = -1 if each.name in SERIES else int(each.name in END_SHUNTS)
            yield each.row, each.name, change * float(branches.circuits[each.row]) ** power


def with_ratios(branches: Branches, positions: TapPositions, tap_ratio: FloatArray) -> Branches:
    moved = branches.changed(tap_ratio=tap_ratio)
    rows = np.flatnonzero(moved.tap_ratio != branches.tap_ratio).tolist()
    ratios = {row: moved.tap_ratio[row] for row in rows if row in positions.changers}
    columns: dict[str, FloatArray] = {}
    for row, name, change in following_changes(branches, positions.changers, ratios):
        if name not in columns:
            columns[name] = getattr(branches, name).copy()
        columns[name][row] += change
    return moved.changed(**columns) if columns else moved
