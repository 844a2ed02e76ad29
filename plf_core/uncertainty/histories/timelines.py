"""The times of a table's rows, as its stamps give them."""

import re
from calendar import SUNDAY
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np

from plf_core.arrays import BoolArray, FloatArray, IntArray
from plf_core.errors import InputError, listing
from plf_core.formats.tables.rows import Row
from plf_core.formats.tables.stamps import stamps
from plf_core.formats.tables.zones import Stamp, breaks, instants, named_zone
from plf_core.uncertainty.histories.spacing import DAY_S, Spacing, is_disordered, spacing_of
from plf_core.uncertainty.histories.times import Moments, Times, first_uneven_row, step_name

_MOST_MISSING = 0.05  # of the steps, in gaps shorter than a day
_MOST_STEPS = 3_000_000
_END = re.compile(r"(?<![a-z])(end(e|ing)?|to|until|bis|he)(?![a-z])|(interval|period|hour)end")


class Timing(NamedTuple):
    """What a block says of its table's times. It `holds` each row until the next."""

    day_first: bool | None
    time_zone: str | None
    shift_hours: float | None
    holds: bool


class Timeline:
    """A table's steps, all of one length. `rows` has the row that gives each of them.

    A stamp that cannot be read is an error only once something asks for it.
    """

    def __init__(
        self, path: Path, rows: Sequence[Row], columns: Sequence[str], timing: Timing
    ) -> None:
        self.path, self.is_dated, self._holds = path, bool(columns), timing.holds
        self.lines, self.rows = [row.line for row in rows], np.arange(len(rows))
        zone = named_zone(timing.time_zone) if timing.time_zone else None
        found = dict(enumerate(stamps(rows, columns, timing.day_first, zone) if columns else ()))
        read = {place: each for place, each in found.items() if isinstance(each, Stamp)}
        self._faults = {place: each for place, each in found.items() if place not in read}
        shift = timedelta(hours=timing.shift_hours or 0)
        self.clocks = {place: stamp.clock + shift for place, stamp in read.items()}
        zoned = instants(list(read.values()), zone) if read else None
        self.doubtful_zone = zoned.doubt if zoned else ""
        self.instants: dict[int, datetime] = {}
        if zoned is not None:
            self.instants = {
                place: at + shift for place, at in zip(read, zoned.in_utc, strict=True)
            }
        self.is_shifted = timing.shift_hours is not None
        self.marks_ends = any(stamp.time_of_day == timedelta(days=1) for stamp in read.values())
        self.step_s = 0  # stays 0 if the stamps are irregular
        self.lengths = np.ones(len(rows), dtype=int)  # for each step, how many its row is for
        self.is_reversed = False
        self._notes, self._missing, self._too_many_missing = list[str](), "", False
        if len(read) > 1:
            first, last = (end(each.clock for each in read.values()) for end in (min, max))
            # A table of whole days that stops at midnight, and starts after it.
            ends = first.time() > last.time() == datetime.min.time()
            self._even_out(self.marks_ends or ends or bool(_END.search(" ".join(columns))))

    def _even_out(self, marks_ends: bool) -> None:
        """Repeat each row for the steps that it stands for."""
        places = np.array(list(self.clocks))
        seconds = _moments(self.instants or self.clocks, places).astype(int)
        self.is_reversed = bool(np.median(np.diff(seconds)) < 0)
        order = np.arange(places.size)[:: -1 if self.is_reversed else 1]
        if disordered := is_disordered(seconds[order]):
            order = order[np.argsort(seconds[order], kind="stable")]
            self._notes.append(
                f"In {self.path.name}, the rows are put in the order of their times."
            )
        places = places[order]
        spacing = spacing_of(seconds[order], bool(self.instants), marks_ends)
        lengths = spacing.lengths if spacing else np.ones(places.size, dtype=int)
        counts: IntArray = lengths + spacing.missing if spacing and self._holds else lengths
        if spacing:
            self.step_s = spacing.step_s
            self._describe(spacing, places, marks_ends)
        if counts.sum() > max(_MOST_STEPS, places.size):
            raise InputError(
                f"{self.path}: its rows stand for {counts.sum():,} {step_name(self.step_s)}, which "
                "are too many; check its dates, or resample it"
            )
        if disordered or (counts > 1).any():
            later = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
            lengths = np.repeat(lengths, counts)
            later_s = (later - (lengths - 1) * marks_ends) * self.step_s
            self._take(np.repeat(places, counts), later_s, lengths)

    def _take(self, rows: IntArray, later_s: IntArray, lengths: IntArray) -> None:
        """Rows with a faulty stamp come last."""
        self.clocks, self.instants = (
            dict(enumerate((_moments(own, rows) + later_s.astype("m8[s]")).tolist())) if own else {}
            for own in (self.clocks, self.instants)
        )
        self.rows = np.r_[rows, np.array(list(self._faults), dtype=int)]
        self.lengths = np.r_[lengths, np.ones(len(self._faults), dtype=int)]
        self._faults = dict(enumerate(self._faults.values(), rows.size))
        self.lines, self.is_reversed = [self.lines[row] for row in self.rows.tolist()], False

    def _describe(self, spacing: Spacing, places: IntArray, marks_ends: bool) -> None:
        lines, steps = np.array(self.lines)[places], step_name(spacing.step_s)
        if (changes := spacing.changes).size:
            before, after = spacing.lengths[changes[0] - 1 : changes[0] + 1] * spacing.step_s
            self._notes.append(
                f"In {self.path.name}, the step changes from {step_name(before)} to "
                f"{step_name(after)} at line {listing(lines[changes])}. A longer row counts for "
                f"each of the {steps} {'up to' if marks_ends else 'from'} its stamp."
            )
        if (missing := spacing.missing).any() and not self._faults:
            self._missing = (
                f"{missing.sum():,} of {missing.sum() + spacing.lengths.sum():,} steps are missing "
                f"({steps}), most of all after line {lines[missing.argmax()]}"
            )
            short = missing[(missing + 1) * spacing.step_s < DAY_S].sum()
            self._too_many_missing = short > _MOST_MISSING * (short + spacing.lengths.sum())

    def refuse_missing_steps(self) -> None:
        """So many may be the quiet times of a curve, and a risk without them would be wrong."""
        if self._too_many_missing:
            raise InputError(
                f"{self.path}: {self._missing}; if rows that repeat the last are left out, as "
                'ENTSO-E does, set gaps = "hold"; to do without them, set gaps = "skip"'
            )

    def held(self, values: FloatArray) -> FloatArray:
        """One column of steps, in which a gap has the value before it."""
        way = -1 if self.is_reversed else 1
        own = values[::way]
        return own[np.maximum.accumulate(np.arange(own.size) * ~np.isnan(own))][::way]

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

    def stamps(self) -> tuple[Moments, Moments | None]:
        """The clocks and the instants of the rows in `clocks`."""
        places = np.array(list(self.clocks), dtype=int)
        instants = _moments(self.instants, places) if self.instants else None
        return _moments(self.clocks, places), instants

    def require_even_steps(self, places: IntArray) -> None:
        if self.is_dated and (row := first_uneven_row(_moments(self.clocks, places))) is not None:
            raise InputError(
                f"{self.path}: line {self.lines[places[row]]}: from here the rows have another "
                "step of time, or none, and would count wrongly; resample them to one step, or "
                "name every column of the stamps under time"
            )

    def notes(self) -> list[str]:
        times, name, notes = self.instants or self.clocks, self.path.name, list(self._notes)
        if self._missing:
            taken = "Each has the values before it" if self._holds else "They are left out"
            other = "" if self._holds else '; gaps = "hold" gives each the values before it'
            notes.append(f"In {name}, {self._missing}. {taken}{other}.")
        if not self._faults and (places := breaks(list(times.values()))):
            lines = listing(self.lines[place] for place in places)
            notes.append(f"In {name}, the time jumps or repeats at line {lines}.")
        return notes

    def unread_notes(self, rows: BoolArray) -> list[str]:
        return [
            f"In {self.path.name}, the rows count alike and have no times: {fault}."
            for fault in [fault for place, fault in self._faults.items() if rows[place]][:1]
        ]


def never_came(
    rows: Sequence[Row], columns: Sequence[str], timing: Timing, empty: BoolArray
) -> BoolArray:
    """Which of the empty rows are for the hour that the clocks skip, as ENTSO-E lists it."""
    found, places = np.zeros(len(rows), dtype=bool), np.flatnonzero(empty).tolist()
    if not (columns and places):
        return found
    zone = named_zone(timing.time_zone) if timing.time_zone else None
    own = stamps([rows[place] for place in places], columns, timing.day_first, zone)
    for place, stamp in zip(places, own, strict=True):
        if isinstance(stamp, Stamp) and stamp.clock.weekday() == SUNDAY:
            later = stamp._replace(clock=stamp.clock + timedelta(hours=1))
            both = instants([stamp, later], zone)
            found[place] = both is not None and both.in_utc[0] == both.in_utc[1]
    return found


def _moments(by_place: dict[int, datetime], places: IntArray) -> Moments:
    return np.array([by_place[place] for place in places.tolist()], dtype="M8[s]")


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
