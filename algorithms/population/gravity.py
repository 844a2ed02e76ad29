"""The masses and forces of gravitational search (Rashedi et al. 2009; Gupta, chapter 5)."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import count

import numpy as np

from algorithms.driver import Search
from algorithms.options import Options, option
from algorithms.problem import Evaluation, FloatArray

# The settings of version 0.1, which are the papers' as far as they state any, and Gupta's own.
PAPERS = {"population": 20, "gravity": 1.0, "gravity_decay": 20.0, "iterations": 0, "redraw": 0}
GUPTA = PAPERS | {"iterations": 150}


def fitness(scores: Evaluation) -> FloatArray:
    """One number per agent, lower for better: the objective, or the rank if any agent fails."""
    if not scores.violation.any() and np.isfinite(scores.objective).all():
        return scores.objective
    merits = np.column_stack([scores.violation, scores.objective])
    return np.unique(merits, axis=0, return_inverse=True)[1].ravel().astype(float)


def gravitational_masses(fitness: FloatArray) -> FloatArray:
    """Masses that sum to one, heaviest for the lowest fitness."""
    lead = fitness.max() - fitness
    if not lead.any():  # all agents are equally good
        return np.full(fitness.size, 1 / fitness.size)
    return lead / lead.sum()  # Gupta 5.17 and 5.18


def accelerations(
    positions: FloatArray, masses: FloatArray, rng: np.random.Generator
) -> FloatArray:
    """a_i = sum_j rand M_j (x_j - x_i) / R_ij, for a gravitational constant of one."""
    offsets = positions[None] - positions[:, None]
    distances = np.sqrt(np.sum(offsets**2, axis=2))
    pull = masses / (distances + np.finfo(float).eps)  # Gupta 5.9, over the agent's own mass
    return np.sum(rng.random(offsets.shape) * pull[:, :, None] * offsets, axis=1)  # Gupta 5.11


@dataclass(frozen=True)
class Gravitational(Options):
    """The agents move in the unit cube, so `gravity` is a share of each variable's range.

    It decays over the budget, or over `iterations` if they are given, and those end the run.
    An agent that breaks a constraint is drawn again up to `redraw` times (Gupta 5.2.2, step 3).
    """

    population: int = option(20, least=2)
    gravity: float = option(1.0)
    gravity_decay: float = option(20.0)
    iterations: int = option(0)
    redraw: int = option(0)

    def _iterations(self) -> Iterable[int]:
        return range(1, self.iterations + 1) if self.iterations else count(1)

    def _age(self, search: Search, iteration: int) -> float:
        """The share of the run that is over."""
        return iteration / self.iterations if self.iterations else search.spent

    def _gravity_at(self, age: float) -> float:
        return self.gravity * np.exp(-self.gravity_decay * age)  # Gupta 5.15

    def _masses(
        self,
        search: Search,
        positions: FloatArray,
        velocities: FloatArray,
        rng: np.random.Generator,
    ) -> FloatArray:
        """Score the agents. Those that are drawn again change in place."""
        scores = search.evaluate(search.space.from_unit(positions))
        for _ in range(self.redraw):
            if not (failed := scores.violation > 0).any():
                break
            positions[failed], velocities[failed] = rng.random(positions[failed].shape), 0
            scores = search.evaluate(search.space.from_unit(positions))
        return gravitational_masses(fitness(scores))
