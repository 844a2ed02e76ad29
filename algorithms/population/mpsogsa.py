"""Gupta's modified PSOGSA: a PSOGSA swarm with restarts, and mutation of the best agent."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from algorithms.driver import Search
from algorithms.options import FIRST_RELEASE, Presets, option
from algorithms.population.gravity import GUPTA, PAPERS
from algorithms.population.psogsa import PAPERS_PULLS, GravitationalSwarm
from algorithms.problem import FloatArray, SearchSpace

_GUPTA_COUNTS = {"restart_after": 5, "mutate_after": 10, "stop_after": 20}


@dataclass(frozen=True)
class Mpsogsa(GravitationalSwarm):
    """The three `*_after` options count iterations without improvement."""

    PRESETS: ClassVar[Presets] = {
        "gupta": {**GUPTA, **PAPERS_PULLS, **_GUPTA_COUNTS},
        FIRST_RELEASE: {**PAPERS, **PAPERS_PULLS, **_GUPTA_COUNTS},
    }

    population: int = option(35, least=2)
    gravity: float = option(0.58)
    gravity_decay: float = option(0.63)
    restart_after: int = option(5, least=1)
    mutate_after: int = option(10)
    stop_after: int = option(20, least=1)

    def run(self, search: Search, rng: np.random.Generator) -> None:
        space = search.space
        positions = search.first_population(self.population, rng)
        velocities = np.zeros_like(positions)
        improvements = stalled = since_restart = 0
        for iteration in self._iterations():
            if stalled > self.stop_after:
                return
            if stalled > self.mutate_after:
                positions[0] = space.to_unit(_mutant(search.best.point, space, rng))
            positions, velocities = self._step(search, positions, velocities, iteration, rng)
            best = search.best
            if len(best.history) > improvements:
                improvements = len(best.history)
                stalled = 0
                since_restart = 0
            else:
                stalled, since_restart = stalled + 1, since_restart + 1
            if since_restart >= self.restart_after:
                positions = rng.random(positions.shape)
                velocities = np.zeros_like(velocities)
                positions[0], since_restart = space.to_unit(best.point), 0


def _mutant(point: FloatArray, space: SearchSpace, rng: np.random.Generator) -> FloatArray:
    """Move one or a few variables by a step, or by about a twentieth of a continuous range."""
    chosen = rng.random(len(space)) * len(space) < 1
    chosen[rng.permutation(len(space))[:1]] = True
    jumps = rng.standard_normal(len(space))
    moves = np.where(
        space.step > 0, np.sign(jumps) * space.step, jumps * (space.upper - space.lower) / 20
    )
    return space.snap(point + chosen * moves)
