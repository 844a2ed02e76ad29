"""Monte Carlo in chunks, so that the scenarios are never all in memory."""

from collections.abc import Callable, Iterable
from typing import Protocol

import numpy as np
from scipy.special import ndtri

from plf_core.arrays import FloatArray, IntArray
from plf_core.parallel import ordered_map
from plf_core.powerflow.flows import Flows
from plf_core.powerflow.meter import Meter
from plf_core.uncertainty.model import UncertaintyModel

_BUS_SOLUTIONS_PER_CHUNK = 2**18


class Tally(Protocol):
    def add(self, flows: Flows, first_scenario: int) -> None:
        """Take in the next chunk."""


class Sample:
    """Random scenarios that can be drawn again at will. Each chunk has its own stream."""

    def __init__(self, model: UncertaintyModel, size: int, rng: np.random.Generator) -> None:
        self.size = size
        self._model = model
        self._entropy = rng.integers(2**63, size=4).tolist()
        self._chunk_size = 64 * max(
            _BUS_SOLUTIONS_PER_CHUNK // len(model.mean_network.buses) // 64, 1
        )

    def sweep(
        self,
        meter: Meter,
        tallies: Iterable[Tally],
        threads: int,
        on_chunk: Callable[[int], None] = lambda done: None,
    ) -> None:
        """Solve every scenario. Chunks reach the tallies in order, whatever `threads` is."""
        starts = range(0, self.size, self._chunk_size)
        solved = ordered_map(lambda first: meter.read(self._chunk(first)), starts, threads)
        for first, flows in zip(starts, solved, strict=True):
            for tally in tallies:
                tally.add(flows, first)
            on_chunk(first + flows.status.size)

    def scenarios(self, numbers: IntArray, threads: int) -> FloatArray:
        """The inputs of these scenarios, which must be in ascending order."""
        starts = numbers - numbers % self._chunk_size

        def pick(first: int) -> FloatArray:
            return self._chunk(first)[numbers[starts == first] - first]

        nothing = np.zeros((0, len(self._model.inputs)))
        return np.concatenate([nothing, *ordered_map(pick, np.unique(starts).tolist(), threads)])

    def _chunk(self, first: int) -> FloatArray:
        seed = np.random.SeedSequence(self._entropy, spawn_key=(first,))
        count = min(self._chunk_size, self.size - first)
        rng = np.random.Generator(np.random.SFC64(seed))
        return self._model.at_scores(rng.standard_normal((count, len(self._model.inputs))))


def balanced_scores(pairs: int, inputs: int, rng: np.random.Generator) -> FloatArray:
    """A Latin hypercube of normal scores and its mirror image, for means with little noise."""
    strata = ndtri((np.arange(pairs) + 0.5) / pairs)
    scores = rng.permuted(np.repeat(strata[:, None], inputs, axis=1), axis=0)
    return np.concatenate([scores, -scores])
