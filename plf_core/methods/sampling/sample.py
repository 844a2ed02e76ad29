"""Sampling in chunks, so that the scenarios are never all in memory."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple, Protocol, Self

import numpy as np

from plf_core.arrays import FloatArray, IntArray
from plf_core.methods.sampling.designs import StepOrder, design
from plf_core.outages.load_flows import SidedLoadFlow
from plf_core.outages.states import INTACT, OutageStates, State
from plf_core.parallel import ordered_map
from plf_core.powerflow.flows import Flows
from plf_core.runtime import RemoteMap
from plf_core.uncertainty.model import UncertaintyModel

HISTORY = "history"  # the method that takes every measured step in turn
_BUS_SOLUTIONS_PER_CHUNK = 2**18
_CHUNKS_PER_SHARD = 16

BatchLoadFlows = Callable[[State], SidedLoadFlow]


class Chunk(NamedTuple):
    first: int
    size: int
    state: State
    # Once a chunk of a tail sample is solved: the probability that each scenario stands for, and
    # how often it counts in a quantile.
    weights: FloatArray | None = None
    copies: IntArray | None = None

    @property
    def counts(self) -> IntArray:
        return np.ones(self.size, dtype=np.uint32) if self.copies is None else self.copies


class Tally(Protocol):
    """Adding chunks to forks and merging those in order must equal adding them directly."""

    def add(self, flows: Flows, chunk: Chunk) -> None: ...

    def fork(self) -> Self:
        """An empty tally of the same kind, for later chunks."""

    def merge(self, later: Any) -> None: ...


class Sample:
    """Independent scenarios that can be drawn again at will, sorted by their outage state.

    With the method HISTORY, `order` gives each scenario's measured step.
    """

    def __init__(
        self,
        model: UncertaintyModel,
        size: int,
        rng: np.random.Generator,
        method: str = "mc",
        outages: OutageStates | None = None,
    ) -> None:
        self.size = self.plain = self.nominal = size  # they differ in a tail sample
        self._model = model
        self.order: StepOrder | None = None
        inputs, self._draws = len(model.inputs), True
        if method == HISTORY and model.steps is not None:
            self.order = StepOrder(len(model.steps), size, rng if outages else None)
            inputs, self._draws = model.drawn, model.varies_within_steps
        self._design = design(method, size, inputs, rng)
        self.states = [(INTACT, size)] if outages is None else outages.draw(size, rng)
        groups = _BUS_SOLUTIONS_PER_CHUNK // len(model.mean_network.buses) // 64
        self._chunk_size = 64 * max(groups, 1)

    def chunks(self) -> Iterator[Chunk]:
        first = 0
        for state, count in self.states:
            for done in range(0, count, self._chunk_size):
                yield Chunk(first + done, min(self._chunk_size, count - done), state)
            first += count

    def sweep(
        self,
        batch_flows: BatchLoadFlows,
        tallies: Sequence[Tally],
        threads: int,
        on_progress: Callable[[int], None] = lambda done: None,
        enough: Callable[[], bool] = lambda: False,
        remote_map: RemoteMap | None = None,
    ) -> None:
        """Solve the scenarios, or as many as are `enough`. Neither `threads` nor `remote_map`
        matters to the result.
        """
        shards = self._shards()
        local = (
            itertools.islice(shards, 1) if remote_map else shards
        )  # tallies centre on their first chunk
        chunks = ((chunk, chunk is shard[-1]) for shard in local for chunk in shard)
        for flows, chunk, ends_shard in ordered_map(
            lambda job: (*self._solve(batch_flows, job[0]), job[1]), chunks, threads
        ):
            for tally in tallies:
                tally.add(flows, chunk)
            on_progress(chunk.first + chunk.size)
            if ends_shard and enough():
                return
        if remote_map is not None:
            blanks = [tally.fork() for tally in tallies]
            for done, forks in remote_map(partial(self._tally_shard, batch_flows, blanks), shards):
                for tally, fork in zip(tallies, forks, strict=True):
                    tally.merge(fork)
                on_progress(done)
                if enough():
                    return

    def scenarios(self, numbers: IntArray, threads: int) -> tuple[list[State], FloatArray]:
        """The state and the inputs of each of these scenarios, which must be in ascending order."""

        def offsets(chunk: Chunk) -> IntArray:
            first, stop = np.searchsorted(numbers, [chunk.first, chunk.first + chunk.size])
            return numbers[first:stop] - chunk.first

        def pick(chunk: Chunk) -> FloatArray:
            wanted = offsets(chunk)
            return self._inputs(chunk.first, wanted[-1] + 1, wanted)

        chunks = [chunk for chunk in self.chunks() if offsets(chunk).size]
        nothing = np.zeros((0, len(self._model.inputs)))
        states = [chunk.state for chunk in chunks for _ in offsets(chunk)]
        return states, np.concatenate([nothing, *ordered_map(pick, chunks, threads)])

    def _shards(self) -> Iterator[list[Chunk]]:
        """The first shard is one chunk, so that a sweep can stop or spread out early."""
        chunks, size = self.chunks(), 1
        while shard := list(itertools.islice(chunks, size)):
            yield shard
            size = min(2 * size, _CHUNKS_PER_SHARD)

    def _solve(self, batch_flows: BatchLoadFlows, chunk: Chunk) -> tuple[Flows, Chunk]:
        inputs = self._inputs(chunk.first, chunk.size, slice(None))
        return batch_flows(chunk.state).solve(inputs), chunk

    def _inputs(self, first: int, count: int, wanted: IntArray | slice) -> FloatArray:
        if self.order is None:
            return self._model.at_scores(self._design.scores(first, count)[wanted])
        scores = self._design.scores(first, count)[wanted] if self._draws else None
        return self._model.at_steps(self.order.steps(first + np.arange(count)[wanted]), scores)

    def _tally_shard(
        self, batch_flows: BatchLoadFlows, blanks: list[Tally], shard: list[Chunk]
    ) -> tuple[int, list[Tally]]:
        forks = [blank.fork() for blank in blanks]
        for chunk in shard:
            solved = self._solve(batch_flows, chunk)
            for fork in forks:
                fork.add(*solved)
        return shard[-1].first + shard[-1].size, forks
