"""Gupta's binary-coded GA (5.2.1), with deap's operators."""

from dataclasses import dataclass
from itertools import count
from typing import ClassVar

import numpy as np

from algorithms.driver import Search
from algorithms.options import FIRST_RELEASE, Presets, Restarting, option
from algorithms.population.global_state import seeded_globals
from algorithms.population.gravity import fitness
from algorithms.problem import FloatArray, SearchSpace

_CONTINUOUS_BITS = 16
# His mutation rate of 0.9 is taken for a child, as in his step 5, and not for each bit.
_GUPTA = {"population": 20, "crossover": 0.2, "flips": 0.9, "gray": 0}


class _Chromosome(list[int]):
    """A plain list: deap's `creator` writes globals, and its crossovers corrupt numpy arrays."""

    merit = 0.0


class _Code:
    """Each variable as a binary number, with just enough bits for its steps."""

    def __init__(self, space: SearchSpace, gray: int) -> None:
        self._is_gray = (space.step == 0) * gray
        steps = (space.upper - space.lower) / np.where(space.step > 0, space.step, 1)
        needed = np.ceil(np.log2(np.round(steps) + 1)).clip(1)
        bits = np.where(space.step > 0, needed, _CONTINUOUS_BITS).astype(int)
        self._variable = np.repeat(np.arange(len(space)), bits)
        self._power = np.concatenate([np.arange(count)[::-1] for count in bits])
        self._starts, self._top = np.cumsum(bits) - bits, 2**bits - 1

    def encode(self, positions: FloatArray) -> list[_Chromosome]:
        numbers = np.round(positions * self._top).astype(int)
        numbers ^= (numbers >> 1) * self._is_gray
        return [
            _Chromosome(row) for row in (numbers[:, self._variable] >> self._power & 1).tolist()
        ]

    def decode(self, chromosomes: list[_Chromosome]) -> FloatArray:
        values = np.array(chromosomes) << self._power
        numbers = np.add.reduceat(values, self._starts, axis=1)
        for shift in (1, 2, 4, 8):  # each bit becomes the parity of those above it
            numbers ^= (numbers >> shift) * self._is_gray
        return numbers / self._top


@dataclass(frozen=True)
class BinaryGa(Restarting):
    """Tournaments, two-point crossover, bit flips, and the best one kept.

    `flips` is the mean number of bits that mutate in a child. `iterations`, if given, end the run.
    With `gray`, a continuous variable is in Gray code, where no small move needs many flips.
    """

    PRESETS: ClassVar[Presets] = {
        "gupta": _GUPTA | {"iterations": 150, "restart": 0},
        FIRST_RELEASE: {"population": 20, "crossover": 0.8, "flips": 1.5, "gray": 0, "restart": 0},
    }

    population: int = option(17, least=4)
    crossover: float = option(0.73, most=1)
    flips: float = option(0.57)
    gray: int = option(1, most=1)
    iterations: int = option(0)

    def run(self, search: Search, rng: np.random.Generator) -> None:
        code = _Code(search.space, self.gray)
        chromosomes = code.encode(search.first_population(self.population, rng))
        for _ in range(self.iterations) if self.iterations else count():
            scores = search.evaluate(search.space.from_unit(code.decode(chromosomes)))
            for chromosome, value in zip(chromosomes, fitness(scores), strict=True):
                chromosome.merit = -value
            with seeded_globals(rng):
                chromosomes = self._breed(chromosomes, rng)

    def _breed(self, parents: list[_Chromosome], rng: np.random.Generator) -> list[_Chromosome]:
        from deap import tools

        chosen = tools.selTournament(parents, len(parents) - 1, tournsize=3, fit_attr="merit")
        children = [_Chromosome(parent) for parent in chosen]
        for first, second in zip(children[::2], children[1::2], strict=False):
            if len(first) > 1 and rng.random() < self.crossover:
                tools.cxTwoPoint(first, second)
        for child in children:
            tools.mutFlipBit(child, self.flips / len(child))
        return [*tools.selBest(parents, 1, fit_attr="merit"), *children]
