"""The times of a table's rows, and how the rows of several tables are paired."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta, tzinfo
from pathlib import Path

import numpy as np

from plf_core.arrays import BoolArray, IntArray
from plf_core.errors import InputError, listing
from plf_core.formats.tables.rows import Row
from plf_core.formats.tables.stamps import stamps
from plf_core.formats.tables.zones import Stamp, breaks, instants
from plf_core.uncertainty.histories.times import Moments, Times, first_uneven_row

# A row's time, or its line where no time is needed. The count tells a repeated clock hour apart.
Moment = tuple[datetime | int, int]


class Timeline:
    """A stamp that cannot be read is an error only once something asks for it."""

    def __init__(
        self,
        path: Path,
        rows: Sequence[Row],
        columns: Sequence[str],
        day_first: bool | None,
        zone: tzinfo | None,
        shift_hours: float | None,
    ) -> None:
        self.path, self.is_dated = path, bool(columns)
        self.lines = [row.line for row in rows]
        found = dict(enumerate(stamps(rows, columns, day_first, zone) if columns else ()))
        read = {place: each for place, each in found.items() if isinstance(each, Stamp)}
        self._faults = {place: each for place, each in found.items() if place not in read}
        shift = timedelta(hours=shift_hours or 0)
        self.clocks = {place: stamp.clock + shift for place, stamp in read.items()}
        zoned = instants(list(read.values()), zone) if read else None
        self.doubtful_zone = zoned.doubt if zoned else ""
        self.instants: dict[int, datetime] = {}
        if zoned is not None:
            self.instants = {
                place: at + shift for place, at in zip(read, zoned.in_utc, strict=True)
            }
        self.is_shifted = shift_hours is not None
        self.marks_ends = any(stamp.time_of_day == timedelta(days=1) for stamp in read.values())

    def require(self, rows: BoolArray, purpose: str) -> None:
        for place, fault in self._faults.items():
            if rows[place]:
                raise InputError(f"{self.path}: {fault} (the times are needed {purpose})")

    def times(self, places: IntArray) -> Times:
        """Of these rows. They have no dates if one of their stamps cannot be read."""
        found = Times(self.path.name, places.size)
        if self.is_dated and not any(place in self._faults for place in places.tolist()):
            instants = _moments(self.instants, places) if self.instants else None
            found = Times.dated(self.path.name, _moments(self.clocks, places), instants)
        kept = np.isin(np.arange(len(self.lines)), places) if (np.diff(places) > 0).all() else None
        return replace(found, kept=kept, marks_ends=self.marks_ends and not self.is_shifted)

    def require_even_steps(self, places: IntArray) -> None:
        if self.is_dated and (row := first_uneven_row(_moments(self.clocks, places))) is not None:
            raise InputError(
                f"{self.path}: line {self.lines[places[row]]}: from here the rows have another "
                "step of time, or none, and would count wrongly; resample them to one step, or "
                "name every column of the stamps under time"
            )

    def notes(self) -> list[str]:
        times = self.instants or self.clocks
        if self._faults or not (places := breaks(list(times.values()))):
            return []
        lines = listing(self.lines[place] for place in places)
        return [f"In {self.path.name}, the time jumps or repeats at line {lines}."]


def _moments(by_place: dict[int, datetime], places: IntArray) -> Moments:
    return np.array([by_place[place] for place in places.tolist()], dtype="M8[s]")


class Pairing:
    """Rows of different tables are paired by instant, or as written where a zone is unknown."""

    def __init__(self, timelines: Sequence[Timeline]) -> None:
        dated = [each for each in dict.fromkeys(timelines) if each.is_dated]
        zoned = [each for each in dated if each.instants]
        self._by_time = len(dated) > 1
        self._by_instant = len(zoned) == len(dated)
        self.notes = doubts(dated)
        self._clock_at: dict[datetime, datetime] = {}
        if zoned and not self._by_instant:
            first = zoned[0]
            self._clock_at = {at: first.clocks[place] for place, at in first.instants.items()}
            names = listing(dict.fromkeys(each.path.name for each in dated if not each.instants))
            self.notes.append(
                f"{names} states no time zone, so its times are taken to be in that of "
                f"{first.path.name}. If they are not, set time_zone."
            )

    def moments(self, timeline: Timeline, measured: BoolArray) -> dict[int, Moment]:
        """The moment of each row that has a value."""
        times: dict[int, datetime] | dict[int, int] = dict(enumerate(timeline.lines))
        if self._by_time and timeline.is_dated:
            timeline.require(measured, "to pair it with another table")
            if self._by_instant:
                times = {place: at for place, at in timeline.instants.items() if measured[place]}
            else:
                moved = timeline.instants.items()
                times = timeline.clocks | {
                    place: self._clock_at[at] for place, at in moved if at in self._clock_at
                }
        seen: Counter[datetime | int] = Counter()
        moments = {}
        for place, at in times.items():
            seen[at] += 1
            if measured[place]:
                moments[place] = at, seen[at]
        return moments


def doubts(dated: Sequence[Timeline]) -> list[str]:
    """What may leave the tables an hour apart. What all have in common cannot."""
    notes = []
    if len({each.doubtful_zone for each in dated}) > 1:
        notes += [
            f"{each.path.name} says {each.doubtful_zone} in summer, and is read as winter time. "
            "If its clock follows summer time, set time_zone to the place."
            for each in dated
            if each.doubtful_zone
        ]
    if not all(each.marks_ends for each in dated) and not any(each.is_shifted for each in dated):
        notes += [
            f"{each.path.name} counts to hour 24, so its times mark the ends of intervals. If the "
            "other tables' mark the starts of hours, set shift_hours = -1 for it, and else 0."
            for each in dated
            if each.marks_ends
        ]
    return notes
