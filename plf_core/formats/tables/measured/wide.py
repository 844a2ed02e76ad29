"""A table with a column of measurements for each element."""

import math
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import Self

import numpy as np

from plf_core.arrays import FloatArray
from plf_core.errors import InputError
from plf_core.formats.tables.files import Line
from plf_core.formats.tables.measured.layout import Layout, rows_of
from plf_core.formats.tables.measured.measurements import trimmed
from plf_core.formats.tables.measured.repeats import refuse_mixed_series
from plf_core.formats.tables.measured.table import Reading, Sheet, Table
from plf_core.formats.tables.measured.values import CELLS_AT_ONCE, Columns, NumberReader
from plf_core.formats.tables.numbers import NotANumberError
from plf_core.formats.tables.parquet import parquet_lines, parquet_values
from plf_core.formats.tables.rows import Row, picked_cells
from plf_core.formats.tables.stamps import may_hold_times
from plf_core.formats.tables.units import respelt


class WideTable(Table):
    @classmethod
    def of(cls, sheet: Sheet) -> Self:
        layout, channels = sheet.layout, sheet.layout.channels
        if layout.qualifiers:
            first = rows_of(islice(Reading(sheet).lines(), 1), layout.names)[0]
            said = tuple(layout.qualified([first.cells[name] for name in layout.qualifiers]))
            channels = [each._replace(statements=each.statements + said) for each in channels]
        return cls(sheet, channels, layout.titles)

    def holds_values(self, place: int) -> bool:
        layout = self.sheet.layout
        return layout.names[place] not in (*layout.times, *layout.qualifiers)

    def read(self, places: Sequence[int]) -> Columns:
        file, layout, reading = self.sheet.file, self.sheet.layout, Reading(self.sheet)
        names = layout.names
        zones = [name for n, name in enumerate(names) if may_hold_times(name) and n not in places]
        labels = [*layout.times, names[0], *layout.qualifiers, *zones[:8], *layout.words[:4]]
        kept = list(dict.fromkeys([*map(names.index, labels), places[0]]))
        faults: dict[int, InputError] = {}
        if file.is_parquet and not self.sheet.where:
            lines = parquet_lines(file, [self.headings[place] for place in kept])
            values = parquet_values(file, [self.headings[place] for place in places])
        else:
            lines, values, faults = self._parsed(reading.lines(), places, kept)
        every = rows_of(lines, [names[place] for place in kept])
        rows, notes = trimmed(every, layout.times, self.sheet.name)
        if len(rows) < len(every):
            number, cells = lines[-1]
            if number != rows[-1].line and number in faults and cells[0][:4].isdecimal():
                raise InputError(f"line {number}: {faults[number]}")  # no footer
            taken = np.isin([row.line for row in every], [row.line for row in rows])
            values = values[: len(rows)] if taken[: len(rows)].all() else values[taken]
        refuse_other_units(rows, layout)
        refuse_mixed_series(rows, layout)
        numbers = np.broadcast_to(np.array([row.line for row in rows])[:, None], values.shape)
        return Columns(values, numbers, rows, faults, notes + reading.notes(), reading.remarks())

    def _parsed(
        self, data: Iterable[Line], places: Sequence[int], kept: Sequence[int]
    ) -> tuple[list[Line], FloatArray, dict[int, InputError]]:
        delimiter, width, headings = self.sheet.delimiter, len(self.channels), self.headings
        reader = NumberReader([headings[place] for place in places], delimiter, self.sheet.file)
        lines = list[Line]()
        while batch := list(islice(data, math.ceil(CELLS_AT_ONCE / width))):
            reader.add(batch, [picked_cells(line, places, width) for line in batch])
            lines += [Line(line.number, picked_cells(line, kept, width)) for line in batch]
            for line in batch:
                if delimiter and len(line.cells) <= max(places):
                    reader.faults[line.number] = NotANumberError(
                        f"it ends after {len(line.cells)} of {width} columns, as if the file were "
                        "cut off; mend it"
                    )
        return lines, reader.values, reader.faults


def refuse_other_units(rows: Sequence[Row], layout: Layout) -> None:
    """A column has one unit, which is that of its first row."""
    for name in layout.qualifiers if rows else ():
        first, heading = rows[0].cells[name], layout.heading(name)
        for row in rows:
            if respelt(row.cells[name]) not in ("", respelt(first)):
                raise InputError(
                    f"line {row.line}: {heading} is {row.cells[name]!r}, and {first!r} in line "
                    f"{rows[0].line}; use one, or choose rows, as with "
                    f'where = {{ "{heading}" = "{first}" }}'
                )
