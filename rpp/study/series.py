"""One measured column as values by time, without the rows that are no measurements."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from datetime import datetime
from itertools import pairwise
from pathlib import Path

import numpy as np

from plf_core.arrays import FloatArray
from plf_core.errors import InputError, listing
from plf_core.formats.stamps import stamps, time_columns
from plf_core.formats.table import Row, plain_name, read_table
from rpp.study.distribution_schema import Distributed

_SENSOR_OFFSET = 0.02  # of the largest value: a reading this far below 0 is a 0
_MISSING_MARKS = (99, 99.9, 999, 999.9, 9900, 9999, 9999.9, 99999, 999999)
_OUTLIER = 10  # times the 99 % quantile
_FOOTER_ROWS = 12
_SUMMARY = re.compile(
    r"(grand )?(total|sum|summe|somme|gesamt|mean|mittel|moyenne|average|avg|min|max)",
    re.IGNORECASE,
)
_CYCLES: dict[str, Callable[[datetime], object]] = {
    "day": lambda at: at.time(),
    "week": lambda at: (at.weekday(), at.time()),
    "year": lambda at: (at.month, at.time()),
}
# A row's time, or its line where there is none. The count tells a repeated clock hour apart.
Moment = tuple[datetime | int, int]
Series = dict[Moment, float]


class SeriesReader:
    """Reads each file once, and collects `notes` on what it leaves out."""

    def __init__(self) -> None:
        self.notes: list[str] = []
        self._tables: dict[tuple[Path, str | None], list[Row]] = {}
        self._times: dict[tuple[object, ...], list[datetime]] = {}

    def read(self, block: Distributed, path: Path, signed: bool) -> Series:
        column, named = plain_name(block.column or ""), [plain_name(name) for name in block.time]
        rows = self._tables.get((path, block.sheet))
        if not rows or not {column, *named} <= set(rows[0].cells):
            rows = self._trimmed(read_table(path, [column, *named], block.sheet), path)
            self._tables[path, block.sheet] = rows
        if len(rows) < 2:
            raise InputError(f"column {block.column} has under two values; give more")
        times = self._stamps(block, path, rows, named or time_columns(rows))
        values = self._values(block, path, rows, column, signed)
        if block.remove_periodic:
            if not times:
                raise InputError("remove_periodic needs dates; name their column under time")
            values = _without_cycle(values, times, block.remove_periodic)
        seen: Counter[datetime | int] = Counter()
        series: Series = {}
        lines: Sequence[datetime | int] = [row.line for row in rows]
        for at, value in zip(times or lines, values.tolist(), strict=True):
            seen[at] += 1
            if not np.isnan(value):
                series[at, seen[at]] = value if signed else max(value, 0.0)
        return series

    def _trimmed(self, rows: list[Row], path: Path) -> list[Row]:
        """Without units under the header, and without totals and remarks at the end."""
        first = next((n for n, row in enumerate(rows) if _has_figures(row)), len(rows))
        rows, left_out = rows[first:], list[int]()
        dated = time_columns(rows)[:1] if rows else []
        for row in rows[: -_FOOTER_ROWS - 1 : -1]:
            undated = any(not re.search(r"\d\d", row.cells[name]) for name in dated)
            if (
                _has_figures(row)
                and not undated
                and not any(map(_SUMMARY.match, row.cells.values()))
            ):
                break
            left_out.insert(0, rows.pop().line)
        if left_out:
            self.notes.append(
                f"In {path.name}, line {listing(left_out)} is a footer, and left out."
            )
        return rows

    def _stamps(
        self, block: Distributed, path: Path, rows: list[Row], columns: list[str]
    ) -> list[datetime]:
        key = (path, block.sheet, rows[0].line, *columns, block.day_first)
        if columns and key not in self._times:
            times = self._times[key] = stamps(rows, columns, block.day_first)
            if breaks := _breaks(times):
                lines = listing(rows[place].line for place in breaks)
                self.notes.append(f"In {path.name}, the time jumps or repeats at line {lines}.")
        return self._times.get(key, [])

    def _values(
        self, block: Distributed, path: Path, rows: list[Row], column: str, signed: bool
    ) -> FloatArray:
        values, faults = np.full(len(rows), np.nan), {}
        for place, row in enumerate(rows):
            try:
                values[place] = row.number(column)
            except InputError as error:
                problem = str(error).replace(column, block.column or column, 1)
                if any(map(str.isdigit, row.cells[column].replace("#DIV/0!", ""))):
                    raise InputError(f"line {row.line}: {problem}") from None
                faults[place] = problem
        marked = np.isin(np.abs(values), _MISSING_MARKS)
        usual = np.abs(np.nan_to_num(values[~marked]))
        largest = usual.max(initial=0) or np.inf
        absent = marked & (np.abs(values) > 3 * largest)
        absent |= (values < -_SENSOR_OFFSET * largest) & (not signed)
        for place in np.flatnonzero(absent).tolist():
            faults[place] = f"{block.column} is {values[place]:g}, which is no measurement; mend it"
        if faults and (block.gaps == "refuse" or len(faults) > len(rows) - 2):
            first = min(faults)
            raise InputError(f'line {rows[first].line}: {faults[first]}, or set gaps = "skip"')
        values = np.where(absent, np.nan, values)
        far = np.abs(values) > _OUTLIER * (np.nanquantile(np.abs(values), 0.99) or np.inf)
        for places, words in (
            (sorted(faults), f"has no {block.column}, and is left out"),
            (np.flatnonzero(far).tolist(), f"has a {block.column} far beyond the rest: check it"),
        ):
            if places:
                lines = listing(rows[place].line for place in places)
                self.notes.append(f"In {path.name}, line {lines} {words}.")
        return values / block.divide_by


def _has_figures(row: Row) -> bool:
    return any(re.match(r"[-+\u2212]?[.,]?\d(?!\d*/[a-z])", cell) for cell in row.cells.values())


def _breaks(times: Sequence[datetime]) -> list[int]:
    """The rows that do not follow at the usual step. A typical year may change year by month."""
    steps = [later - earlier for earlier, later in pairwise(times)]
    usual = Counter(steps).most_common(1)[0][0]
    return [
        n
        for n, step in enumerate(steps, 1)
        if step != usual and not (times[n].day == 1 and abs(step.days) > 300)
    ]


def _without_cycle(values: FloatArray, times: Sequence[datetime], cycle: str) -> FloatArray:
    """Each value less the mean of its place in the cycle, plus the mean of all."""
    places, rest = defaultdict(list), values.copy()
    for row in np.flatnonzero(~np.isnan(values)).tolist():
        places[_CYCLES[cycle](times[row])].append(row)
    if 2 * len(places) > len(times):
        raise InputError(f"remove_periodic: the history is too short to show a {cycle}'s cycle")
    for rows in places.values():
        rest[rows] -= values[rows].mean()
    return rest + np.nanmean(values)
