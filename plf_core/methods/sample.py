"""Sampling in chunks, so that the scenarios are never all in memory."""

from collections.abc import Callable, Iterable
from typing import Protocol

import numpy as np

from plf_core.arrays import FloatArray, IntArray
from plf_core.methods.designs import design
from plf_core.parallel import ordered_map
from plf_core.powerflow.flows import Flows
from plf_core.powerflow.meter import Meter
from plf_core.uncertainty.model import UncertaintyModel

_BUS_SOLUTIONS_PER_CHUNK = 2**18


class Tally(Protocol):
    def add(self, flows: Flows, first_scenario: int) -> None:
        """Take in the next chunk."""


class Sample:
    """Scenarios that can be drawn again at will."""

    def __init__(
        self, model: UncertaintyModel, size: int, rng: np.random.Generator, method: str = "mc"
    ) -> None:
        self.size = size
        self._model, self._design = model, design(method, size, len(model.inputs), rng)
        groups = _BUS_SOLUTIONS_PER_CHUNK // len(model.mean_network.buses) // 64
        self._chunk_size = 64 * max(groups, 1)

    def sweep(
        self,
        meter: Meter,
        tallies: Iterable[Tally],
        threads: int,
        on_chunk: Callable[[int], bool | None] = lambda done: None,
    ) -> None:
        """Solve the scenarios, until `on_chunk` returns True.

        Chunks reach the tallies in order, whatever `threads` is.
        """
        starts = range(0, self.size, self._chunk_size)
        solved = ordered_map(lambda first: meter.read(self._chunk(first)), starts, threads)
        for first, flows in zip(starts, solved, strict=True):
            for tally in tallies:
                tally.add(flows, first)
            if on_chunk(first + flows.status.size):
                return

    def scenarios(self, numbers: IntArray, threads: int) -> FloatArray:
        """The inputs of these scenarios, which must be in ascending order."""
        starts = numbers - numbers % self._chunk_size

        def pick(first: int) -> FloatArray:
            return self._model.at_scores(self._scores(first)[numbers[starts == first] - first])

        nothing = np.zeros((0, len(self._model.inputs)))
        return np.concatenate([nothing, *ordered_map(pick, np.unique(starts).tolist(), threads)])

    def _scores(self, first: int) -> FloatArray:
        return self._design.scores(first, min(self._chunk_size, self.size - first))

    def _chunk(self, first: int) -> FloatArray:
        return self._model.at_scores(self._scores(first))
