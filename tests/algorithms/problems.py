import itertools

import numpy as np

from algorithms import Evaluation, SearchSpace


class Formula:
    """A problem from functions of (n, variables) points. It records what it was asked."""

    def __init__(self, space, objective, constraints=lambda x: x[:, :0]):
        self.space, self.objective, self.constraints = space, objective, constraints
        self.asked = []

    def evaluate(self, candidates):
        self.asked += map(tuple, candidates)
        return Evaluation(self.objective(candidates), self.constraints(candidates))

    def best_by_enumeration(self):
        axes = map(np.arange, self.space.lower, self.space.upper + 1e-9, self.space.step)
        points = np.array(list(itertools.product(*axes)))
        return self.objective(points)[(self.constraints(points) <= 0).all(axis=1)].min()


def constrained_bowl(seed):
    rng = np.random.default_rng(seed)
    centre, weights, normal = rng.uniform(1, 7, 4), rng.uniform(1, 3, 4), rng.uniform(0.5, 1, 4)
    return Formula(
        SearchSpace(np.zeros(4), 8, 1),
        lambda x: (weights * (x - centre) ** 2).sum(axis=1),
        lambda x: ((centre - x) @ normal + 2)[:, None],
    )
