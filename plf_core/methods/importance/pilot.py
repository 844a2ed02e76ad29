"""The draws that a tail sample is steered by.

A tail is one side of one output. Its `outward` values have the sign that makes it the upper one.
"""

from typing import NamedTuple

import numpy as np

from plf_core.arrays import BoolArray, FloatArray, IntArray
from plf_core.methods.importance.mixture import ShiftMixture
from plf_core.methods.importance.sample import TailSample
from plf_core.methods.limits import SIDES
from plf_core.methods.sampling.sample import Chunk
from plf_core.methods.setup import GridSetup
from plf_core.outages.load_flows import SidedLoadFlow
from plf_core.parallel import ordered_map

_POINT_SCORE = 2.7  # far enough out to meet the Q limits that one input alone can reach
_SCORES_PER_JOB = 100_000
_FAR_RANK = 1000  # one in so many plain draws shows how far a tail reaches


class Tails(NamedTuple):
    """Those that a sample should reach. `limits` are outward values, and may be infinite."""

    columns: IntArray
    signs: IntArray
    limits: FloatArray
    resolution: FloatArray
    shares: FloatArray  # of the shifted draws, from 0 to 1

    @classmethod
    def of(cls, bounds: FloatArray, resolution: FloatArray, shares: FloatArray) -> "Tails":
        """From (2, outputs) bounds. `shares` has that shape, or one value for each output."""
        sides, columns = np.nonzero(both := shares * np.ones_like(bounds))
        limits = (SIDES * bounds)[sides, columns]
        return cls(columns, SIDES[sides, 0], limits, resolution[columns], both[sides, columns])

    def take(self, kept: IntArray) -> "Tails":
        return Tails._make(field[kept] for field in self)


class Pilot:
    """It starts with plain draws, which choose the tails to follow, and has room for `size` in all.

    Values are kept in single precision, as gaps from those at the scores 0.
    """

    def __init__(
        self,
        setup: GridSetup,
        flow: SidedLoadFlow,
        tails: Tails,
        plain: int,
        size: int,
        most_tails: int,
        rng: np.random.Generator,
    ) -> None:
        self._model, self._runtime, self._flow, self._rng = setup.model, setup.runtime, flow, rng
        inputs, self.tails = len(setup.model.inputs), tails
        self._centre = np.zeros((tails.columns.size, 1))
        self._centre = np.nan_to_num(self._solved(np.zeros((1, inputs)))[0], neginf=0)
        self._scores: np.ndarray = np.empty((size, inputs), np.float32)
        self._unsolved = np.empty(size, bool)
        self._outward: np.ndarray = np.empty((tails.columns.size, plain), np.float32)
        self._mixture = ShiftMixture.of(plain, np.zeros((0, inputs)), np.zeros(0), 0)
        self._draw(self._mixture, 0)
        kept = self._nearest()[:most_tails]
        first, self._outward = self._outward[kept], np.empty((kept.size, size), np.float32)
        self.tails, self._centre = tails.take(kept), self._centre[kept]
        self._outward[:, :plain] = first

    @property
    def size(self) -> int:
        return self._mixture.size

    @property
    def scores(self) -> FloatArray:
        return self._scores[: self.size]

    @property
    def outward(self) -> FloatArray:
        """(tails, draws), and -inf with no solution."""
        return self._outward[:, : self.size]

    @property
    def unsolved(self) -> BoolArray:
        return self._unsolved[: self.size]

    @property
    def limits(self) -> FloatArray:
        return self.tails.limits - self._centre[:, 0]

    def add(self, mixture: ShiftMixture) -> None:
        self._draw(mixture, self.size)
        self._mixture = self._mixture.joined(mixture)

    def weights(self) -> FloatArray:
        """Of all draws, as one sample."""
        parts = np.array_split(self.scores, self.scores.size // _SCORES_PER_JOB + 1)
        return np.hstack(list(ordered_map(self._mixture.weights, parts, self._runtime.threads)))

    def point_slopes(self) -> FloatArray:
        """(tails, inputs): a three-point estimate over the scores, each moved alone to each side.

        Only a move into the tail counts, since a kink can make the two sides differ.
        """
        inputs = len(self._model.inputs)
        size = max(_SCORES_PER_JOB // inputs, 8)

        def slopes(first: int) -> FloatArray:
            moves = _POINT_SCORE * np.eye(min(size, inputs - first), inputs, first)
            up, down = np.hsplit(self._solved(np.r_[moves, -moves])[0].clip(0), 2)
            return up - down

        return np.hstack(list(ordered_map(slopes, range(0, inputs, size), self._runtime.threads)))

    def _nearest(self) -> IntArray:
        """The tails that vary, by their shares, and then by how near their limits are."""
        solved, tails = np.sort(self.outward[:, ~self.unsolved], axis=1), self.tails
        if not (count := solved.shape[1]):
            return np.zeros(0, dtype=int)
        middle, far = solved[:, count // 2], solved[:, -1 - count // _FAR_RANK]
        distance = (self.limits - far) / np.maximum(far - middle, tails.resolution)
        varies = np.flatnonzero(solved[:, -1] > solved[:, 0] + tails.resolution)
        return varies[np.lexsort((distance[varies], -tails.shares[varies]))]

    def _draw(self, mixture: ShiftMixture, start: int) -> None:
        sample = TailSample(self._model, mixture, mixture.size, self._rng)

        def solve(chunk: Chunk) -> int:
            rows = slice(start + chunk.first, start + chunk.first + chunk.size)
            self._scores[rows] = scores = sample.scores(chunk.first, chunk.size)
            self._outward[:, rows], self._unsolved[rows] = self._solved(scores)
            return rows.stop

        for done in ordered_map(solve, sample.chunks(), self._runtime.threads):
            self._runtime.progress("Finding the tails", done, len(self._scores))

    def _solved(self, scores: FloatArray) -> tuple[FloatArray, BoolArray]:
        flows, tails = self._flow.solve(self._model.at_scores(scores)), self.tails
        lowest, highest = flows._extremes
        outward = highest.take(tails.columns, axis=1)
        if lowest is not highest:
            outward = np.where(tails.signs < 0, lowest.take(tails.columns, axis=1), outward)
        outward *= tails.signs
        outward -= self._centre.T
        return np.fmax(outward, -np.inf, out=outward).T, ~flows.converged
