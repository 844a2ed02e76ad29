"""What is no measurement in a table: units under its header, footers, and marks of gaps."""

import re
from pathlib import Path

import numpy as np

from plf_core.arrays import BoolArray, FloatArray
from plf_core.errors import listing
from plf_core.formats.tables.cells import shape
from plf_core.formats.tables.files import Formula
from plf_core.formats.tables.rows import TOTAL, Row, TableRows
from plf_core.formats.tables.stamps import is_date, time_columns

_MISSING_MARKS = (99, 99.9, 999, 999.9, 9900, 9999, 9999.9, 99999, 999999)
_OUTLIER = 10  # times the 99 % quantile
_FOOTER_ROWS = 12


def trimmed(rows: list[Row], path: Path) -> TableRows:
    """Without units under the header, and without totals and remarks at the end."""
    starts = (n for n, row in enumerate(rows) if has_figures(row) or time_columns([row]))
    rows = rows[next(starts, len(rows)) :]
    body, left_out = rows[: max(len(rows) - _FOOTER_ROWS, 1)], list[int]()
    dated = time_columns(rows)[:1] if rows else []
    while len(rows) > len(body) and _is_footer(rows[-1], body, dated):
        left_out.insert(0, rows.pop().line)
    note = f"In {path.name}, line {listing(left_out)} is a footer, and left out."
    return TableRows(rows, [note] * bool(left_out))


def marks_of_gaps(values: FloatArray) -> tuple[BoolArray, float]:
    """Where a column has a number such as -9999 far beyond the rest; and the largest of those."""
    marked = np.isin(np.abs(values), _MISSING_MARKS)
    largest = np.abs(np.nan_to_num(values[~marked])).max(initial=0) or np.inf
    return marked & (np.abs(values) > 3 * largest), float(largest)


def outliers(values: FloatArray) -> BoolArray:
    return np.abs(values) > _OUTLIER * (np.nanquantile(np.abs(values), 0.99) or np.inf)


def has_figures(row: Row) -> bool:
    if any(isinstance(cell, Formula) for cell in row.cells.values()):
        return True
    return any(re.match(r"[-+\u2212]?[.,]?\d(?!\d*/[a-z])", cell) for cell in row.cells.values())


def _is_footer(row: Row, body: list[Row], dated: list[str]) -> bool:
    """A row with a date never is. Others are, if they stand out where the rows are told apart."""
    if any(is_date(row.cells[name], name) and not TOTAL.match(row.cells[name]) for name in dated):
        return False
    first, *_ = *dated, *row.cells
    usual = {shape(each.cells[first]) for each in body}
    if dated and shape(row.cells[first]) not in usual:
        return True
    is_word = bool(re.fullmatch(r"\D*[^\W\d]\D*", row.cells[first]))
    if is_word and len(row.cells) > 1 and all("9" in each for each in usual):
        return True
    labels = [(name, cell) for name, cell in row.cells.items() if TOTAL.match(cell)]
    is_total = any(all(each.cells[name] != cell for each in body) for name, cell in labels)
    return is_total or not has_figures(row)
