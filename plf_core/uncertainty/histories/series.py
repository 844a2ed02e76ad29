"""One measured column, without the rows that are no measurements."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from datetime import datetime
from itertools import compress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from plf_core.arrays import BoolArray, FloatArray
from plf_core.errors import InputError, listing, located
from plf_core.formats.tables.files import TableFile, TableSource, plain_name
from plf_core.formats.tables.measured.column import MeasuredRows, measured_rows
from plf_core.formats.tables.measured.measurements import has_figures, marks_of_gaps, outliers
from plf_core.formats.tables.numbers import NotANumberError
from plf_core.formats.tables.rows import Row
from plf_core.formats.tables.stamps import may_hold_times
from plf_core.formats.tables.units import MEGA_PER_UNIT, Measure, is_energy, spelt
from plf_core.uncertainty.histories.energy import refuse_register, step_hours
from plf_core.uncertainty.histories.timelines import Timeline, Timing, never_came
from plf_core.uncertainty.inputs.blocks import Loads
from plf_core.uncertainty.inputs.distributions import Distributed
from plf_core.uncertainty.inputs.table_keys import GAP_WORDS

_SENSOR_OFFSET = 0.02  # of the largest value: a reading this far below 0 is a 0
_LEAST_SCALE = 0.03  # under this, a block's scale is its own change of the unit
_CYCLES: dict[str, Callable[[datetime], object]] = {
    "day": lambda at: at.time(),
    "week": lambda at: (at.weekday(), at.time()),
    "year": lambda at: (at.month, at.time()),
}


class Series(NamedTuple):
    """One value for each step of the timeline, NaN at a gap."""

    values: FloatArray
    timeline: Timeline


class SeriesReader:
    """Reads the histories of these blocks, and collects `notes` on what it leaves out.

    What one block says of a file, such as its encoding, serves the other blocks of that file too.
    """

    def __init__(self, blocks: Sequence[Distributed], tables: TableSource) -> None:
        self.notes: list[str] = []
        self._blocks, self._source = blocks, tables
        self._tables: dict[tuple[object, ...], MeasuredRows] = {}
        self._timelines: dict[tuple[object, ...], Timeline] = {}

    def read(self, block: Distributed, signed: bool) -> Series:
        path = Path(block.file or "")
        file = self._source.file(path, block.sheet, self._key(block, "encoding"), block.decimal)
        with located(path):
            table, column, measure = self._column(file, block)
            values = self._values(block, path, table.rows, column, signed)
            if is_energy(measure.unit):
                refuse_register(str(block.column), values)
        timeline = self._timeline(block, path, table)
        if block.gaps == "refuse":
            timeline.refuse_missing_steps()
        values = values[timeline.rows] / (timeline.lengths if is_energy(measure.unit) else 1)
        self.notes += [n for n in timeline.unread_notes(~np.isnan(values)) if n not in self.notes]
        values = values * self._factor(block, measure, timeline, ~np.isnan(values))
        if block.gaps == "hold":
            values = timeline.held(values)
        if signed and np.nanmean(values) < 0:
            self.notes.append(
                f"In {path.name}, {block.column} is mostly negative, so the load generates. If the "
                "table gives consumption a minus sign, set flip_sign = true."
            )
        if block.remove_periodic:
            timeline.require(~np.isnan(values), "for remove_periodic")
            with located(path):
                values = _without_cycle(values, timeline.clocks, block.remove_periodic)
        return Series(values if signed else np.maximum(values, 0), timeline)

    def _key(self, block: Distributed, key: str) -> Any:
        beside = (b for b in self._blocks if (b.file, b.sheet) == (block.file, block.sheet))
        given = (getattr(each, key) for each in (block, *beside))
        return next((value for value in given if value is not None), None)

    def _column(self, file: TableFile, block: Distributed) -> tuple[MeasuredRows, str, Measure]:
        heading, where = block.column or "", block.where or {}
        part = "q" if isinstance(block, Loads) and block.part == "q" else "p"
        key = file, block.time, *where.items()
        if not (found := key in self._tables and self._tables[key].column(heading, part)):
            others = {plain_name(b.column or "") for b in self._blocks if b.file == file.path}
            table = measured_rows(
                file, heading, block.time, where, lambda n: n in others or may_hold_times(n)
            )
            values = [name for name in table.rows[0].cells if name not in table.layout.times]
            is_empty = np.array([not has_figures(r.cells[n] for n in values) for r in table.rows])
            void = never_came(table.rows, table.layout.times, self._timing(block), is_empty)
            self._tables[key] = table._replace(rows=list(compress(table.rows, ~void)))
            self.notes += [note for note in self._tables[key].notes if note not in self.notes]
            found = self._tables[key].column(heading, part)
        if not found:
            raise InputError(f"column {heading} holds no measurements; name another")
        name, measure = found
        # A title's kWh are not those of a wind speed.
        is_own = isinstance(block, Loads) or not measure.note
        return self._tables[key], name, measure if is_own else Measure()

    def _timing(self, block: Distributed) -> Timing:
        keys = (self._key(block, key) for key in ("day_first", "time_zone", "shift_hours"))
        return Timing._make([*keys, block.gaps == "hold"])

    def _timeline(self, block: Distributed, path: Path, table: MeasuredRows) -> Timeline:
        rows, columns, timing = table.rows, table.layout.times, self._timing(block)
        key = (path, table.sheet, rows[0].line, *(block.where or {}).items(), *columns, timing)
        if key not in self._timelines:
            self._timelines[key] = Timeline(path, rows, columns, timing)
            self.notes += self._timelines[key].notes()
        return self._timelines[key]

    def _factor(
        self, block: Distributed, measure: Measure, timeline: Timeline, measured: BoolArray
    ) -> float:
        """From the table's unit to MW, for an absolute load that the block does not convert."""
        unit, name, is_load = measure.unit, timeline.path.name, isinstance(block, Loads)
        if isinstance(block, Loads) and block.relative_to != "absolute":
            return 1
        scale = block.scale if isinstance(block, Loads) else 1
        mega, hours = MEGA_PER_UNIT.get(unit, 1), timeline.step_s / 3600 if is_energy(unit) else 1
        is_converted = "divide_by" in block.model_fields_set or (
            scale != 1 and (scale < _LEAST_SCALE > mega or np.isclose(scale * hours, mega))
        )
        if is_converted or not is_load:
            if hours not in (0, 1) and not np.isclose(scale * hours / block.divide_by, mega):
                self.notes.append(
                    f"In {name}, {block.column} is in {spelt(unit)} in each step, and is not "
                    f"turned into a power: divide_by must include the step's {hours:g} hours."
                )
            return 1
        with located(timeline.path):
            measure.require_one_unit(str(block.column), "convert it with divide_by")
        if unit and unit not in MEGA_PER_UNIT:
            self.notes.append(f"In {name}, {block.column} is in {unit}, and is taken as a power.")
        if is_energy(unit):
            hours = step_hours(timeline, measured, str(block.column))
        if mega != hours:
            self.notes.append(
                f"In {name}, {block.column} is in {spelt(unit)}, and is turned into "
                f"{'Mvar' if measure.part == 'q' else 'MW'}."
            )
        return mega / hours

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
        values = -values if block.flip_sign else values
        signs = np.sign(values[~absent & (np.abs(values) > _SENSOR_OFFSET * largest)])
        if not signed and signs.sum() < -signs.size / 2:
            raise InputError(
                f"{block.column} is mostly negative; if the table gives it a minus sign, set "
                "flip_sign = true"
            )
        absent |= (values < -_SENSOR_OFFSET * largest) & (not signed)
        for place in np.flatnonzero(absent).tolist():
            faults[place] = f"{block.column} is {values[place]:g}, which is no measurement; mend it"
        if faults and (block.gaps == "refuse" or len(faults) > len(rows) - 2):
            first = min(faults)
            raise InputError(
                f'line {rows[first].line}: {faults[first]}, or set gaps = "skip" or "hold"'
            )
        values = np.where(absent, np.nan, values)
        for places, words in (
            (sorted(faults), f"has no {block.column}, and {GAP_WORDS.get(block.gaps)}"),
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
