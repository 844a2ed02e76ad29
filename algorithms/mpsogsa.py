"""Gupta's modified PSOGSA: a PSOGSA swarm with restarts, and mutation of the best agent."""

from dataclasses import dataclass

import numpy as np

from algorithms.driver import Search
from algorithms.gravity import accelerations, fitness, gravitational_masses
from algorithms.problem import FloatArray, SearchSpace, SetupError


@dataclass(frozen=True)
class Mpsogsa:
    """The three `*_after` options count iterations without improvement.

    The swarm moves in the unit cube, so `gravity` is a share of each variable's range.
    """

    population: int = 20
    c1: float = 0.5
    c2: float = 1.5
    gravity: float = 1.0
    gravity_decay: float = 20.0
    restart_after: int = 5
    mutate_after: int = 10
    stop_after: int = 20

    def __post_init__(self) -> None:
        if self.population < 2 or min(self.restart_after, self.stop_after) < 1:
            raise SetupError("mpsogsa needs population >= 2, and restart_after and stop_after >= 1")

    def run(self, search: Search, rng: np.random.Generator) -> None:
        space = search.space
        positions = rng.random((self.population, len(space)))
        if search.start is not None:
            positions[0] = space.to_unit(search.start)
        velocities = np.zeros_like(positions)
        improvements = stalled = since_restart = 0
        while stalled <= self.stop_after:
            if stalled > self.mutate_after:
                positions[0] = space.to_unit(_mutant(search.best.point, space, rng))
            scores = search.evaluate(space.from_unit(positions))
            best = search.best
            if len(best.history) > improvements:
                improvements, stalled, since_restart = len(best.history), 0, 0
            else:
                stalled, since_restart = stalled + 1, since_restart + 1

            # v <- w v + c1 r a + c2 r (best - x)
            gravity = self.gravity * np.exp(
                -self.gravity_decay * search.evaluations / search.budget
            )
            pull = gravity * accelerations(positions, gravitational_masses(fitness(scores)), rng)
            inertia, r1, r2 = rng.random((3, *positions.shape))
            to_best = space.to_unit(best.point) - positions
            velocities = inertia * velocities + self.c1 * r1 * pull + self.c2 * r2 * to_best
            positions = np.clip(positions + velocities, 0, 1)

            if since_restart >= self.restart_after:
                positions, velocities = rng.random(positions.shape), np.zeros_like(velocities)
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
