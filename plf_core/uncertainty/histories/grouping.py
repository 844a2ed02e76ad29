"""Measured histories: lined up in time, and made into marginals."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from plf_core.arrays import FloatArray
from plf_core.errors import InputError, listing, located
from plf_core.formats.tables.files import TableSource
from plf_core.uncertainty.fitting import fitted
from plf_core.uncertainty.histories.series import SeriesReader
from plf_core.uncertainty.histories.timelines import Moment, Pairing
from plf_core.uncertainty.histories.times import Times
from plf_core.uncertainty.inputs.blocks import Loads, RandomBlock, distribution_of
from plf_core.uncertainty.inputs.distributions import Distributed
from plf_core.uncertainty.marginals import Discrete, Marginal

_POOR_FIT = 0.05  # the largest gap between two CDFs that a plot would hardly show
ByMoment = dict[Moment, int]  # the row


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
    pairing = Pairing([column.timeline for column in columns.values()])
    rows = {
        place: {at: row for row, at in pairing.moments(timeline, ~np.isnan(values)).items()}
        for place, (values, timeline) in columns.items()
    }
    groups, notes = _groups(sources, rows), [*reader.notes, *pairing.notes]
    if len(groups) > 1:
        notes.append(
            "These histories count as independent, since they have no dates or share too few "
            f"times: {listing(dict.fromkeys(_label(sources[first]) for first, *_ in groups))}."
        )
    found: list[History | None] = [None] * len(blocks)
    for number, members in enumerate(groups):
        moments = _common([sources[n] for n in members], [rows[n] for n in members], notes)
        places = {n: np.array([rows[n][moment] for moment in moments]) for n in members}
        times = columns[members[0]].timeline.times(places[members[0]])
        for n in members:
            with located(sources[n].file):
                found[n] = _history(sources[n], number, columns[n].values[places[n]], times, notes)
    return found, notes


def _stand_in(source: Distributed, group: int) -> History:
    """Values that suit any kind of input, for a trial that reads no table."""
    values = np.linspace(0.9, 1, 50)
    return History(_label(source), group, values, Discrete(values), "", 0.0, Times("", values.size))


def _common(sources: list[Distributed], series: list[ByMoment], notes: list[str]) -> list[Moment]:
    moments = sorted(set(series[0]).intersection(*series))
    names = listing(dict.fromkeys(map(_name, sources)))
    if len(moments) < 2:
        raise InputError(f"{names}: no rows are complete; mend them")
    if len(moments) < max(map(len, series)):
        notes.append(
            f"Of {names}, only the {len(moments):,} rows that all histories have are used."
        )
    return moments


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


def _clock_times(moments: Iterable[Moment]) -> set[object]:
    return {at.time() for at, _ in moments if isinstance(at, datetime)}


def _groups(blocks: Mapping[int, Distributed], series: Mapping[int, ByMoment]) -> list[list[int]]:
    """One file's histories belong together, and so do dated ones that mostly overlap."""
    groups: list[list[int]] = []
    for n, block in blocks.items():
        for group in groups:
            other = blocks[group[0]]
            shared = series[n].keys() & series[group[0]].keys()
            dated = all(isinstance(at, datetime) for at, _ in shared)
            overlap = 2 * len(shared) > min(len(series[n]), len(series[group[0]]))
            if dated and len(_clock_times(shared)) == 1:  # daily values beside hourly ones
                overlap &= len(_clock_times([*series[n], *series[group[0]]])) == 1
            if overlap and (dated or (other.file, other.sheet) == (block.file, block.sheet)):
                group.append(n)
                break
        else:
            groups.append([n])
    return groups
