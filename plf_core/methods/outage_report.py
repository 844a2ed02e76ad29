"""What each outage state contributes. Islanding, collapse and the states left out stay apart."""

import copy
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from plf_core.arrays import FloatArray
from plf_core.methods.sampling.sample import Chunk
from plf_core.methods.sampling.tallies import ViolationTally
from plf_core.methods.selection import OutputSelection
from plf_core.network.topology import Topology, analyse_topology
from plf_core.outages.states import OutageStates, State
from plf_core.powerflow.flows import Flows
from plf_core.powerflow.outputs import with_names

_RANKED = 5


class StateRisk(NamedTuple):
    """Probabilities within one state."""

    state: State
    collapse: float
    outside: FloatArray  # for each limit, collapse included
    buses_lost: int
    load_lost_mw: float


def lost_supply(selection: OutputSelection, topology: Topology) -> tuple[int, float]:
    """The buses that this topology cuts off, and their expected load."""
    flow = selection.setup.flow
    lost = flow.topology.live_buses & ~topology.supplied_buses & flow.network.real_buses
    return int(lost.sum()), float(flow.network.load_mva.real[lost].sum())


class OutageReport:
    """Keeps a line for each state, and for each limit the few states that matter most."""

    def __init__(self, selection: OutputSelection, outages: OutageStates) -> None:
        self._selection, self.outages = selection, outages
        self._lines: list[tuple[Any, ...]] = []
        self._shares = np.zeros((selection.limited.size, _RANKED))
        self._owners = np.zeros((selection.limited.size, _RANKED), dtype=int)
        self.risks = np.zeros(selection.limited.size)
        self._ranked_by: OutageReport | None = None

    def with_ranking_of(self, other: Self) -> Self:
        """The states' probabilities stay, and what they add to each risk is the other's."""
        joined = copy.copy(self)
        joined._ranked_by = other
        return joined

    def add(self, found: StateRisk, weight: float) -> None:
        """`weight` is the state's probability among those that the result covers."""
        shares, least = weight * found.outside, self._shares.argmin(axis=1)
        better = np.flatnonzero(shares > self._shares.min(axis=1))
        self._shares[better, least[better]] = shares[better]
        self._owners[better, least[better]] = len(self._lines)
        self.risks += shares
        worst = found.outside.max(initial=0)
        probability = weight * self.outages.covered
        self._lines.append(
            (found.state, probability, found.buses_lost, found.load_lost_mw, found.collapse, worst)
        )

    @property
    def states(self) -> pd.DataFrame:
        columns = "outage probability buses_lost load_lost_mw collapse_probability worst_risk"
        table = pd.DataFrame(self._lines, columns=columns.split())
        return table.assign(outage=[self.outages.name(line[0]) for line in self._lines])

    @property
    def ranking(self) -> pd.DataFrame:
        if self._ranked_by is not None:
            return self._ranked_by.ranking
        outputs, limited = self._selection.outputs, self._selection.limited
        elements = outputs.element(self._selection.setup.case)
        rows = [
            (
                outputs.quantity[limited[limit]],
                elements[limited[limit]],
                rank,
                self.outages.name(self._lines[self._owners[limit, place]][0]),
                share,
                share / self.risks[limit],
            )
            for limit in np.argsort(-self.risks, kind="stable")
            for rank, place in enumerate(np.argsort(-self._shares[limit], kind="stable"), 1)
            if (share := self._shares[limit, place]) > 1e-12
        ]
        types = {"quantity": object, "element": int, "rank": int, "outage": object}
        types |= {"contribution": float, "share": float}
        table = pd.DataFrame(rows, columns=list(types)).astype(types)  # it may have no rows
        return with_names(table, self._selection.setup.case)

    def figures(self, sampled: bool) -> dict[str, Any]:
        states = self.states
        return {
            "states": len(states)
            if sampled and self.outages.covered > 1 - 1e-12
            else self.outages.count,
            "not_enumerated_probability": max(1 - self.outages.covered, 0.0),
            "islanding_probability": states.probability[states.buses_lost > 0].sum(),
            "collapse_probability": (states.probability * states.collapse_probability).sum(),
            "expected_load_lost_mw": (states.probability * states.load_lost_mw).sum(),
        }


class StateTally:
    """Fills an OutageReport from a sample, whose chunks come state by state."""

    def __init__(self, selection: OutputSelection, outages: OutageStates, samples: int) -> None:
        self._selection, self._samples = selection, samples
        self._report: OutageReport | None = OutageReport(selection, outages)
        self._open: list[tuple[State, ViolationTally]] = []

    def add(self, flows: Flows, chunk: Chunk) -> None:
        counts = ViolationTally(*self._selection.bounds)
        counts.add(flows, chunk)
        self._append(chunk.state, counts)

    def fork(self) -> Self:
        fork = copy.copy(self)
        fork._selection = self._selection.without_runtime()
        fork._report = None
        fork._open = []
        return fork

    def merge(self, later: Self) -> None:
        for state, counts in later._open:
            self._append(state, counts)

    def report(self) -> OutageReport | None:
        self._close()
        return self._report

    def _append(self, state: State, counts: ViolationTally) -> None:
        if self._open and self._open[-1][0] == state:
            self._open[-1][1].merge(counts)
        else:
            self._close()
            self._open.append((state, counts))

    def _close(self) -> None:
        while self._report is not None and self._open:
            state, counts = self._open.pop()
            lost = lost_supply(
                self._selection,
                analyse_topology(self._selection.setup.flow._network_without(*state)),
            )
            outside = counts.violations[self._selection.limited] / counts.samples
            found = StateRisk(state, counts.unsolved / counts.samples, outside, *lost)
            self._report.add(found, counts.samples / self._samples)
