"""The masses and forces of gravitational search (Rashedi et al. 2009; Gupta, chapter 5)."""

import numpy as np

from algorithms.problem import Evaluation, FloatArray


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
