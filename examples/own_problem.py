"""A problem of your own is any object with `space` and `evaluate(candidates)`."""

import numpy as np
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.optimize import minimize

import experiments
from algorithms import Evaluation, SearchSpace, solver_named, to_pymoo


class Can:
    """The least sheet metal, in cm2, for a can that holds a litre."""

    space = SearchSpace(lower=[1, 1], upper=[20, 30])  # radius and height; no step, so continuous

    def evaluate(self, candidates: np.ndarray) -> Evaluation:
        radius, height = candidates.T
        area = 2 * np.pi * radius * (radius + height)
        shortfall = 1 - np.pi * radius**2 * height / 1000
        return Evaluation(objective=area, constraints=shortfall[:, None])


solvers = {name: solver_named(name) for name in ("slsqp", "psogsa", "random")}
comparison = experiments.compare({"can": Can()}, solvers, runs=5, budget=500)
print(comparison.summary[["solver", "best", "median"]])

# The same problem, or any of rpp.planning_problem(study), in pymoo's own hands:
print("pymoo:", minimize(to_pymoo(Can()), DE(pop_size=20), ("n_gen", 40), seed=1).F.round())
