"""Measured histories: lined up in time, and made into marginals."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from plf_core.arrays import BoolArray, FloatArray, IntArray
from plf_core.errors import InputError, listing, located
from plf_core.formats.tables.files import TableSource
from plf_core.uncertainty.fitting import fitted
from plf_core.uncertainty.histories.alignment import matching_rows, on_one_clock
from plf_core.uncertainty.histories.series import SeriesReader
from plf_core.uncertainty.histories.spacing import DAY_S
from plf_core.uncertainty.histories.timelines import Timeline, doubts
from plf_core.uncertainty.histories.times import Times
from plf_core.uncertainty.inputs.blocks import Loads, RandomBlock, distribution_of
from plf_core.uncertainty.inputs.distributions import Distributed
from plf_core.uncertainty.marginals import Discrete, Marginal

_POOR_FIT = 0.05  # the largest gap between two CDFs that a plot would hardly show


class _Series(NamedTuple):
    """A history's rows. Each has its time in seconds, or its line where no time is needed."""

    rows: IntArray
    keys: IntArray
    measured: BoolArray
    is_dated: bool

    def places_in(self, other: "_Series") -> IntArray:
        """For each of its rows, the other's place if both have a value there; else -1."""
        if self.is_dated != other.is_dated:
            return np.full(self.rows.size, -1)
        places = matching_rows(self.keys, other.keys)
        return np.where(self.measured & other.measured[places], places, -1)


@dataclass(frozen=True, eq=False)
class History:
    """Histories of one `group` have their `values` at the same moments."""

    label: str
    group: int
    values: FloatArray
    marginal: Marginal
    fit: str  # empty where the values are used as they are
    distance: float
    times: Times


def read_histories(
    blocks: Sequence[RandomBlock], tables: TableSource
) -> tuple[list[History | None], list[str]]:
    """Each block's history if it has one, and notes on them. Only a load's may be negative."""
    sources = {
        place: source
        for place, block in enumerate(blocks)
        if (source := distribution_of(block)) is not None and source.file is not None
    }
    if not tables.has_values:
        return [_stand_in(sources[n], n) if n in sources else None for n in range(len(blocks))], []
    reader = SeriesReader(list(sources.values()), tables)
    columns = {
        place: reader.read(source, signed=isinstance(source, Loads))
        for place, source in sources.items()
    }
    series, time_notes = _series(columns)
    groups, notes = _groups(sources, series), [*reader.notes, *time_notes]
    if len(groups) > 1:
        notes.append(
            "These histories count as independent, since they have no dates or share too few "
            f"times: {listing(dict.fromkeys(_label(sources[first]) for first, *_ in groups))}."
        )
    found: list[History | None] = [None] * len(blocks)
    for number, members in enumerate(groups):
        rows = _common([sources[n] for n in members], [series[n] for n in members], notes)
        places = dict(zip(members, rows, strict=True))
        times = columns[members[0]].timeline.times(places[members[0]])
        for n in members:
            with located(sources[n].file):
                found[n] = _history(sources[n], number, columns[n].values[places[n]], times, notes)
    return found, notes


def _stand_in(source: Distributed, group: int) -> History:
    """Values that suit any kind of input, for a trial that reads no table."""
    values = np.linspace(0.9, 1, 50)
    return History(_label(source), group, values, Discrete(values), "", 0.0, Times("", values.size))


def _series(
    columns: Mapping[int, tuple[FloatArray, Timeline]],
) -> tuple[dict[int, _Series], list[str]]:
    """And notes on their times. These are needed only to pair the rows of several tables."""
    dated = [each for each in dict.fromkeys(own for _, own in columns.values()) if each.is_dated]
    zoned, notes = [each for each in dated if each.instants], doubts(dated)
    if zoned and len(zoned) < len(dated):
        names = listing(dict.fromkeys(each.path.name for each in dated if not each.instants))
        notes.append(
            f"{names} states no time zone, so its times are taken to be in that of "
            f"{zoned[0].path.name}. If they are not, set time_zone."
        )
    paired = dated * (len(dated) > 1)
    seconds = dict(zip(paired, on_one_clock([each.stamps() for each in paired]), strict=True))
    found = {}
    for place, (values, timeline) in columns.items():
        measured, rows, keys = ~np.isnan(values), np.arange(values.size), np.array(timeline.lines)
        if timeline in seconds:
            timeline.require(measured, "to pair it with another table")
            rows, keys = np.array(list(timeline.clocks), dtype=int), seconds[timeline]
            if len(zoned) == len(dated):  # an empty row for a skipped hour has the next's instant
                rows, keys = rows[measured[rows]], keys[measured[rows]]
        found[place] = _Series(rows, keys, measured[rows], timeline in seconds)
    return found, notes


def _common(sources: list[Distributed], series: list[_Series], notes: list[str]) -> list[IntArray]:
    """Each one's rows at the times that all have, in the order of those."""
    first, names = series[0], listing(dict.fromkeys(map(_name, sources)))
    order = np.argsort(first.keys, kind="stable")
    places = np.array([first.places_in(each)[order] for each in series])
    places = places[:, places.min(axis=0) >= 0]
    if (count := places.shape[1]) < 2:
        raise InputError(f"{names}: no rows are complete; mend them")
    if count < max(each.measured.sum() for each in series):
        notes.append(f"Of {names}, only the {count:,} rows that all histories have are used.")
    return [each.rows[own] for each, own in zip(series, places, strict=True)]


def _history(
    source: Distributed, group: int, values: FloatArray, times: Times, notes: list[str]
) -> History:
    if source.fit is None:
        return History(_label(source), group, values, Discrete(values), "", 0.0, times)
    fit = fitted(values, source.fit)
    if fit.distance > _POOR_FIT:
        notes.append(
            f"The {source.fit} fit to {_label(source)} is poor: its CDF is off by up to "
            f"{fit.distance:.2f}. Remove `fit` to use the measurements as they are."
        )
    return History(_label(source), group, values, *fit, times)


def marginal_of(source: Distributed, history: History | None) -> Marginal:
    return source.marginal() if history is None else history.marginal


def _label(source: Distributed) -> str:
    chosen = f" of {', '.join(source.where.values())}" if source.where else ""
    return f"{source.column}{chosen} in {_name(source)}"


def _name(block: Distributed) -> str:
    return block.file.name if block.file else ""


def _is_one_time_of_day(*seconds: IntArray) -> bool:
    return np.unique(np.concatenate(seconds) % DAY_S).size == 1


def _groups(blocks: Mapping[int, Distributed], series: Mapping[int, _Series]) -> list[list[int]]:
    """One file's histories belong together, and so do dated ones that mostly overlap."""
    groups: list[list[int]] = []
    for n, block in blocks.items():
        for group in groups:
            other, own, first = blocks[group[0]], series[n], series[group[0]]
            shared = own.keys[own.places_in(first) >= 0]
            measured = [each.keys[each.measured] for each in (own, first)]
            overlap = 2 * shared.size > min(map(len, measured))
            if own.is_dated and _is_one_time_of_day(shared):  # daily values beside hourly ones
                overlap &= _is_one_time_of_day(*measured)
            if overlap and (own.is_dated or (other.file, other.sheet) == (block.file, block.sheet)):
                group.append(n)
                break
        else:
            groups.append([n])
    return groups
