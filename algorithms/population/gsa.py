"""The gravitational search algorithm (Rashedi et al. 2009)."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from algorithms.driver import Search
from algorithms.options import FIRST_RELEASE, Presets, Restarting, option
from algorithms.population.gravity import GUPTA, PAPERS, Gravitational, accelerations


@dataclass(frozen=True)
class Gsa(Restarting, Gravitational):
    """The paper's G0 of 100 is in the variables' own units: give 100 / range for that."""

    PRESETS: ClassVar[Presets] = {
        "rashedi": PAPERS | {"population": 50, "iterations": 1000, "restart": 0},
        "gupta": GUPTA | {"redraw": 1, "restart": 0},
        FIRST_RELEASE: PAPERS | {"restart": 0},
    }

    population: int = option(44, least=2)
    gravity: float = option(5.2)
    gravity_decay: float = option(0.68)

    def run(self, search: Search, rng: np.random.Generator) -> None:
        positions = search.first_population(self.population, rng)
        velocities = np.zeros_like(positions)
        for iteration in self._iterations():
            masses = self._masses(search, positions, velocities, rng)
            age = self._age(search, iteration)
            attracting = round(self.population - (self.population - 1) * age)
            masses[np.argsort(-masses, kind="stable")[attracting:]] = 0
            velocities *= rng.random(positions.shape)
            velocities += self._gravity_at(age) * accelerations(positions, masses, rng)  # 5.13
            positions = positions + velocities  # Gupta 5.14
            outside = (positions < 0) | (positions > 1)
            positions[outside] = rng.random(np.count_nonzero(outside))
