"""Finds a correlation matrix in a table, whole or as a triangle, with its labels."""

from typing import NamedTuple

from plf_core.errors import InputError, located
from plf_core.formats.tables import numbers
from plf_core.formats.tables.cells import DELIMITERS, Line, TableFile, readings
from plf_core.formats.tables.rows import is_marked

ROUNDING = 1e-6  # single precision leaves a diagonal this far from 1
_EMPTY = ("", "-", "--", "\u2013", "\u2014", ".", "nan", "NaN", "NA")


class Matrix(NamedTuple):
    """`labels` holds those beside the rows, then those above the columns, where they exist."""

    rows: list[list[float]]
    labels: list[list[str]]


def read_matrix(file: TableFile) -> Matrix:
    """The largest square with ones on its diagonal. Labels and remarks may surround it."""
    for delimiter, found in readings(file, DELIMITERS + " "):
        lines = _columns_in_row_order([_unmarked(line, delimiter) for line in found])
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


def _columns_in_row_order(lines: list[Line]) -> list[Line]:
    """Where a line's labels are those of the rows under it in another order, sort the columns."""
    for top, line in enumerate(lines[:200]):
        labels = [cell for cell in line.cells[1:] if cell]
        square = lines[top : top + 1 + len(labels)]
        beside = [row.cells[0] for row in square[1:]]
        if len(set(labels)) == len(labels) > 1 and sorted(beside) == sorted(labels):
            order = [0, *(line.cells.index(label, 1) for label in beside)]
            padded = [Line(row.number, row.cells + [""] * len(line.cells)) for row in square]
            ordered = [Line(row.number, [row.cells[n] for n in order]) for row in padded]
            return [*lines[:top], *ordered, *lines[top + len(square) :]]
    return lines


def _longest_diagonal(lines: list[Line]) -> tuple[int, int, int]:
    """The row and column at which it starts, and its length."""
    runs: dict[tuple[int, int], int] = {}
    for row in reversed(range(len(lines))):
        for column, cell in enumerate(lines[row].cells):
            if any(abs(value - 1) <= ROUNDING for value in numbers.readings(cell).values()):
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
            return forms.value(cells[row][column], f"entry {column + 1}", (-2, 2))

    return [[entry(row, column) for column in range(size)] for row in range(size)]
