"""Joins profiles and histories into one run of steps."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy.special import ndtri
from scipy.stats import rankdata

from plf_core.arrays import IntArray
from plf_core.errors import InputError, listing, located
from plf_core.formats.tables.files import TableSource, plain_name
from plf_core.network.model import Network
from plf_core.network.selection import bus_rows, numbers_of, static_generator_rows
from plf_core.network.topology import Topology
from plf_core.uncertainty.demand import demand_by_input
from plf_core.uncertainty.histories.alignment import aligned, rows_at
from plf_core.uncertainty.histories.grouping import History
from plf_core.uncertainty.histories.times import Times
from plf_core.uncertainty.inputs.blocks import (
    Balancing,
    GeneratorStates,
    Input,
    Loads,
    Plants,
    RandomBlock,
    distribution_of,
)
from plf_core.uncertainty.inputs.profiles import Profiles
from plf_core.uncertainty.model import RandomInput, UncertaintyModel
from plf_core.uncertainty.profiles.assignment import Assignment
from plf_core.uncertainty.profiles.effects import effects_by_column, load_scaling
from plf_core.uncertainty.profiles.reading import ProfileReader
from plf_core.uncertainty.steps import Centred, Steps, StepValues

_IDLE_MW = 1e-6


class MeasuredProfiles:
    """A study's profiles, lined up with one another and with the histories of the same times.

    `network` is the grid at their means.
    """

    def __init__(
        self,
        case: Network,
        topology: Topology,
        given: Sequence[Input],
        histories: Sequence[History],
        source: TableSource,
    ) -> None:
        balancing = next((each for each in given if isinstance(each, Balancing)), Balancing())
        sources = [distribution_of(each) for each in given if isinstance(each, RandomBlock)]
        in_use = {(each.file, plain_name(each.column or "")) for each in sources if each}
        reader = ProfileReader(case, source, balancing.idle_units != "regulate", in_use)
        self._tables = reader.read(
            [each for each in given if isinstance(each, Profiles)], source.has_values
        )
        network = replace(reader.network, profiles=None)
        self._assignment = Assignment(
            self._tables, reader.elements, _taken(network, topology, given)
        )
        self.units = self._assignment.rows("generator").tolist()
        self.kinds = {kind for kind, _ in self._assignment.following}
        self.notes = [*reader.notes, *self._assignment.notes(balancing.method != "slack")]
        self._history_rows: dict[int, IntArray] = {}
        if source.has_values:
            self._align(histories)
        else:
            self._means = np.zeros(self._assignment.first_columns[-1])
        self.network = self._assignment.network_at(network, topology, self._means)

    def _align(self, histories: Sequence[History]) -> None:
        own = [table.times for table in self._tables]
        groups = {each.group: each.times for each in histories}
        joined = {
            group: times
            for group, times in groups.items()
            if _overlap(times, own[0]) and not any(h.fit for h in histories if h.group == group)
        }
        if apart := [each.label for each in histories if each.group not in joined]:
            self.notes.append(
                f"{listing(dict.fromkeys(apart))} counts as independent of the profiles, since it "
                "is fitted, has no dates or shares too few times with them."
            )
        with located("profiles"):
            self._times, rows, notes = aligned([*own, *joined.values()])
        self.notes += notes
        if any(each.marks_ends != own[0].marks_ends for each in joined.values()):
            self.notes.append(
                "Of the profiles and the histories, only some count to hour 24, and so mark the "
                "ends of hours. If the others mark the starts, set shift_hours = -1 for them."
            )
        self._rows, self._history_rows = (
            rows[: len(own)],
            dict(zip(joined, rows[len(own) :], strict=True)),
        )
        self._means = np.concatenate(
            [
                np.einsum(
                    "r,rc->c", np.bincount(at, minlength=len(table.values)) / at.size, table.values
                )
                for table, at in zip(self._tables, self._rows, strict=True)
            ]
        )
        # Blocks of loads act in proportion to the mean, so it must not be exactly 0.
        peaks = np.concatenate([table.values.max(axis=0) for table in self._tables])
        self._means = np.where(np.abs(self._means) < 1e-9 * peaks, 1e-7 * peaks, self._means)

    def idle_units(self, also_the_cases_own: bool) -> list[int]:
        """The generators whose profile is at times 0."""
        own = self._assignment.following.get(("generator", "p"))
        found = []
        for row, column, gain in zip(*own, strict=True) if own else ():
            table, place = self._place(column)
            values = self._tables[table].values[:, place]
            counts = also_the_cases_own or not self._tables[table].is_from_case
            found += [int(row)] * bool(counts and (np.abs(gain * values) < _IDLE_MW).any())
        return found

    def _place(self, column: int) -> tuple[int, int]:
        firsts = self._assignment.first_columns
        table = int(np.searchsorted(firsts, column, "right")) - 1
        return table, int(column - firsts[table])

    def added_to(self, model: UncertaintyModel, topology: Topology) -> UncertaintyModel:
        for history in model.correlated.values():
            if history.group in self._history_rows:
                raise InputError(
                    f"{history.label} was measured with the profiles, and a stated correlation "
                    "would part it from them; remove that correlation, or add a fit"
                )
        effects = effects_by_column(self._assignment, self.network, model.mean_network)
        if not effects:
            raise InputError(
                "profiles: they change nothing, since every element that they set is 0 or has a "
                "block of its own"
            )
        inputs, used = [], [list[tuple[int, int]]() for _ in self._tables]
        for number, (column, own) in enumerate(effects.items(), len(model.inputs)):
            table, place = self._place(column)
            values = self._tables[table].values[self._rows[table], place]
            name = f"profile:{self._tables[table].headings[place]}"
            inputs.append(RandomInput(name, Centred.of(values), tuple(own)))
            used[table].append((number, place))
        parts = [_history_values(model, group, rows) for group, rows in self._history_rows.items()]
        firsts = self._assignment.first_columns
        for read, rows, first, pairs in zip(self._tables, self._rows, firsts, used, strict=False):
            columns, source = np.array(pairs, dtype=int).reshape(-1, 2).T
            parts.append(
                StepValues(read.values, rows, columns, source, self._means[first + source])
            )
        scaling = load_scaling(model, list(effects.values()))
        steps = Steps(self._times, tuple(p for p in parts if p.columns.size), np.zeros(0), scaling)
        return _with_demand(model.with_steps(steps, inputs), steps, topology)


def with_longest_history(model: UncertaintyModel, topology: Topology) -> UncertaintyModel:
    """With no profiles, its rows are the steps."""
    if not model.histories:
        return model
    longest = max(model.histories.values(), key=lambda each: each.values.size)
    values = _history_values(model, longest.group, np.arange(longest.values.size))
    return _with_demand(model, Steps(longest.times, (values,), np.zeros(0)), topology)


def _with_demand(model: UncertaintyModel, steps: Steps, topology: Topology) -> UncertaintyModel:
    demand_mw = steps.totals(demand_by_input(model, topology).net_mw[:, None])[:, 0]
    return model.with_steps(replace(steps, demand_mw=demand_mw), ())


def _history_values(model: UncertaintyModel, group: int, rows: IntArray) -> StepValues:
    """Each marginal at its history's own ranks, which gives the measured values."""
    own = {
        column: (history, model.inputs[column].marginal)
        for column, history in model.histories.items()
        if history.group == group
    }
    distinct = list(dict.fromkeys(own.values()))
    values = [
        marginal.at_scores(ndtri((rankdata(history.values) - 0.5) / history.values.size))
        for history, marginal in distinct
    ]
    columns = np.array(list(own), dtype=int)
    source = np.array([distinct.index(pair) for pair in own.values()], dtype=int)
    return StepValues(np.array(values).T, rows, columns, source, model.means[columns])


def _overlap(history: Times, profile: Times) -> bool:
    if not (history.step_s and profile.step_s):
        return (history.source, history.rows_in_file) == (profile.source, profile.rows_in_file)
    pairs = ((history, profile), (profile, history))
    return any((rows_at(steps, [other])[0] >= 0).mean() > 0.5 for steps, other in pairs)


def _taken(
    network: Network, topology: Topology, given: Sequence[Input]
) -> dict[tuple[str, str], IntArray]:
    """By kind and part: the slacks, and the elements whose power another block gives."""
    found: dict[tuple[str, str], list[int]] = defaultdict(list)
    found["generator", "p"] += np.flatnonzero(topology.slack_generators).tolist()
    for block in given:
        with suppress(InputError):  # which the block's own turn reports, with its place
            if isinstance(block, GeneratorStates):
                found["generator", "p"] += [
                    n - 1 for n in numbers_of(network, "generator", block.rows)
                ]
            elif isinstance(block, Plants) and block.static_generators is not None:
                rows = static_generator_rows(network, topology, block.static_generators)
                for part in "pq":
                    found["static generator", part] += rows.tolist()
            elif isinstance(block, Loads) and block.relative_to == "absolute":
                numbers = network.buses.number[bus_rows(network, topology, block.buses)]
                for part in block.part.replace("both", "pq"):
                    found["load", part] += np.flatnonzero(
                        np.isin(network.loads.bus, numbers)
                    ).tolist()
    return {key: np.array(rows, dtype=int) for key, rows in found.items()}
