"""The most extreme scenarios of each output in a sample."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from plf_core.arrays import FloatArray, IntArray
from plf_core.compiled import compiled, inlined
from plf_core.methods.sampling.sample import Chunk
from plf_core.powerflow.flows import Flows


@dataclass(frozen=True, eq=False)
class Tail:
    """(outputs, depth) values and scenario numbers, most extreme first; NaN and -1 past the end."""

    values: FloatArray
    scenarios: IntArray


class TailTally:
    """Keeps the `depth` lowest and highest values of the first `outputs` columns.

    A scenario of a tail sample is there once for each of its copies.
    """

    def __init__(self, outputs: int, depth: int) -> None:
        # Heaps with the least extreme value on top. The low side holds negated values.
        self._keys = np.full((2, outputs, depth), -np.inf)
        self._scenarios = np.full((2, outputs, depth), -1, dtype=np.int64)
        self._thresholds = np.full((2, outputs), -np.inf)
        self._depth = depth
        self._tails: dict[int, Tail] = {}  # by side, until more values come
        self.solved = self.unsolved = 0
        self.unsolved_scenarios: list[int] = []  # the first `depth` of them

    def add(self, flows: Flows, chunk: Chunk) -> None:
        counts, solved = chunk.counts, flows.converged
        failed = chunk.first + np.flatnonzero(~solved & (counts > 0))
        self._note_more(int(counts[solved].sum()), int(counts[~solved].sum()), failed.tolist())
        lowest, highest = flows._extremes
        _keep_extremes(
            lowest, highest, counts, chunk.first, self._keys, self._scenarios, self._thresholds
        )

    def fork(self) -> Self:
        return type(self)(self._thresholds.shape[1], self._depth)

    def merge(self, later: Self) -> None:
        self._note_more(later.solved, later.unsolved, later.unsolved_scenarios)
        keys, scenarios = (
            np.concatenate(pair, axis=2)
            for pair in ((self._keys, later._keys), (self._scenarios, later._scenarios))
        )
        kept = np.lexsort((-scenarios, keys))[..., -self._depth :]  # ascending order is a heap
        self._keys = np.take_along_axis(keys, kept, axis=2)
        self._scenarios = np.take_along_axis(scenarios, kept, axis=2)
        self._thresholds = self._keys[..., 0].copy()

    def _note_more(self, solved: int, unsolved: int, failed: list[int]) -> None:
        self._tails = {}
        self.solved += solved
        self.unsolved += unsolved
        self.unsolved_scenarios += failed[: self._depth - len(self.unsolved_scenarios)]

    @property
    def lowest(self) -> Tail:
        return self._sorted(0, -1.0)

    @property
    def highest(self) -> Tail:
        return self._sorted(1, 1.0)

    def band(self, probability: float) -> tuple[FloatArray, FloatArray]:
        """The values that this share of the solved scenarios lies below, and above."""
        rank = min(max(probability * self.solved - 0.5, 0), self._depth - 1)
        inner, share = int(np.ceil(rank)), rank % 1
        low, high = (
            (1 - share) * tail.values[:, int(rank)] + share * tail.values[:, inner]
            for tail in (self.lowest, self.highest)
        )
        return low, high

    def effective_draws(self, probability: float) -> FloatArray:
        """(2, outputs): as how many plain draws those beyond each end of the `band` count."""
        rank = min(max(round(probability * self.solved), 1), self._depth)
        scenarios = np.array([tail.scenarios[:, :rank] for tail in (self.lowest, self.highest)])
        places = np.arange(rank)
        firsts = np.maximum.accumulate(places * (np.diff(scenarios, prepend=-2) != 0), axis=2)
        squares = (2 * (places - firsts) + 1).sum(axis=2)  # of each scenario's number of copies
        return rank**2 / squares

    def _sorted(self, side: int, sign: float) -> Tail:
        if side in self._tails:
            return self._tails[side]
        order = np.lexsort((self._scenarios[side], -self._keys[side]))
        scenarios = np.take_along_axis(self._scenarios[side], order, axis=1)
        values = sign * np.take_along_axis(self._keys[side], order, axis=1)
        self._tails[side] = Tail(np.where(scenarios < 0, np.nan, values), scenarios)
        return self._tails[side]


@compiled
def _keep_extremes(
    lowest: FloatArray,
    highest: FloatArray,
    counts: IntArray,
    first: int,
    keys: FloatArray,
    scenarios: IntArray,
    thresholds: FloatArray,
) -> None:
    for row in range(lowest.shape[0]):
        for output in range(thresholds.shape[1] if counts[row] else 0):
            for side in range(2):
                key = highest[row, output] if side else -lowest[row, output]
                left = np.int64(counts[row])
                while left and key > thresholds[side, output]:
                    left -= 1
                    _replace_top(keys[side, output], scenarios[side, output], key, first + row)
                    thresholds[side, output] = keys[side, output, 0]


@inlined
def _replace_top(keys: FloatArray, scenarios: IntArray, key: float, scenario: int) -> None:
    place, child = 0, 1
    while child < keys.size:
        # Of equal values the earliest scenario stays, however the sample is cut up.
        if child + 1 < keys.size and (keys[child + 1], -scenarios[child + 1]) < (
            keys[child],
            -scenarios[child],
        ):
            child += 1
        if keys[child] >= key:
            break
        keys[place], scenarios[place] = keys[child], scenarios[child]
        place, child = child, 2 * child + 1
    keys[place], scenarios[place] = key, scenario
