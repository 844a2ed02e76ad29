"""scipy's sequential quadratic programming, for continuous variables."""

import warnings
from dataclasses import dataclass

import numpy as np

from algorithms.driver import Search
from algorithms.options import Options, option
from algorithms.problem import FloatArray, Problem, SetupError

_UNSCORED = 1e6


@dataclass(frozen=True)
class Slsqp(Options):
    """Slopes are central differences over `difference` of each range, scored as one batch.

    It aims `margin` inside the constraints, because SLSQP meets them only to its tolerance.
    """

    difference: float = option(1e-4, least=1e-12, most=0.1)
    margin: float = option(1e-6)
    tolerance: float = option(1e-9, least=1e-16)
    restarts: int = option(2)

    def check(self, problem: Problem) -> None:
        if problem.space.step.any():
            raise SetupError("slsqp needs continuous controls; remove their steps, or use milp")

    def run(self, search: Search, rng: np.random.Generator) -> None:
        self.check(search)
        space = search.space
        position = np.full(len(space), 0.5) if search.start is None else space.to_unit(search.start)
        for _ in range(1 + self.restarts):  # a fresh curvature estimate often gets further
            position = self._descend(search, position)

    def _descend(self, search: Search, start: FloatArray) -> FloatArray:
        from scipy.optimize import minimize

        def scores(positions: FloatArray) -> FloatArray:
            found = search.evaluate(search.space.from_unit(positions))
            return np.nan_to_num(np.c_[found.objective, found.constraints], posinf=np.nan)

        def slopes(position: FloatArray) -> FloatArray:
            steps = self.difference * np.eye(position.size)
            ahead = (position + steps).clip(0, 1)
            behind = (position - steps).clip(0, 1)
            after, before = np.split(scores(np.concatenate([ahead, behind])), 2)
            return np.nan_to_num((after - before).T / (ahead - behind).diagonal())

        first = slopes(start)
        scale = np.abs(first[0]).max() or 1.0
        moving = 1 + np.flatnonzero(first[1:].any(axis=1))  # a constant cannot be given a margin
        constraints = {
            "type": "ineq",
            "fun": lambda x: -np.nan_to_num(scores(x)[0, moving], nan=_UNSCORED) - self.margin,
            "jac": lambda x: -slopes(x)[moving],
        }
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Values in x were outside bounds")
            return minimize(
                lambda x: np.nan_to_num(scores(x)[0, 0] / scale, nan=_UNSCORED),
                start,
                jac=lambda x: slopes(x)[0] / scale,
                method="SLSQP",
                bounds=[(0, 1)] * start.size,
                constraints=[constraints] if moving.size else [],
                options={"maxiter": search.budget, "ftol": self.tolerance},
            ).x.clip(0, 1)
