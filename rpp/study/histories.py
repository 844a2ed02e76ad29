"""Measured histories: read, lined up in time, and made into marginals."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise
from pathlib import Path

import numpy as np

from plf_core.arrays import FloatArray
from plf_core.errors import InputError, listing, located
from plf_core.formats.stamps import stamps, time_columns
from plf_core.formats.table import Row, plain_name, read_table
from plf_core.uncertainty.fitting import fitted
from plf_core.uncertainty.marginals import Discrete, Marginal
from rpp.study.distribution_schema import Distributed

_POOR_FIT = 0.05
_SENSOR_OFFSET = 0.02  # of the largest value: a reading this far below 0 is a 0
_MISSING_MARKS = (-999, -9900, -9999, -99999, 9999, 99999)
_CYCLES: dict[str, Callable[[datetime], object]] = {
    "day": lambda at: at.time(),
    "week": lambda at: (at.weekday(), at.time()),
    "year": lambda at: (at.month, at.time()),
}
# A row's time, or its line where there is none. The count tells a repeated clock hour apart.
_Moment = tuple[datetime | int, int]
_Series = dict[_Moment, float]


@dataclass(frozen=True, eq=False)
class History:
    """Histories of one `group` have their `values` at the same moments."""

    label: str
    group: int
    values: FloatArray
    marginal: Marginal
    fit: str  # empty where the values are used as they are
    distance: float


class Histories:
    """Those of one study. `sources` pairs each block with whether it may be negative."""

    def __init__(self, sources: Iterable[tuple[Distributed, bool]]) -> None:
        self.notes: list[str] = []
        self._tables: dict[tuple[Path, str | None], list[Row]] = {}
        self._times: dict[tuple[object, ...], list[datetime]] = {}
        blocks, series = [], []
        for block, signed in sources:
            if block.file is not None:
                with located(block.file):
                    series.append(self._series(block, block.file, signed))
                blocks.append(block)
        self._found: dict[int, History] = {}
        for number, members in enumerate(_groups(blocks, series)):
            moments = self._common([blocks[n] for n in members], [series[n] for n in members])
            for n in members:
                values = np.array([series[n][moment] for moment in moments])
                with located(blocks[n].file):
                    self._found[id(blocks[n])] = self._history(blocks[n], number, values)

    def of(self, block: Distributed) -> History | None:
        return self._found.get(id(block))

    def marginal(self, block: Distributed) -> Marginal:
        history = self.of(block)
        return block.marginal() if history is None else history.marginal

    @property
    def all(self) -> list[History]:
        return list(self._found.values())

    def _series(self, block: Distributed, path: Path, signed: bool) -> _Series:
        column, named = plain_name(block.column or ""), [plain_name(name) for name in block.time]
        rows = self._tables.get((path, block.sheet))
        if not rows or not {column, *named} <= set(rows[0].cells):
            rows = self._tables[path, block.sheet] = read_table(path, [column, *named], block.sheet)
        if len(rows) < 2:
            raise InputError(f"column {column} has under two values; give more")
        times = self._stamps(block, rows, named or time_columns(rows))
        values = self._values(block, rows, column, signed)
        if block.remove_periodic:
            if not times:
                raise InputError("remove_periodic needs dates; name their column under time")
            values = _without_cycle(values, times, block.remove_periodic)
            values = values if signed else values.clip(0)
        seen: Counter[datetime | int] = Counter()
        series: _Series = {}
        lines: Sequence[datetime | int] = [row.line for row in rows]
        for at, value in zip(times or lines, values.tolist(), strict=True):
            seen[at] += 1
            if not np.isnan(value):
                series[at, seen[at]] = value
        return series

    def _stamps(self, block: Distributed, rows: list[Row], columns: list[str]) -> list[datetime]:
        key = (id(rows), *columns, block.day_first)
        if columns and key not in self._times:
            times = self._times[key] = stamps(rows, columns, block.day_first)
            if breaks := _breaks(times):
                lines = listing(rows[place].line for place in breaks)
                self.notes.append(f"In {_name(block)}, the time jumps or repeats at line {lines}.")
        return self._times.get(key, [])

    def _values(self, block: Distributed, rows: list[Row], column: str, signed: bool) -> FloatArray:
        values, faults = np.full(len(rows), np.nan), {}
        for place, row in enumerate(rows):
            try:
                values[place] = row.number(column)
            except InputError as error:
                if any(map(str.isdigit, row.cells[column].replace("#DIV/0!", ""))):
                    raise InputError(f"line {row.line}: {error}") from None
                faults[place] = str(error)
        marked = np.isin(values, _MISSING_MARKS)
        usual = np.nan_to_num(values[~marked])
        absent = marked & (np.abs(values) > 3 * np.abs(usual).max(initial=0))
        absent |= (values < -_SENSOR_OFFSET * usual.max(initial=0)) & (not signed)
        for place in np.flatnonzero(absent).tolist():
            faults[place] = f"{column} is {values[place]:g}, which is no measurement; correct it"
        if faults and (block.gaps == "refuse" or len(faults) > len(rows) - 2):
            first = min(faults)
            raise InputError(f'line {rows[first].line}: {faults[first]}, or set gaps = "skip"')
        if faults:
            lines = listing(rows[place].line for place in sorted(faults))
            self.notes.append(f"In {_name(block)}, line {lines} has no {column}, and is left out.")
        values = np.where(absent, np.nan, values) / block.divide_by
        return values if signed else values.clip(0)

    def _common(self, blocks: list[Distributed], series: list[_Series]) -> list[_Moment]:
        moments = sorted(set(series[0]).intersection(*series))
        if len(moments) < 2:
            raise InputError(f"{listing({*map(_name, blocks)})}: no rows are complete; mend them")
        if len(moments) < max(map(len, series)):
            self.notes.append(
                f"Of {listing(dict.fromkeys(map(_name, blocks)))}, only the {len(moments):,} rows "
                "that all histories have are used."
            )
        return moments

    def _history(self, block: Distributed, group: int, values: FloatArray) -> History:
        label = f"{block.column} in {_name(block)}"
        if block.fit is None:
            return History(label, group, values, Discrete(values), "", 0.0)
        fit = fitted(values, block.fit)
        if fit.distance > _POOR_FIT:
            self.notes.append(
                f"The {block.fit} fit to {label} is poor: its CDF is off by up to "
                f"{fit.distance:.2f}. Remove `fit` to use the measurements as they are."
            )
        return History(label, group, values, *fit)


def _name(block: Distributed) -> str:
    return block.file.name if block.file else ""


def _groups(blocks: Sequence[Distributed], series: Sequence[_Series]) -> list[list[int]]:
    """One file's histories belong together, and so do dated ones that mostly overlap."""
    groups: list[list[int]] = []
    for n, block in enumerate(blocks):
        for group in groups:
            other, shared = blocks[group[0]], series[n].keys() & series[group[0]].keys()
            dated = all(isinstance(at, datetime) for at, _ in shared)
            overlap = 2 * len(shared) > min(len(series[n]), len(series[group[0]]))
            if overlap and (dated or (other.file, other.sheet) == (block.file, block.sheet)):
                group.append(n)
                break
        else:
            groups.append([n])
    return groups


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
