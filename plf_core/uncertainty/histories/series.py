"""One measured column, without the rows that are no measurements."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from plf_core.arrays import FloatArray
from plf_core.errors import InputError, listing, located
from plf_core.formats.tables.files import TableFile, TableSource, plain_name
from plf_core.formats.tables.measurements import marks_of_gaps, outliers, trimmed
from plf_core.formats.tables.numbers import NotANumberError
from plf_core.formats.tables.rows import Row, read_table
from plf_core.formats.tables.stamps import may_hold_times, time_columns
from plf_core.formats.tables.zones import named_zone
from plf_core.uncertainty.histories.timelines import Timeline
from plf_core.uncertainty.inputs.distributions import Distributed

_SENSOR_OFFSET = 0.02  # of the largest value: a reading this far below 0 is a 0
_CYCLES: dict[str, Callable[[datetime], object]] = {
    "day": lambda at: at.time(),
    "week": lambda at: (at.weekday(), at.time()),
    "year": lambda at: (at.month, at.time()),
}


class Series(NamedTuple):
    """One value for each row of the timeline, NaN at a gap."""

    values: FloatArray
    timeline: Timeline


class SeriesReader:
    """Reads the histories of these blocks, and collects `notes` on what it leaves out.

    What one block says of a file, such as its encoding, serves the other blocks of that file too.
    """

    def __init__(self, blocks: Sequence[Distributed], tables: TableSource) -> None:
        self.notes: list[str] = []
        self._blocks, self._source = blocks, tables
        self._tables: dict[TableFile, list[Row]] = {}
        self._timelines: dict[tuple[object, ...], Timeline] = {}

    def read(self, block: Distributed, signed: bool) -> Series:
        path = Path(block.file or "")
        file = self._source.file(path, block.sheet, self._key(block, "encoding"), block.decimal)
        with located(path):
            rows = self._rows(file, block.column or "", block.time)
            values = self._values(block, path, rows, plain_name(block.column or ""), signed)
        timeline = self._timeline(block, path, rows)
        if block.remove_periodic:
            timeline.require(~np.isnan(values), "for remove_periodic")
            with located(path):
                values = _without_cycle(values, timeline.clocks, block.remove_periodic)
        return Series(values if signed else np.maximum(values, 0), timeline)

    def _key(self, block: Distributed, key: str) -> Any:
        beside = (b for b in self._blocks if (b.file, b.sheet) == (block.file, block.sheet))
        given = (getattr(each, key) for each in (block, *beside))
        return next((value for value in given if value is not None), None)

    def _rows(self, file: TableFile, column: str, time: Sequence[str]) -> list[Row]:
        rows = self._tables.get(file)
        if not rows or not {plain_name(name) for name in (column, *time)} <= set(rows[0].cells):
            beside = (each for each in self._blocks if each.file == file.path)
            others = {plain_name(name or "") for b in beside for name in (b.column, *b.time)}
            table = read_table(
                file, [column, *time], lambda name: name in others or may_hold_times(name)
            )
            rows, footers = trimmed(table.rows, file.path)
            self.notes += [*table.notes, *footers]
            self._tables[file] = rows
        if len(rows) < 2:
            raise InputError(f"column {column} has under two values; give more")
        return rows

    def _timeline(self, block: Distributed, path: Path, rows: list[Row]) -> Timeline:
        columns = [plain_name(name) for name in block.time] or time_columns(rows)
        day_first = self._key(block, "day_first")
        zone = self._key(block, "time_zone")
        shift_hours = self._key(block, "shift_hours")
        key = (path, block.sheet, rows[0].line, *columns, day_first, zone, shift_hours)
        if key not in self._timelines:
            self._timelines[key] = Timeline(
                path, rows, columns, day_first, zone and named_zone(zone), shift_hours
            )
            self.notes += self._timelines[key].notes()
        return self._timelines[key]

    def _values(
        self, block: Distributed, path: Path, rows: list[Row], column: str, signed: bool
    ) -> FloatArray:
        values, faults = np.full(len(rows), np.nan), {}
        for place, row in enumerate(rows):
            try:
                values[place] = row.number(column)
            except InputError as error:
                problem = str(error).replace(column, block.column or column, 1)
                if not isinstance(error, NotANumberError):
                    raise InputError(f"line {row.line}: {problem}") from None
                faults[place] = problem
        absent, largest = marks_of_gaps(values)
        absent |= (values < -_SENSOR_OFFSET * largest) & (not signed)
        for place in np.flatnonzero(absent).tolist():
            faults[place] = f"{block.column} is {values[place]:g}, which is no measurement; mend it"
        if faults and (block.gaps == "refuse" or len(faults) > len(rows) - 2):
            first = min(faults)
            raise InputError(f'line {rows[first].line}: {faults[first]}, or set gaps = "skip"')
        values = np.where(absent, np.nan, values)
        for places, words in (
            (sorted(faults), f"has no {block.column}, and is left out"),
            (
                np.flatnonzero(outliers(values)).tolist(),
                f"has a {block.column} far beyond the rest: check it",
            ),
        ):
            if places:
                lines = listing(rows[place].line for place in places)
                self.notes.append(f"In {path.name}, line {lines} {words}.")
        return values / block.divide_by


def _without_cycle(values: FloatArray, times: Mapping[int, datetime], cycle: str) -> FloatArray:
    """Each value less the mean of its place in the cycle, plus the mean of all."""
    if not times:
        raise InputError("remove_periodic needs dates; name their column under time")
    places, rest = defaultdict(list), values.copy()
    for row in np.flatnonzero(~np.isnan(values)).tolist():
        places[_CYCLES[cycle](times[row])].append(row)
    if 2 * len(places) > len(times):
        raise InputError(f"remove_periodic: the history is too short to show a {cycle}'s cycle")
    for rows in places.values():
        rest[rows] -= values[rows].mean()
    return rest + np.nanmean(values)
