"""A table with a column of measurements for each element. It is never in memory as text."""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from plf_core.arrays import FloatArray
from plf_core.errors import InputError, listing
from plf_core.formats.tables.cells import splittings
from plf_core.formats.tables.files import Line, TableFile, plain_name
from plf_core.formats.tables.measurements import has_figures, trimmed
from plf_core.formats.tables.numbers import NotANumberError, NumberForms
from plf_core.formats.tables.parquet import parquet_headings, parquet_lines, parquet_values
from plf_core.formats.tables.rows import TITLE_LINES, Row, is_marked, picked_cells
from plf_core.formats.tables.stamps import is_date, may_hold_times, time_columns

_SAMPLED_ROWS = 60  # enough to show whether a date has its time beside it
_CELLS_AT_ONCE = 1 << 16


class Columns(NamedTuple):
    """`values` has NaN in each cell that is no number, and `rows` has the cells with the times.

    `faults` says by line what is wrong with its first such cell.
    """

    values: FloatArray
    rows: list[Row]
    faults: dict[int, InputError]
    notes: list[str]


@dataclass(frozen=True, eq=False)
class WideTable:
    """`units` are the cells of a line under the headings, and `times` the stamps' plain names."""

    file: TableFile
    headings: list[str]
    units: list[str]
    times: list[str]
    header_line: int = 0
    splitting: int = 0  # which sheet or delimiter

    def holds_times(self, place: int) -> bool:
        return plain_name(self.headings[place]) in self.times

    def read(self, places: Sequence[int]) -> Columns:
        names = list(map(plain_name, self.headings))
        zones = [n for n, name in enumerate(names) if may_hold_times(name) and n not in places]
        times = [names.index(name) for name in self.times]
        kept = list(dict.fromkeys([*times, 0, *zones[:8], places[0]]))
        if self.file.is_parquet:
            lines = parquet_lines(self.file, [self.headings[place] for place in kept])
            values = parquet_values(self.file, [self.headings[place] for place in places])
            return Columns(values, _rows(lines, [names[place] for place in kept]), {}, [])
        delimiter, body = next(islice(splittings(self.file), self.splitting, None))
        reader = _NumberReader([self.headings[place] for place in places], delimiter, self.file)
        lines, comments, width = [], list[int](), len(names)
        data = self._data(body, comments)
        while batch := list(islice(data, math.ceil(_CELLS_AT_ONCE / width))):
            reader.add(batch, [picked_cells(line, places, width) for line in batch])
            lines += [Line(line.number, picked_cells(line, kept, width)) for line in batch]
            for line in batch:
                if delimiter and len(line.cells) <= max(places):
                    reader.faults[line.number] = NotANumberError(
                        f"it ends after {len(line.cells)} of {width} columns, as if the file were "
                        "cut off; mend it"
                    )
        every = _rows(lines, [names[place] for place in kept])
        rows, notes = trimmed(list(every), self.file.path)
        if notes and lines[-1].number in reader.faults and lines[-1].cells[0][:4].isdecimal():
            raise InputError(
                f"line {lines[-1].number}: {reader.faults[lines[-1].number]}"
            )  # no footer
        if comments:
            notes.append(
                f"In {self.file.path.name}, line {listing(comments)} starts with # and is left out."
            )
        first = [row.line for row in every].index(rows[0].line) if rows else 0
        return Columns(reader.values[first : first + len(rows)], rows, reader.faults, notes)

    def _data(self, lines: Iterator[Line], comments: list[int]) -> Iterator[Line]:
        for line in lines:
            if line.number <= self.header_line or line.cells == self.headings:
                continue
            if not is_marked(line):
                yield line
            elif len(line.cells) == len(self.headings) > 1:
                comments.append(line.number)


def _rows(lines: Sequence[Line], names: Sequence[str]) -> list[Row]:
    padding = [""] * len(names)
    return [Row(n, dict(zip(names, cells + padding, strict=False))) for n, cells in lines]


class _NumberReader:
    """The first numbers that show a decimal mark settle it for the whole table."""

    def __init__(self, headings: list[str], delimiter: str, file: TableFile) -> None:
        self.values = np.empty((0, len(headings)))
        self.faults: dict[int, InputError] = {}
        self._headings, self._delimiter, self._mark = headings, delimiter, file.decimal
        self._is_text = not file.is_workbook

    def add(self, lines: list[Line], cells: list[list[str]]) -> None:
        if self._is_text and not self._mark and re.search("[.,]", "".join(chain(*cells))):
            rows = [dict(zip(self._headings, each, strict=True)) for each in cells]
            self._mark = NumberForms(rows, self._delimiter).mark()
        first = len(self.values)
        self.values.resize((first + len(cells), len(self._headings)), refcheck=False)  # no copy
        for row, line, own in zip(self.values[first:], lines, cells, strict=True):
            if not self._read_plain(row, own):
                self._read_each(row, line.number, own)

    def _read_plain(self, row: FloatArray, cells: list[str]) -> bool:
        text = "\n".join(cells)
        if "_" in text or (self._mark == "," and self._is_text and "." in text):
            return False
        if not self._is_text and any(type(cell) is str for cell in cells):
            return False
        try:
            row[:] = text.replace(",", ".").split("\n") if self._mark == "," else cells
        except ValueError:
            return False
        return bool(np.isfinite(row).all())

    def _read_each(self, row: FloatArray, line: int, cells: list[str]) -> None:
        own = dict(zip(self._headings, cells, strict=True))
        forms = NumberForms([own], self._delimiter, self._mark)
        for place, (heading, cell) in enumerate(zip(self._headings, cells, strict=True)):
            try:
                row[place] = forms.value(cell, heading)
            except InputError as error:
                row[place] = np.nan
                if line not in self.faults or not isinstance(error, NotANumberError):
                    self.faults[line] = error


def open_wide(
    file: TableFile, is_wanted: Callable[[str], bool], time: Sequence[str] = ()
) -> list[WideTable]:
    """Each sheet with a wanted heading, or the first such delimiter; or else the widest."""
    if file.is_parquet:
        headings = parquet_headings(file)
        others = [each for each in headings if not is_wanted(each)]
        start = parquet_lines(file, others, _SAMPLED_ROWS) if others else []
        times = _times(_rows(start, list(map(plain_name, others))), headings, time)
        return [WideTable(file, headings, [""] * len(headings), times)]
    found, wanted, fault = [], [], None
    for splitting, (_, lines) in enumerate(splittings(file)):
        try:
            head = list(islice(lines, TITLE_LINES + _SAMPLED_ROWS))
        except InputError as error:  # perhaps only with this delimiter
            fault = fault or error
            continue
        if (place := _header_place(head, is_wanted)) is not None:
            found.append((splitting, head[place:]))
            if len(head[place].cells) > 1 and any(map(is_wanted, _headings(head[place]))):
                wanted.append(found[-1])
                if not file.is_workbook:
                    break
    if fault and all(len(head[0].cells) == 1 for _, head in found):
        raise fault
    if not found:
        raise InputError("has no rows under a header; give a heading for each column")
    widest = max(found, key=lambda each: len(each[1][0].cells))
    return [_table(file, *each, time) for each in wanted or [widest]]


def _table(file: TableFile, splitting: int, head: list[Line], time: Sequence[str]) -> WideTable:
    header, *body = head
    headings = _headings(header)
    rows = _rows([line for line in body if not is_marked(line)], list(map(plain_name, headings)))
    units = [""] * len(headings)
    if rows and not has_figures(rows[0]):
        units = (next(line for line in body if not is_marked(line)).cells + units)[: len(units)]
    times = _times([row for row in rows if has_figures(row)], headings, time)
    return WideTable(file, headings, units, times, header.number, splitting)


def _headings(line: Line) -> list[str]:
    return [line.cells[0].lstrip("# "), *line.cells[1:]]


def _header_place(head: list[Line], is_wanted: Callable[[str], bool]) -> int | None:
    """Titles fill few cells. Of the full lines above the figures, the one that names most."""
    filled = [sum(map(bool, line.cells)) for line in head]
    if len(head) < 2:
        return None
    usual = Counter(filled[len(head) // 2 :]).most_common(1)[0][0]
    candidates: list[int] = []
    for place, line in enumerate(head[:-1]):
        if 2 * filled[place] <= usual and not any(map(is_wanted, _headings(line)[1:])):
            continue
        is_dated = is_date(line.cells[0], "")
        has_words = any(cell.lstrip("# ")[:1].isalpha() for cell in line.cells)
        if filled[place] >= usual and (is_dated or (candidates and not has_words)):
            break
        candidates.append(place)
    return max(
        candidates,
        key=lambda n: (sum(map(is_wanted, _headings(head[n]))), filled[n], -n),
        default=None,
    )


def _times(rows: list[Row], headings: list[str], given: Sequence[str]) -> list[str]:
    names = set(map(plain_name, headings))
    if missing := [column for column in given if plain_name(column) not in names]:
        raise InputError(f"time: there is no column {missing[0]}; it has {listing(headings)}")
    return list(map(plain_name, given)) or (time_columns(rows) if rows else [])
