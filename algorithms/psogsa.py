"""PSOGSA: gravitational pull, and a particle swarm's pull towards the best point."""

from dataclasses import dataclass

import numpy as np

from algorithms.driver import Search
from algorithms.gravity import accelerations, fitness, gravitational_masses
from algorithms.options import Options, option
from algorithms.problem import FloatArray


@dataclass(frozen=True)
class Psogsa(Options):
    """The swarm moves in the unit cube, so `gravity` is a share of each variable's range."""

    population: int = option(20, least=2)
    c1: float = option(0.5)
    c2: float = option(1.5)
    gravity: float = option(1.0)
    gravity_decay: float = option(20.0)

    def run(self, search: Search, rng: np.random.Generator) -> None:
        positions = search.first_population(self.population, rng)
        velocities = np.zeros_like(positions)
        while True:
            positions, velocities = self._step(search, positions, velocities, rng)

    def _step(
        self,
        search: Search,
        positions: FloatArray,
        velocities: FloatArray,
        rng: np.random.Generator,
    ) -> tuple[FloatArray, FloatArray]:
        """Evaluate the swarm, and move it: v <- w v + c1 r a + c2 r (best - x) (Gupta 5.25)."""
        masses = gravitational_masses(fitness(search.evaluate(search.space.from_unit(positions))))
        gravity = self.gravity * np.exp(-self.gravity_decay * search.spent)
        pull = gravity * accelerations(positions, masses, rng)
        inertia, r1, r2 = rng.random((3, *positions.shape))
        to_best = search.space.to_unit(search.best.point) - positions
        velocities = inertia * velocities + self.c1 * r1 * pull + self.c2 * r2 * to_best
        # Gupta 5.26. Going only halfway to a bound keeps the swarm from sticking there.
        moved = np.clip(positions + velocities, positions / 2, (positions + 1) / 2)
        return moved, moved - positions
