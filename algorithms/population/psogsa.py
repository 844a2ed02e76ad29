"""PSOGSA: gravitational pull, and a particle swarm's pull towards the best point."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from algorithms.driver import Search
from algorithms.options import FIRST_RELEASE, Presets, Restarting, option
from algorithms.population.gravity import GUPTA, PAPERS, Gravitational, accelerations
from algorithms.problem import FloatArray

PAPERS_PULLS = {"c1": 0.5, "c2": 1.5, "inertia": None}


@dataclass(frozen=True)
class GravitationalSwarm(Gravitational):
    """An `inertia` that is "random" is drawn from 0 to 1 at every step."""

    c1: float = option(0.5)
    c2: float = option(1.5)
    inertia: float | None = option(None, most=1, word_for_none="random")

    def _step(
        self,
        search: Search,
        positions: FloatArray,
        velocities: FloatArray,
        iteration: int,
        rng: np.random.Generator,
    ) -> tuple[FloatArray, FloatArray]:
        """Evaluate the swarm, and move it: v <- w v + c1 r a + c2 r (best - x) (Gupta 5.25)."""
        masses = self._masses(search, positions, velocities, rng)
        gravity = self._gravity_at(self._age(search, iteration))
        pull = gravity * accelerations(positions, masses, rng)
        drawn, r1, r2 = rng.random((3, *positions.shape))
        inertia = drawn if self.inertia is None else self.inertia
        to_best = search.space.to_unit(search.best.point) - positions
        velocities = inertia * velocities + self.c1 * r1 * pull + self.c2 * r2 * to_best
        # Gupta 5.26. Going only halfway to a bound keeps the swarm from sticking there.
        moved = np.clip(positions + velocities, positions / 2, (positions + 1) / 2)
        return moved, moved - positions


@dataclass(frozen=True)
class Psogsa(Restarting, GravitationalSwarm):
    PRESETS: ClassVar[Presets] = {
        "gupta": {**GUPTA, **PAPERS_PULLS, "restart": 0},
        FIRST_RELEASE: {**PAPERS, **PAPERS_PULLS, "restart": 0},
    }

    population: int = option(16, least=2)
    gravity: float = option(0.88)
    gravity_decay: float = option(3.2)
    c2: float = option(1.2)

    def run(self, search: Search, rng: np.random.Generator) -> None:
        positions = search.first_population(self.population, rng)
        velocities = np.zeros_like(positions)
        for iteration in self._iterations():
            positions, velocities = self._step(search, positions, velocities, iteration, rng)
