"""Uniform random search: the baseline that any solver should beat."""

from dataclasses import dataclass

import numpy as np

from algorithms.driver import Search
from algorithms.options import Options, option


@dataclass(frozen=True)
class RandomSearch(Options):
    population: int = option(50, least=1)

    def run(self, search: Search, rng: np.random.Generator) -> None:
        space = search.space
        while True:  # half a step beyond each end gives the end values their full share
            size = (self.population, len(space))
            search.evaluate(
                rng.uniform(space.lower - space.step / 2, space.upper + space.step / 2, size)
            )
