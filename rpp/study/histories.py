"""Measured histories: lined up in time, and made into marginals."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from plf_core.arrays import FloatArray
from plf_core.errors import InputError, listing, located
from plf_core.uncertainty.fitting import fitted
from plf_core.uncertainty.marginals import Discrete, Marginal
from rpp.study.distribution_schema import Distributed
from rpp.study.input_files import InputFiles
from rpp.study.series import SeriesReader
from rpp.study.timelines import Moment, Pairing

_POOR_FIT = 0.05
Series = dict[Moment, float]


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

    def __init__(self, sources: Iterable[tuple[Distributed, bool]], files: InputFiles) -> None:
        measured = [(block, block.file, signed) for block, signed in sources if block.file]
        blocks = [block for block, _, _ in measured]
        reader = SeriesReader(blocks, files)
        columns = [reader.read(*source) for source in measured]
        pairing = Pairing([column.timeline for column in columns])
        series = [
            {at: values[row] for row, at in pairing.moments(timeline, ~np.isnan(values)).items()}
            for values, timeline in columns
        ]
        self._found: dict[Distributed, History] = {}
        self.notes = [*reader.notes, *pairing.notes]
        groups = _groups(blocks, series)
        if len(groups) > 1:
            names = listing(
                dict.fromkeys(f"{blocks[n].column} in {_name(blocks[n])}" for n, *_ in groups)
            )
            self.notes.append(
                f"These histories count as independent, since they have no dates or share too "
                f"few times: {names}."
            )
        for number, members in enumerate(groups):
            moments = self._common([blocks[n] for n in members], [series[n] for n in members])
            for n in members:
                values = np.array([series[n][moment] for moment in moments])
                with located(blocks[n].file):
                    self._found[blocks[n]] = self._history(blocks[n], number, values)

    def of(self, block: Distributed) -> History | None:
        return self._found.get(block) if block.file else None

    def marginal(self, block: Distributed) -> Marginal:
        history = self.of(block)
        return block.marginal() if history is None else history.marginal

    @property
    def all(self) -> list[History]:
        return list(self._found.values())

    def _common(self, blocks: list[Distributed], series: list[Series]) -> list[Moment]:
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


def _clock_times(moments: Iterable[Moment]) -> set[object]:
    return {at.time() for at, _ in moments if isinstance(at, datetime)}


def _groups(blocks: Sequence[Distributed], series: Sequence[Series]) -> list[list[int]]:
    """One file's histories belong together, and so do dated ones that mostly overlap."""
    groups: list[list[int]] = []
    for n, block in enumerate(blocks):
        for group in groups:
            other, shared = blocks[group[0]], series[n].keys() & series[group[0]].keys()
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
