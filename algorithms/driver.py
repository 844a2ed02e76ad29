"""The one owner of the budget, the cache, the history and the best point so far."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from algorithms.problem import Evaluation, FloatArray, Problem, SetupError


class Improvement(NamedTuple):
    evaluations: int
    objective: float
    violation: float


@dataclass(frozen=True, eq=False)
class Solution:
    """The best point that a search evaluated, and each improvement on the way."""

    point: FloatArray
    objective: float
    violation: float
    evaluations: int
    history: tuple[Improvement, ...]

    @property
    def feasible(self) -> bool:
        return self.violation == 0


class _BudgetSpentError(Exception):
    pass


class Search:
    """A solver's handle on a problem. A point that was scored before is not charged again."""

    def __init__(
        self,
        problem: Problem,
        budget: int,
        start: FloatArray | None,
        on_batch: Callable[[Solution], None] | None,
    ) -> None:
        self.space = problem.space
        self.budget = budget
        self.start = None if start is None else self.space.snap(start)
        self._problem, self._on_batch = problem, on_batch
        self._cache: dict[bytes, Evaluation] = {}
        self._history: list[Improvement] = []
        self._best_point = self.space.lower

    @property
    def evaluations(self) -> int:
        return len(self._cache)

    @property
    def best(self) -> Solution:
        if not self._history:
            raise SetupError("the solver evaluated nothing; it must call search.evaluate")
        _, objective, violation = self._history[-1]
        return Solution(self._best_point, objective, violation, self.evaluations, (*self._history,))

    def evaluate(self, candidates: FloatArray) -> Evaluation:
        """Score the nearest allowed points as one batch. This ends the search at the budget."""
        points = self.space.snap(np.atleast_2d(candidates))
        keys = [point.tobytes() for point in points]
        unseen = {key: row for row, key in enumerate(keys) if key not in self._cache}
        rows = list(unseen.values())[: self.budget - self.evaluations]
        if rows:
            self._score(points[rows])
        if len(rows) < len(unseen):
            raise _BudgetSpentError
        return Evaluation.joined([self._cache[key] for key in keys])

    def _score(self, points: FloatArray) -> None:
        scores = _checked(self._problem.evaluate(points), len(points))
        for row, point in enumerate(points):
            self._cache[point.tobytes()] = scores.take(row)
            violation, objective = scores.merit(row)
            last = self._history[-1] if self._history else None
            if last is None or (violation, objective) < (last.violation, last.objective):
                self._history.append(Improvement(self.evaluations, objective, violation))
                self._best_point = point.copy()
        if self._on_batch is not None:
            self._on_batch(self.best)


def _checked(scores: Evaluation, count: int) -> Evaluation:
    objective, constraints = np.asarray(scores.objective), np.asarray(scores.constraints)
    if objective.shape != (count,) or constraints.ndim != 2 or len(constraints) != count:
        raise SetupError(
            f"evaluate gave shapes {objective.shape} and {constraints.shape} for {count} "
            f"candidates; return ({count},) objectives and ({count}, m) constraints"
        )
    return Evaluation(
        *(np.where(np.isnan(part), np.inf, part) for part in (objective, constraints))
    )


class Solver(Protocol):
    def run(self, search: Search, rng: np.random.Generator) -> None:
        """Call `search.evaluate` until done. The search keeps the best point."""


def minimise(
    problem: Problem,
    solver: Solver,
    *,
    budget: int,
    rng: np.random.Generator,
    start: FloatArray | None = None,
    on_batch: Callable[[Solution], None] | None = None,
) -> Solution:
    """Run a solver for at most `budget` evaluations. The result is never worse than `start`."""
    if budget < 1:
        raise SetupError(f"the budget is {budget}; allow at least 1 evaluation")
    search = Search(problem, budget, start, on_batch)
    with suppress(_BudgetSpentError):
        if search.start is not None:
            search.evaluate(search.start)
        solver.run(search, rng)
    return search.best
