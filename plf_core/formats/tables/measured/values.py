"""The numbers of a large table, which is never in memory as text."""

import re
from itertools import chain
from typing import NamedTuple

import numpy as np

from plf_core.arrays import FloatArray, IntArray
from plf_core.errors import InputError
from plf_core.formats.tables.files import Line, TableFile
from plf_core.formats.tables.numbers import NotANumberError, NumberForms
from plf_core.formats.tables.rows import Row
from plf_core.formats.tables.units import Statement

CELLS_AT_ONCE = 1 << 16


class Columns(NamedTuple):
    """`values` has NaN in each cell that is no number, and `rows` has the cells with the times.

    `lines` has each value's, or 0 if no line gives it. `faults` says by line what is wrong with
    its first cell that is no number. `remarks` are the units that a footer states.
    """

    values: FloatArray
    lines: IntArray
    rows: list[Row]
    faults: dict[int, InputError]
    notes: list[str]
    remarks: list[Statement]


class NumberReader:
    """The first numbers that show a decimal mark settle it for the whole table."""

    def __init__(self, headings: list[str], delimiter: str, file: TableFile) -> None:
        self.values = np.empty((0, len(headings)))
        self.faults: dict[int, InputError] = {}
        self._headings, self._delimiter, self._mark = headings, delimiter, file.decimal
        self._is_text = not (file.is_workbook or file.is_parquet)

    def add(self, lines: list[Line], cells: list[list[str]]) -> None:
        if self._is_text and not self._mark and re.search("[.,]", "".join(chain(*cells))):
            texts = [dict(zip(self._headings, each, strict=True)) for each in cells]
            self._mark = NumberForms(texts, self._delimiter).mark()
        first = len(self.values)
        self.values.resize((first + len(cells), len(self._headings)), refcheck=False)  # no copy
        if self._read_plain(self.values[first:].reshape(-1), list(chain(*cells))):
            return
        rows = zip(self.values[first:], lines, cells, strict=True)
        others = [(row, line, own) for row, line, own in rows if not self._read_plain(row, own)]
        texts = [dict(zip(self._headings, own, strict=True)) for _, _, own in others]
        forms = NumberForms(texts, self._delimiter, self._mark)
        for row, line, own in others:
            self._read_each(row, line.number, own, forms)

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

    def _read_each(self, row: FloatArray, line: int, cells: list[str], forms: NumberForms) -> None:
        for place, (heading, cell) in enumerate(zip(self._headings, cells, strict=True)):
            try:
                row[place] = forms.value(cell, heading)
            except InputError as error:
                row[place] = np.nan
                if line not in self.faults or not isinstance(error, NotANumberError):
                    self.faults[line] = error
