"""Finds a correlation matrix in a table, whole or as a triangle, with its labels."""

import re
from typing import NamedTuple

from plf_core.errors import InputError, located
from plf_core.formats.tables import numbers
from plf_core.formats.tables.cells import DELIMITERS, splittings
from plf_core.formats.tables.files import Line, TableFile
from plf_core.formats.tables.rows import TITLE_LINES, is_marked

ROUNDING = 1e-6  # single precision leaves a diagonal this far from 1
_EMPTY = ("", "-", "--", "\u2013", "\u2014", ".", "nan", "NaN", "NA")


class Matrix(NamedTuple):
    """`labels` holds those beside the rows, then those above the columns, where they exist."""

    rows: list[list[float]]
    labels: list[list[str]]


def read_matrix(file: TableFile) -> Matrix:
    """The largest square with ones on its diagonal. Labels and remarks may surround it."""
    for delimiter, found, _ in splittings(file, DELIMITERS + " "):
        lines = [_unmarked(line, delimiter) for line in found]
        if labelled := _labelled_square(lines):
            square, names = labelled
            return Matrix(_entries(square, 0, file.decimal), [names])
        top, left, size = _longest_diagonal(lines)
        if size > 1:
            above = lines[top - 1].cells if top else []
            # A row of labels may have no cell over the rows' own labels.
            headings = above if len(above) == size else above[left : left + size]
            beside = [line.cells[left - 1] if left else "" for line in lines[top : top + size]]
            labels = [each for each in (beside, headings) if len(set(each) - {""}) == size]
            return Matrix(_entries(lines[top : top + size], left, file.decimal), labels)
    raise InputError("holds no square of numbers with 1 on its diagonal; give correlations")


def _unmarked(line: Line, delimiter: str) -> Line:
    """numpy writes its header after a #."""
    if not is_marked(line) or line.cells[0][1:2] not in ("", " "):
        return line
    first = line.cells[0][1:].strip()
    return Line(line.number, [first] * bool(first or delimiter != " ") + line.cells[1:])


def _labelled_square(lines: list[Line]) -> tuple[list[Line], list[str]] | None:
    """The entries under a line whose labels are those of the rows below, in the rows' order."""
    for top, (_, cells) in enumerate(lines[:TITLE_LINES]):
        if _is_one(cells[0]) or any(re.match(r"-?\d*[.,]\d", cell) for cell in cells):
            continue  # a row of the matrix itself
        for beside in {0, len(cells) - 1}:
            columns = {cell: n for n, cell in enumerate(cells) if cell and n != beside}
            square = lines[top + 1 : top + 1 + len(columns)]
            padded = [row.cells + [""] * len(cells) for row in square]
            names = [row[beside] for row in padded]
            if len(columns) > 1 and sorted(names) == sorted(columns):
                entries = ([row[columns[name]] for name in names] for row in padded)
                return [Line(row.number, e) for row, e in zip(square, entries, strict=True)], names
    return None


def _is_one(cell: str) -> bool:
    return any(abs(value - 1) <= ROUNDING for value in numbers.readings(cell).values())


def _longest_diagonal(lines: list[Line]) -> tuple[int, int, int]:
    """The row and column at which it starts, and its length."""
    runs: dict[tuple[int, int], int] = {}
    for row in reversed(range(len(lines))):
        for column, cell in enumerate(lines[row].cells):
            if _is_one(cell):
                runs[row, column] = 1 + runs.get((row + 1, column + 1), 0)
    size = max(runs.values(), default=0)
    top, left = min((corner for corner, run in runs.items() if run == size), default=(0, 0))
    return top, left, size


def _entries(lines: list[Line], left: int, decimal: str | None) -> list[list[float]]:
    size, forms = len(lines), numbers.NumberForms(decimal=decimal)
    cells = [(line.cells + [""] * (left + size))[left : left + size] for line in lines]

    def entry(row: int, column: int) -> float:
        if cells[row][column] in _EMPTY:  # the other triangle has it
            row, column = column, row
        with located(f"line {lines[row].number}"):
            return forms.value(cells[row][column], f"entry {column + 1}", within=(-2, 2))

    return [[entry(row, column) for column in range(size)] for row in range(size)]
