"""The times of measured rows, and how tables with different times are lined up."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from plf_core.arrays import BoolArray, IntArray
from plf_core.errors import InputError, listing

Moments = NDArray[np.datetime64]
_ROWS_OF_A_STEP = 24  # at an even distance: fewer may be gaps
_STEP_NAMES = {900: "quarter-hours", 1800: "half-hours", 3600: "hours", 86400: "days"}


@dataclass(frozen=True, eq=False)
class Times:
    """`clocks` are as written, and None for rows with no dates. `instants` need a known zone."""

    source: str
    count: int
    clocks: Moments | None = None
    instants: Moments | None = None
    step_s: int = 0  # the usual time from one row to the next
    kept: BoolArray | None = None  # of the file's rows, where some are left out
    marks_ends: bool = False

    @classmethod
    def dated(cls, source: str, clocks: Moments, instants: Moments | None) -> Self:
        gaps = np.abs(np.diff(clocks).astype(int))
        lengths, counts = np.unique(gaps[gaps > 0], return_counts=True)
        if not lengths.size or first_uneven_row(clocks) is not None:
            return cls(source, clocks.size)
        return cls(source, clocks.size, clocks, instants, int(lengths[counts.argmax()]))

    def at(self, rows: IntArray) -> Self:
        clocks, instants = (None if t is None else t[rows] for t in (self.clocks, self.instants))
        return replace(self, count=rows.size, clocks=clocks, instants=instants, kept=None)

    @property
    def rows_in_file(self) -> int:
        return self.count if self.kept is None else self.kept.size

    @property
    def places(self) -> IntArray:
        """Each row's among those of its file."""
        return np.arange(self.count) if self.kept is None else np.flatnonzero(self.kept)

    @property
    def step_hours(self) -> float:
        """NaN with no dates."""
        return self.step_s / 3600 or np.nan

    @property
    def plural(self) -> str:
        """What the rows are called.

        >>> [Times("a.csv", 9, step_s=s).plural for s in (0, 3600, 600)]
        ['rows', 'hours', 'steps of 10 min']
        """
        return step_name(self.step_s) if self.step_s else "rows"

    @cached_property
    def follows(self) -> BoolArray:
        """Whether each row comes straight after the one before, also as the clocks change."""
        if self.clocks is None:
            return np.arange(self.count) > 0
        times = self.clocks if self.instants is None else self.instants
        direction = np.sign(np.median(np.diff(times).astype(int)))
        late_s = np.r_[1, np.diff(times).astype(int) * direction - self.step_s]
        on_sunday_night = np.is_busday(times.astype("M8[D]"), "Sun") & (self.hours_of_day <= 4)
        clocks_change = (np.abs(late_s) == 3600) & on_sunday_night & (self.instants is None)
        return (late_s == 0) | clocks_change

    @property
    def months(self) -> IntArray:
        """From 0."""
        return np.asarray(self.clocks).astype("M8[M]").astype(int) % 12

    @property
    def hours_of_day(self) -> IntArray:
        return np.asarray(self.clocks).astype("M8[h]").astype(int) % 24


def step_name(step_s: int) -> str:
    return _STEP_NAMES.get(step_s, f"steps of {step_s / 60:g} min")


def first_uneven_row(clocks: Moments) -> int | None:
    """Where a lasting other step begins, or where stamps start to repeat as a rule."""
    gaps = np.abs(np.diff(clocks).astype(int))
    if (gaps == 0).sum() > max(gaps.size / 4, 12):
        return int(np.argmax(gaps == 0)) + 1
    starts = np.flatnonzero(np.diff(gaps, prepend=-1))
    lasting = starts[np.diff(starts, append=gaps.size) >= _ROWS_OF_A_STEP]
    others = lasting[gaps[lasting] != gaps[lasting[:1]]] if lasting.size else lasting
    return int(others[0]) + 1 if others.size else None


class Alignment(NamedTuple):
    times: Times
    rows: list[IntArray]  # each table's, for each of the common times
    notes: list[str]


def aligned(tables: Sequence[Times]) -> Alignment:
    """The steps are those of the finest table. A coarser one's row holds until its next is due."""
    first = min(tables, key=lambda each: each.step_s or np.inf)
    names = listing(dict.fromkeys(each.source for each in tables))
    by_instant = all(each.instants is not None for each in tables if each.step_s)
    rows = [rows_at(first, each, by_instant) for each in tables]
    common = np.flatnonzero(np.min(rows, axis=0) >= 0)
    if common.size < 2:
        spans = (
            f"{t.source} from {min(t.clocks)} to {max(t.clocks)}"
            for t in tables
            if t.clocks is not None
        )
        raise InputError(
            f"these tables share no times: {listing(spans)}; give the same year in each"
        )
    notes = []
    if any(
        np.unique(own[common]).size < each.count for own, each in zip(rows, tables, strict=True)
    ):
        notes.append(f"Of {names}, only the {common.size:,} {first.plural} that all have are used.")
    for each in tables:
        if each.step_s > first.step_s:
            notes.append(
                f"{each.source} has {each.plural}, and {first.source} {first.plural}. Each of its "
                "values holds from its stamp until the next is due."
            )
        elif first.step_s and not each.step_s:
            notes.append(f"{each.source} has no dates, so its rows are paired by their order.")
        if each.step_s and each.instants is None and any(t.instants is not None for t in tables):
            notes.append(
                f"{each.source} states no time zone, so the tables are paired by their times as "
                "written. If its clock is not that of the others, set time_zone."
            )
    return Alignment(first.at(common), [own[common] for own in rows], list(dict.fromkeys(notes)))


def rows_at(steps: Times, table: Times, by_instant: bool) -> IntArray:
    """The table's row at each step, or -1. Rows with the same stamp are paired in their order."""
    if steps is table or not (steps.step_s and table.step_s):
        if steps.rows_in_file != table.rows_in_file:
            raise InputError(
                f"{table.source} has {table.rows_in_file:,} rows and {steps.source} "
                f"{steps.rows_in_file:,}, and there are no dates to pair them by; name their "
                "columns under time"
            )
        by_place = np.full(table.rows_in_file, -1)
        by_place[table.places] = np.arange(table.count)
        return by_place[steps.places]
    wanted, own = (
        np.asarray(each.instants if by_instant else each.clocks).astype(int)
        for each in (steps, table)
    )
    order = np.argsort(own, kind="stable")
    last = np.searchsorted(own[order], wanted, "right") - 1
    first = np.searchsorted(own[order], own[order[last]])
    rows = order[np.minimum(first + _repeats(wanted), last)]
    return np.where((last >= 0) & (wanted < own[rows] + table.step_s), rows, -1)


def _repeats(times: IntArray) -> IntArray:
    """How many earlier rows have the same time."""
    order, repeats = np.argsort(times, kind="stable"), np.empty(times.size, dtype=int)
    repeats[order] = np.arange(times.size) - np.searchsorted(times[order], times[order])
    return repeats
