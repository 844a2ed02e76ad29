"""The gravitational search algorithm (Rashedi et al. 2009)."""

from dataclasses import dataclass

import numpy as np

from algorithms.driver import Search
from algorithms.gravity import accelerations, fitness, gravitational_masses
from algorithms.options import Options, option


@dataclass(frozen=True)
class Gsa(Options):
    """The agents move in the unit cube, so `gravity` is a share of each variable's range.

    The paper's G0 of 100 is in the variables' own units: give 100 / range for that.
    """

    population: int = option(20, least=2)
    gravity: float = option(1.0)
    gravity_decay: float = option(20.0)

    def run(self, search: Search, rng: np.random.Generator) -> None:
        positions = search.first_population(self.population, rng)
        velocities = np.zeros_like(positions)
        while True:
            masses = gravitational_masses(
                fitness(search.evaluate(search.space.from_unit(positions)))
            )
            attracting = round(self.population - (self.population - 1) * search.spent)
            masses[np.argsort(-masses, kind="stable")[attracting:]] = 0
            gravity = self.gravity * np.exp(-self.gravity_decay * search.spent)  # Gupta 5.15
            velocities *= rng.random(positions.shape)
            velocities += gravity * accelerations(positions, masses, rng)  # Gupta 5.13
            positions = positions + velocities  # Gupta 5.14
            outside = (positions < 0) | (positions > 1)
            positions[outside] = rng.random(np.count_nonzero(outside))
