"""A sample whose draws have weights, and the violations that it shows."""

import copy
import math
from collections.abc import Iterator
from typing import Self

import numpy as np
from scipy.sparse import csr_array

from plf_core.arrays import FloatArray, IntArray
from plf_core.distributions.betting import STAKES, log_gains, lower_mean, upper_mean
from plf_core.methods.importance.mixture import ShiftMixture
from plf_core.methods.sampling.ordered_sums import OrderedSums
from plf_core.methods.sampling.sample import BatchLoadFlows, Chunk, Sample, Tally
from plf_core.outages.states import INTACT
from plf_core.powerflow.flows import Flows, Status
from plf_core.uncertainty.model import UncertaintyModel

# What WeightedViolations adds up for each draw, and the rows after its limits.
_COUNT, _WEIGHT, _SQUARE, _GAINS = 0, 1, 2, slice(3, None)
_ANY, _UNSOLVED, _UNSETTLED, _ALL = range(-4, 0)


class TailSample(Sample):
    """Its plain draws come first, and are those of a `Sample` from the same generator.

    For quantiles, each draw is repeated or dropped by chance in proportion to its weight. These
    `copies` stand for a plain sample of the size `nominal`. In a `wary` one, a draw that no shift
    reaches counts double, as it about does in the bounds.
    """

    def __init__(
        self,
        model: UncertaintyModel,
        mixture: ShiftMixture,
        nominal: int,
        rng: np.random.Generator,
        wary: bool = False,
    ) -> None:
        super().__init__(model, mixture.size, rng)
        self.plain, self.nominal, self.mixture = mixture.plain, nominal, mixture
        self._rounding_seed, self._wary = int(rng.integers(2**63)), wary

    def chunks(self) -> Iterator[Chunk]:
        for start, stop in ((0, self.plain), (self.plain, self.size)):
            for first in range(start, stop, self._chunk_size):
                yield Chunk(first, min(self._chunk_size, stop - first), INTACT)

    def scores(self, first: int, count: int) -> FloatArray:
        """Of a chunk's first draws."""
        return self.mixture.move(self._design.scores(first, count), first)

    def _inputs(self, first: int, count: int, wanted: IntArray | slice) -> FloatArray:
        return self._model.at_scores(self.scores(first, count)[wanted])

    def _solve(self, batch_flows: BatchLoadFlows, chunk: Chunk) -> tuple[Flows, Chunk]:
        scores = self.scores(chunk.first, chunk.size)
        weights = self.mixture.weights(scores)
        chances = np.random.default_rng([self._rounding_seed, chunk.first]).random(chunk.size)
        counted = weights * (1 + self._wary * weights * self.plain)
        copies = (counted * self.nominal + chances).astype(np.uint32)
        flows = batch_flows(INTACT).solve(self._model.at_scores(scores))
        return flows, chunk._replace(weights=weights, copies=copies)


class PlainDraws:
    """Passes only a sample's plain draws to tallies that know no weights."""

    def __init__(self, sample: Sample, *tallies: Tally) -> None:
        self._plain, self._tallies = sample.plain, tallies

    def add(self, flows: Flows, chunk: Chunk) -> None:
        for tally in self._tallies if chunk.first < self._plain else ():
            tally.add(flows, chunk)

    def fork(self) -> Self:
        fork = copy.copy(self)
        fork._tallies = tuple(tally.fork() for tally in self._tallies)
        return fork

    def merge(self, later: Self) -> None:
        for tally, fork in zip(self._tallies, later._tallies, strict=True):
            tally.merge(fork)


class WeightedViolations:
    """Each limit's risk in a whole tail sample. No solution violates every limit.

    The bounds rest on the largest possible weight alone, so they hold wherever the shifts point.
    """

    def __init__(self, bounds: FloatArray, sample: Sample) -> None:
        self._outputs, self._plain, self.samples = bounds.shape[1], sample.plain, sample.size
        self._limited = np.flatnonzero(np.isfinite(bounds).any(axis=0))
        self._bounds = bounds[:, self._limited]
        self._ordered = OrderedSums((self._limited.size + 4, 3 + STAKES.size))

    def add(self, flows: Flows, chunk: Chunk) -> None:
        assert chunk.weights is not None
        (lower, upper), unsolved = self._bounds, ~flows.converged
        lowest, highest = (values.take(self._limited, axis=1) for values in flows._extremes)
        broken = (lowest < lower) | (highest > upper)
        rows = np.flatnonzero(broken.any(axis=1) | unsolved)
        others = np.c_[np.ones_like(unsolved), unsolved, flows.status == Status.UNSETTLED]
        events = np.c_[broken[rows] | unsolved[rows, None], others[rows]]
        weights = chunk.weights[rows]
        terms = np.c_[np.ones(rows.size), weights, weights**2, log_gains(weights * self._plain)]
        of_all = np.zeros(terms.shape[1])
        of_all[[_COUNT, _WEIGHT]] = chunk.size, chunk.weights.sum()
        self._ordered.add(np.r_[csr_array(events.T) @ terms, [of_all]])

    def fork(self) -> Self:
        fork = copy.copy(self)
        fork._ordered = self._ordered.fork()
        return fork

    def merge(self, later: Self) -> None:
        self._ordered.merge(later._ordered)

    @property
    def _sums(self) -> FloatArray:
        return self._ordered.total

    def _by_output(self, of_limits: FloatArray) -> FloatArray:
        """From a figure for each row of the sums. An output with no limit fails only unsolved."""
        figures = np.full(self._outputs, of_limits[_UNSOLVED])
        figures[self._limited] = of_limits[:_ANY]
        return figures

    @property
    def is_complete(self) -> bool:
        """The weights mean nothing for a part of the sample."""
        return bool(self._sums[_ALL, _COUNT] == self.samples)

    @property
    def violations(self) -> IntArray:
        """How many draws break each limit, whatever their weights."""
        return self._by_output(self._sums[:, _COUNT]).astype(np.int64)

    @property
    def unsolved_draws(self) -> int:
        return int(self._sums[_UNSOLVED, _COUNT])

    @property
    def unsolved(self) -> int:
        """As a plain sample of this size would have, rounded up."""
        return math.ceil(self.unsolved_share * self.samples)

    @property
    def unsettled(self) -> int:
        """Likewise."""
        return math.ceil(self._share(self._sums[_UNSETTLED]) * self.samples)

    @property
    def risks(self) -> FloatArray:
        return self._by_output(self._share(self._sums))

    @property
    def any_violation_share(self) -> float:
        return float(self._share(self._sums[_ANY]))

    @property
    def unsolved_share(self) -> float:
        return float(self._share(self._sums[_UNSOLVED]))

    def _share(self, sums: FloatArray) -> FloatArray:
        """The weights add up to 1 only on average, and what always happens should read 1."""
        shares = sums[..., _WEIGHT] / self._sums[_ALL, _WEIGHT]
        return np.where(sums[..., _COUNT] == self.samples, 1.0, shares.clip(max=1))

    @property
    def errors(self) -> FloatArray:
        """Standard errors. They cannot show a way to fail that no draw has met; `upper` does."""
        squares = self._by_output(self._sums[:, _SQUARE])
        return np.sqrt((squares - self.risks**2 / self.samples).clip(0))

    def upper(self, confidence: float) -> FloatArray:
        means = upper_mean(self._sums[:, _GAINS], self.samples, confidence)
        return np.maximum(self._as_risks(means), self.risks)

    def lower(self, confidence: float) -> FloatArray:
        return self._as_risks(lower_mean(self._sums[:, _GAINS], self.samples, confidence))

    def _as_risks(self, means: FloatArray) -> FloatArray:
        return self._by_output(means * self.samples / self._plain).clip(max=1)
