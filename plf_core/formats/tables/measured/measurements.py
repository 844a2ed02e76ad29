"""What is no measurement in a table: totals, footers, and marks of gaps."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from plf_core.arrays import BoolArray, FloatArray
from plf_core.errors import listing
from plf_core.formats.tables.cells import shape
from plf_core.formats.tables.files import Formula
from plf_core.formats.tables.rows import TOTAL, Row, TableRows
from plf_core.formats.tables.stamps import is_date

_MISSING_MARKS = (99, 99.9, 999, 999.9, 9900, 9999, 9999.9, 99999, 999999)
_OUTLIER = 10  # times the 99 % quantile
FOOTER_ROWS = 12
_FIGURE = re.compile(r"'?[-+\u2212]?[.,]?\d(?!\d*/[a-z])")


def trimmed(rows: Sequence[Row], times: Sequence[str], source: str) -> TableRows:
    """Without totals and remarks at the end, and without totals in place of a stamp."""
    rows, left_out = list(rows), list[int]()
    body = rows[: max(len(rows) - FOOTER_ROWS, 1)]
    while len(rows) > len(body) and _is_footer(rows[-1], body, times[:1]):
        left_out.insert(0, rows.pop().line)
    totals = {row.line for row in rows if any(TOTAL.match(row.cells[name]) for name in times)}
    notes = [
        f"In {source}, line {listing(lines)} is a {kind}, and left out."
        for kind, lines in (("total", sorted(totals)), ("footer", left_out))
        if lines
    ]
    return TableRows([row for row in rows if row.line not in totals], notes)


def marks_of_gaps(values: FloatArray) -> tuple[BoolArray, float]:
    """Where a column has a number such as -9999 far beyond the rest; and the largest of those."""
    marked = np.isin(np.abs(values), _MISSING_MARKS)
    largest = np.abs(np.nan_to_num(values[~marked])).max(initial=0) or np.inf
    return marked & (np.abs(values) > 3 * largest), float(largest)


def outliers(values: FloatArray) -> BoolArray:
    return np.abs(values) > _OUTLIER * (np.nanquantile(np.abs(values), 0.99) or np.inf)


def is_register(values: FloatArray) -> bool:
    """Whether they count up, as a meter's readings do."""
    rises = np.diff(values[~np.isnan(values)])
    return rises.size >= 24 and not (rises < 0).any() and (rises > 0).mean() > 0.25


def is_figure(cell: str) -> bool:
    return isinstance(cell, Formula) or bool(_FIGURE.match(cell))


def has_figures(cells: Iterable[str]) -> bool:
    return any(map(is_figure, cells))


def _is_footer(row: Row, body: list[Row], dated: Sequence[str]) -> bool:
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
    return is_total or not has_figures(row.cells.values())
