"""The times of measured rows."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from plf_core.arrays import BoolArray, IntArray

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
