"""A table with a row for each time and element, which is read as if it had a column for each."""

import re
from array import array
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np

from plf_core.arrays import IntArray
from plf_core.errors import InputError
from plf_core.formats.tables.files import Line, plain_name
from plf_core.formats.tables.measured.header import Fit, Fitting, numbers_elements
from plf_core.formats.tables.measured.layout import Channel, Layout, rows_of
from plf_core.formats.tables.measured.measurements import trimmed
from plf_core.formats.tables.measured.repeats import repeated_stamp
from plf_core.formats.tables.measured.table import Reading, Sheet, Table
from plf_core.formats.tables.measured.values import CELLS_AT_ONCE, Columns, NumberReader
from plf_core.formats.tables.rows import Row, picked_cells
from plf_core.formats.tables.stamps import ZONE_HEADINGS, is_date, may_hold_times
from plf_core.formats.tables.units import OTHER, respelt, stated

_MOST_COLUMNS = 40
_MOST_ELEMENTS = 50_000
_MOST_VALUES = 250_000_000
_COUNTER = re.compile(r"|#|(\w+_)?(id|no\.?|nr\.?|number)|index|row|version|revision")
_MOST_REPEATS = 12  # an hour of five minutes, as the clocks go back
Labels = tuple[str, ...]  # a row's element, and its cells in the layout's qualifiers


class _Source(NamedTuple):
    labels: Labels
    place: int  # of the column with the values


@dataclass(frozen=True, eq=False)
class LongTable(Table):
    """`element` is the place of the column that names them. Each channel has one of `sources`."""

    element: int
    sources: list[_Source]

    def holds_values(self, place: int) -> bool:
        return True

    def read(self, places: Sequence[int]) -> Columns:
        layout, reading = self.sheet.layout, Reading(self.sheet)
        names = [*layout.times, *(name for name in layout.names if name in ZONE_HEADINGS)]
        stamp_places = [layout.names.index(name) for name in names]
        wanted = [self.sources[place] for place in places]
        series = {labels: n for n, labels in enumerate(dict.fromkeys(s.labels for s in wanted))}
        columns = sorted({each.place for each in wanted})
        headings = [layout.channels[place].heading for place in columns]
        reader = NumberReader(headings, self.sheet.delimiter, self.sheet.file)
        stamps: dict[Labels, int] = {}
        found = array("q")  # for each line: its number, its stamp and its series
        data = (each for each in _labelled(reading, layout, self.element) if each[1] in series)
        while batch := list(islice(data, CELLS_AT_ONCE // len(layout.names))):
            lines = [line for line, _ in batch]
            reader.add(lines, [[line.cells[n] for n in columns] for line in lines])
            for line, labels in batch:
                stamp = tuple(line.cells[n] for n in stamp_places)
                found.extend((line.number, stamps.setdefault(stamp, len(stamps)), series[labels]))
        numbers, stamp_of, series_of = np.array(found).reshape(-1, 3).T
        row_of, firsts = self._rows(numbers, stamp_of, series_of)
        if firsts.size * len(places) > _MOST_VALUES:
            raise InputError("its elements have too few times in common; give them the same stamps")
        cells = list(stamps)
        every = rows_of((Line(int(numbers[n]), list(cells[stamp_of[n]])) for n in firsts), names)
        rows, notes = trimmed(every, layout.times, self.sheet.name)
        taken = np.isin(numbers[firsts], [row.line for row in rows])
        at = np.full((firsts.size, len(series)), -1)
        at[row_of, series_of] = np.arange(numbers.size)
        at = at[taken][:, [series[each.labels] for each in wanted]]
        values = reader.values[at, [columns.index(each.place) for each in wanted]]
        values[at < 0] = np.nan
        notes += reading.notes()
        lines_at = np.where(at < 0, 0, numbers[at])
        return Columns(values, lines_at, rows, reader.faults, notes, reading.remarks())

    def _rows(
        self, numbers: IntArray, stamp_of: IntArray, series_of: IntArray
    ) -> tuple[IntArray, IntArray]:
        """Each line's row, and each row's first line. The hour that repeats has rows of its own."""
        keys = stamp_of * (series_of.max() + 1) + series_of
        order = np.argsort(keys, kind="stable")
        earlier = np.empty_like(order)
        earlier[order] = np.arange(keys.size) - np.searchsorted(keys[order], keys[order])
        _, firsts, row_of, counts = np.unique(
            earlier * (stamp_of.max() + 1) + stamp_of,
            return_index=True,
            return_inverse=True,
            return_counts=True,
        )
        again = np.flatnonzero(earlier[firsts] > 0)
        partial = again[counts[again] < counts[stamp_of[firsts[again]]]]
        if partial.size or again.size > _MOST_REPEATS + firsts.size / 1000:
            second = firsts[partial if partial.size else again].min()
            pair = numbers[keys == keys[second]][:2].tolist()
            layout = self.sheet.layout
            lines = (line for line in Reading(self.sheet).lines() if line.number in pair)
            first, later = rows_of(islice(lines, 2), layout.names)
            element = first.cells[layout.names[self.element]]
            raise repeated_stamp(first, later, layout, f"{element} has the same stamp twice")
        by_line = np.argsort(firsts)
        return np.argsort(by_line)[row_of], firsts[by_line]


def long_table(sheet: Sheet, fit: Fitting, column: str | None) -> LongTable | None:
    """None unless a column names elements. `column` is that of the values, if the user says."""
    layout = sheet.layout
    if not layout.times or len(layout.names) > _MOST_COLUMNS:
        return None
    others = [
        n for n, name in enumerate(layout.names) if name not in (*layout.times, *ZONE_HEADINGS)
    ]
    found, count, stamps = _distinct(sheet, others)
    cells = {n: {labels[0] for labels in found[n]} for n in others if _may_label(layout, n)}
    cells = {n: own for n, own in cells.items() if len(own) <= min(count / 2, _MOST_ELEMENTS - 1)}
    if (element := _element_column(layout, cells, fit, count / max(stamps, 1))) is None:
        return None
    places = [n for n in others if n != element and _may_hold_values(layout, n)]
    few = [n for n in places if len(found[n]) <= len(found[element])]
    places = [n for n in places if n not in few or not _is_fixed(layout, element, n)] or places
    if column and plain_name(column) in layout.names:
        places = [layout.place(column, "column")]
    sources = [_Source(labels, n) for labels in found[element] if labels[0] for n in places]
    kind = layout.names[element].partition("_")[0]  # under Bus, a 3 is no area or row
    headings = {
        c: f"{kind} {c}" if c.isdecimal() and fit(f"{kind} {c}") else c for c in cells[element]
    }
    channels = [_channel(layout, headings[each.labels[0]], each) for each in sources]
    return LongTable(sheet, channels, layout.titles, element, sources) if sources else None


def _element_column(
    layout: Layout, cells: Mapping[int, set[str]], fit: Fitting, rows_a_stamp: float
) -> int | None:
    """Names count before numbers. If none is an element's, a column of names serves the message."""
    stamps_repeat = rows_a_stamp > 4 / 3
    words = {n for n in cells if layout.names[n] in layout.words and not any(map(stated, cells[n]))}
    fits = {n: Counter(map(fit, own - {""})) for n, own in cells.items()}
    counts = {
        n: own[Fit.SURE] + own[Fit.BARE_NUMBER] * numbers_elements(layout.names[n])
        for n, own in fits.items()
        if stamps_repeat or n in words or len(cells[n]) == 1
    }
    if any(counts.values()):
        # Whole numbers of MW may be those of buses too, but there are more of them than elements.
        few = {n for n in counts if len(cells[n]) <= 2 * rows_a_stamp}
        return max(counts, key=lambda n: (counts[n] > 0, n in words, n in few, counts[n]))
    if not stamps_repeat:
        return None
    if named := [n for n in words if len(cells[n]) > 1]:
        return max(named, key=lambda n: len(cells[n]))
    for n, own in fits.items():
        if 2 * own[Fit.BARE_NUMBER] > len(cells[n]) > 1:
            raise InputError(
                f"column {layout.channels[n].heading} has numbers such as {min(cells[n])}, which "
                'need not be those of buses; if they are, add by = "bus", or call the column Bus'
            )
    return None


def _may_label(layout: Layout, place: int) -> bool:
    name = layout.names[place]
    if stated(name) and name not in layout.words:
        return False
    cells = {row.cells[name] for row in layout.sample}
    return not any(re.fullmatch(r"-?\d*[.,]\d*[1-9]\d*", cell) for cell in cells) and not (
        _is_timely(name, layout.sample)
    )


def _may_hold_values(layout: Layout, place: int) -> bool:
    name = layout.names[place]
    said = stated(name)
    if said and said.part != OTHER:
        return name not in layout.words
    return not (name in layout.words or _COUNTER.fullmatch(name) or _is_timely(name, layout.sample))


def _is_fixed(layout: Layout, element: int, place: int) -> bool:
    """As a meter's number is, in all of an element's rows. A power may be so too."""
    own, name = layout.names[element], layout.names[place]
    pairs = {(row.cells[own], row.cells[name]) for row in layout.sample}
    return len(pairs) == len(dict(pairs)) and not stated(name)


def _is_timely(name: str, sample: Sequence[Row]) -> bool:
    cell = sample[0].cells[name]
    is_count = may_hold_times(name) and bool(re.fullmatch(r"\d+", cell))
    return is_count or is_date(cell, name) or bool(re.match(r"\d+:\d\d", cell))


def _channel(layout: Layout, heading: str, source: _Source) -> Channel:
    column = layout.channels[source.place]
    element, *cells = source.labels
    own = [cell * (cell != element) for cell in cells]  # under Unit, there may be generating units
    said = [*column.statements, *filter(None, [stated(column.heading, "its heading")])]
    if not any(each.part == OTHER for each in said):  # a row's unit is not that of its status
        said += layout.qualified(own)
    return Channel(heading, (column.heading, *own), tuple(said))


def _distinct(
    sheet: Sheet, places: Sequence[int]
) -> tuple[dict[int, dict[Labels, None]], int, int]:
    """Each column's cells beside the qualifiers', up to a limit; and how many lines and stamps."""
    found: dict[int, dict[Labels, None]] = {n: {} for n in places}
    layout, count, stamps = sheet.layout, 0, set[Labels]()
    data, width = Reading(sheet).lines(), len(layout.names)
    qualifiers = [layout.names.index(name) for name in layout.qualifiers]
    while batch := list(islice(data, CELLS_AT_ONCE // width)):
        columns = list(zip(*((line.cells + [""] * width)[:width] for line in batch), strict=True))
        count += len(batch)
        said = [list(map(respelt, columns[n])) for n in qualifiers]
        stamps.update(zip(*(columns[layout.names.index(n)] for n in layout.times), strict=True))
        for n in places:
            if len(found[n]) < _MOST_ELEMENTS:
                found[n] |= dict.fromkeys(zip(columns[n], *said, strict=True))
    return found, count, len(stamps)


def _labelled(reading: Reading, layout: Layout, element: int) -> Iterator[tuple[Line, Labels]]:
    """A name or a date may stand only in the first of its rows, as a merged cell does."""
    width, date = len(layout.names), layout.names.index(layout.times[0])
    labels = [element, *map(layout.names.index, layout.qualifiers)]
    stamps = [layout.names.index(name) for name in layout.times]
    before = [""] * width
    for line in reading.lines():
        cells = picked_cells(line, range(width), width) if len(line.cells) != width else line.cells
        if not cells[element] and cells[stamps[-1]][:1].isdigit():
            for n in labels:
                cells[n] = cells[n] or before[n]
        if cells[element] and not cells[date]:
            for n in stamps:
                cells[n] = cells[n] or before[n]
        before = cells
        yield Line(line.number, cells), (cells[element], *(respelt(cells[n]) for n in labels[1:]))
