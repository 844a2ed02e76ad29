"""How far the branches are loaded, where the study does not hold them to their ratings."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple, Self

import numpy as np

from plf_core import Flows, Network
from plf_core.arrays import BoolArray, IntArray
from plf_core.methods.sampling.sample import Chunk
from plf_core.network.names import element_names
from plf_core.powerflow.outputs import Outputs
from rpp.study.setup import Setup

_SAMPLES, _FEWEST_SAMPLES, _MOST_BUS_SOLUTIONS = 1000, 100, 2_000_000
_FULL_PERCENT = 100 + 1e-4  # beyond the load flow's rounding
_LEAST_PLACEHOLDER_MVA = 9000  # files write 9900, 9999 or 99999 for no rating


class WorstLoading(NamedTuple):
    """The highest loading in any sampled scenario, and how often its branch is above 100 %."""

    percent: float = math.nan
    branch: int | None = None
    name: str = ""
    labels: Mapping[str, str] | None = None  # its period and contingency
    overloaded_share: float = 0.0
    samples: int = 0
    overloaded_branches: int = 0  # of all, in any condition
    is_limited: bool = False  # whether the study has a limit on it, which then allows an overload
    would_fail: bool = False  # whether a branch with no limit is overloaded beyond the allowed risk


def really_rated(network: Network) -> BoolArray:
    return network.branches.rating_mva < _LEAST_PLACEHOLDER_MVA


def worst_loading(setups: Sequence[Setup]) -> WorstLoading:
    """From a small sample of each condition, which is the same with and without a plan."""
    worst, overloaded, would_fail = WorstLoading(), set[int](), False
    for setup in setups:
        if not (rows := _unguarded(setup)).size:
            continue
        size = np.clip(_MOST_BUS_SOLUTIONS // len(setup.case.buses), _FEWEST_SAMPLES, _SAMPLES)
        sample, tally = setup.draw(int(size), "loadings"), _Peaks(rows.size)
        flows = setup.batch_flows(Outputs({"loading_percent": rows}))
        sample.sweep(flows, [tally], setup.runtime.threads)
        overloaded |= set(rows[tally.above > 0].tolist())
        is_limited = "loading_percent" in setup.limits.outputs.rows
        would_fail |= not is_limited and bool(tally.above.max() > setup.limits.risk * sample.size)
        row = int(rows[column := tally.highest.argmax()])
        if tally.highest[column] > np.nan_to_num(worst.percent, nan=-np.inf):
            worst = WorstLoading(
                float(tally.highest[column]),
                row + 1,
                element_names(setup.case, "branch")[row],
                setup.labels,
                tally.above[column] / sample.size,
                sample.size,
                is_limited=is_limited,
            )
    return worst._replace(overloaded_branches=len(overloaded), would_fail=would_fail)


def _unguarded(setup: Setup) -> IntArray:
    """The rated branches that may be above 100 % and break no limit."""
    rows = really_rated(setup.flow.network) & setup.flow.topology.live_branches
    limits = setup.limits
    if "loading_percent" in limits.outputs.rows:
        upper = limits.upper[limits.outputs.columns("loading_percent")]
        rows[limits.outputs.rows["loading_percent"][upper <= 100]] = False
    return np.flatnonzero(rows)


class _Peaks:
    def __init__(self, branches: int) -> None:
        self.highest, self.above = np.full(branches, -np.inf), np.zeros(branches, dtype=int)

    def add(self, flows: Flows, chunk: Chunk) -> None:
        values = flows.values[flows.converged]
        self.highest = np.fmax(self.highest, np.fmax.reduce(values, axis=0, initial=-np.inf))
        self.above += (values > _FULL_PERCENT).sum(axis=0)

    def fork(self) -> Self:
        return type(self)(self.highest.size)

    def merge(self, later: Self) -> None:
        self.highest = np.fmax(self.highest, later.highest)
        self.above += later.above
