"""Outage states and their probabilities. Components fail independently."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from plf_core.arrays import FloatArray, IntArray


class State(NamedTuple):
    """The 0-based rows that are out. A branch is there once for each circuit that it has lost."""

    branches: tuple[int, ...] = ()
    generators: tuple[int, ...] = ()


INTACT = State()
_Groups = list[tuple[tuple[int, ...], int]]


@dataclass(frozen=True, eq=False)
class Components:
    """The circuits in the rows of one table, of which at most `most_out` are out at a time."""

    unavailability: FloatArray  # of each circuit
    most_out: int
    circuits: IntArray

    @cached_property
    def _failing(self) -> list[int]:
        rows = np.flatnonzero(self.unavailability)
        return np.repeat(rows, self.circuits[rows]).tolist()

    @cached_property
    def _depth(self) -> int:
        return min(self.most_out, len(self._failing))

    @property
    def count(self) -> int:
        ways = [1]  # for each number of circuits out of the rows that have several
        circuits = self.circuits[self.unavailability > 0]
        for each in circuits[circuits > 1].tolist():
            outs = range(min(len(ways) + each, self._depth + 1))
            ways = [sum(ways[max(out - each, 0) : out + 1]) for out in outs]
        single = int((circuits == 1).sum())
        within = list(itertools.accumulate(math.comb(single, n) for n in range(self._depth + 1)))
        return sum(count * within[self._depth - out] for out, count in enumerate(ways))

    @property
    def covered(self) -> float:
        """The probability that no more than `most_out` are out."""
        return float(self._within[0, self._depth])

    def sets(self) -> Iterator[tuple[int, ...]]:
        for out in range(self._depth + 1):
            yield from dict.fromkeys(itertools.combinations(self._failing, out))

    def probability(self, rows: tuple[int, ...]) -> float:
        chances = (1 - self.unavailability) ** self.circuits
        for row, out in Counter(rows).items():
            chance, circuits = self.unavailability[row], int(self.circuits[row])
            chances[row] = math.comb(circuits, out) * chance**out * (1 - chance) ** (circuits - out)
        return float(chances.prod())

    def split(self, counts: IntArray, rng: np.random.Generator) -> tuple[IntArray, _Groups]:
        """Draw the outages of groups of scenarios: each new group's parent, rows and size."""
        parents, sizes = np.arange(counts.size), counts.copy()
        sets: list[tuple[int, ...]] = [()] * counts.size
        allowance = np.full(counts.size, self._depth)
        for place, row in enumerate(self._failing):
            odds = self._within[place + 1, allowance - 1] / self._within[place, allowance]
            failed = rng.binomial(
                sizes, (self.unavailability[row] * odds * (allowance > 0)).clip(0, 1)
            )
            hit = np.flatnonzero(failed)
            sets += [(*sets[group], row) for group in hit]
            sizes = np.r_[sizes - failed, failed[hit]]
            parents = np.r_[parents, parents[hit]]
            allowance = np.r_[allowance, allowance[hit] - 1]
        return parents, list(zip(sets, sizes.tolist(), strict=True))

    @cached_property
    def _within(self) -> FloatArray:
        """[k, a]: the probability that at most a of the components from the k-th on are out."""
        table = np.ones((len(self._failing) + 1, self._depth + 1))
        for place, row in reversed(list(enumerate(self._failing))):
            chance, rest = self.unavailability[row], table[place + 1]
            table[place] = (1 - chance) * rest + chance * np.r_[0, rest[:-1]]
        return table


@dataclass(frozen=True, eq=False)
class OutageStates:
    """The intact state and all within the components' limits, or else the `listed` ones."""

    branches: Components
    generators: Components
    listed: Mapping[State, str] = field(default_factory=dict)

    @property
    def count(self) -> int:
        return 1 + len(self.listed) if self.listed else self.branches.count * self.generators.count

    @property
    def covered(self) -> float:
        """The probability of all these states together."""
        if self.listed:
            return sum(map(self.probability, self.states()))
        return self.branches.covered * self.generators.covered

    def name(self, state: State) -> str:
        circuits = self.branches.circuits
        parts = [
            f"{out} of {circuits[row]} circuits of " * bool(circuits[row] > 1) + f"branch {row + 1}"
            for row, out in Counter(state.branches).items()
        ]
        parts += [f"generator {row + 1}" for row in state.generators]
        return self.listed.get(state) or " + ".join(parts) or "intact"

    def states(self) -> Iterator[State]:
        if self.listed:
            return iter([INTACT, *self.listed])
        return (State(out, off) for off in self.generators.sets() for out in self.branches.sets())

    def probability(self, state: State) -> float:
        return self.branches.probability(state.branches) * self.generators.probability(
            state.generators
        )

    def unlimited(self) -> "OutageStates":
        """Every state that can occur."""
        tables = (self.branches, self.generators)
        branches, generators = (replace(each, most_out=int(each.circuits.sum())) for each in tables)
        return OutageStates(branches, generators)

    def draw(self, scenarios: int, rng: np.random.Generator) -> list[tuple[State, int]]:
        """How many of so many independent scenarios fall into each of these states."""
        if self.listed:
            chances = np.array([self.probability(state) for state in self.states()])
            drawn = list(
                zip(self.states(), rng.multinomial(scenarios, chances / chances.sum()), strict=True)
            )
        else:
            _, by_branch = self.branches.split(np.array([scenarios]), rng)
            parents, by_unit = self.generators.split(np.array([size for _, size in by_branch]), rng)
            drawn = [
                (State(by_branch[parent][0], off), size)
                for parent, (off, size) in zip(parents, by_unit, strict=True)
            ]
        sizes: Counter[State] = Counter()  # either of two circuits leaves the same state
        for state, size in drawn:
            if size:
                sizes[state] += int(size)
        return list(sizes.items())
