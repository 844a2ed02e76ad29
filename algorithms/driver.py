"""The one owner of the budget, the cache, the history and the best point so far."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from algorithms.hints import Hints
from algorithms.options import Restarting
from algorithms.problem import Evaluation, FloatArray, Problem, SetupError

_IDLE_BATCHES = 100  # in a row with nothing new: the solver has converged, or seen every point
_IDLE_BATCHES_BEFORE_RESTART = 20
_VIOLATION, _OBJECTIVE, _POINT = 0, 1, slice(2, None)  # the columns of the front


class Improvement(NamedTuple):
    evaluations: int
    objective: float
    violation: float


@dataclass(frozen=True, eq=False)
class Solution:
    """The best point that a search evaluated.

    Attributes:
        point: (variables,).
        objective, violation: Its objective, and the sum of its constraints' excesses.
        evaluations: How many different points were scored, and what estimates were charged.
        history: The count of evaluations, objective and violation at each improvement.
        front: (n, variables) points that no other beats in both objective and violation.
        load_flows: What the search cost, if the problem states its `costs`; else 0.
        ran_out: Whether the budget ended the search.
    """

    point: FloatArray
    objective: float
    violation: float
    evaluations: int
    history: tuple[Improvement, ...]
    front: FloatArray
    load_flows: int = 0
    ran_out: bool = False

    @property
    def feasible(self) -> bool:
        """Whether every constraint holds."""
        return self.violation == 0


class _SearchOverError(Exception):
    pass


class _FrozenError(_SearchOverError):
    pass


class Search:
    """A solver's handle on a problem, which `minimise` makes.

    Attributes:
        space: The problem's.
        hints: What the problem says of itself, as `algorithms.hints` declares it.
        costs: The problem's, or zeros.
        budget: How many points may be scored. One that was scored before is not charged again.
        start: The (variables,) point that was scored first, if one was given.
    """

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
        self._cache: dict[bytes, FloatArray] = {}  # the objective, then the constraints
        self._history: list[Improvement] = []
        self._front = np.zeros((0, _POINT.start + len(self.space)))
        self._idle, self._most_idle, self._was_refused = 0, _IDLE_BATCHES, False
        self._patience = budget
        self.hints = Hints(problem)
        self.costs = self.hints.costs
        self._other_flows = 0  # for all but the cached points
        self._previewed_from, self._previews = b"", dict[bytes, FloatArray]()

    @property
    def evaluations(self) -> int:
        """How many different points have been scored, and what `charge` has added."""
        return len(self._cache) + math.ceil(self._other_flows / max(self.costs.evaluation, 1))

    def charge(self, load_flows: int) -> None:
        """Pay for work beside `evaluate`, before doing it. If it does not fit, the run ends."""
        room = (self.budget - len(self._cache)) * self.costs.evaluation - self._other_flows
        if load_flows > room:
            self._was_refused = True
            raise _SearchOverError
        self._other_flows += load_flows

    def hint(self, name: str, usual: Any) -> Any:
        """An attribute of the problem that `hints` does not declare, or else `usual`."""
        return getattr(self._problem, name, usual)

    @property
    def spent(self) -> float:
        """The share of the budget that is used."""
        return self.evaluations / self.budget

    @property
    def best(self) -> Solution:
        """The best so far. It raises SetupError before the first evaluation."""
        if not self._history:
            raise SetupError("the solver evaluated nothing; it must call search.evaluate")
        _, objective, violation = self._history[-1]
        front = self._front[:, _POINT]
        return Solution(
            front[0],
            objective,
            violation,
            self.evaluations,
            (*self._history,),
            front,
            len(self._cache) * self.costs.evaluation + self._other_flows,
            self._was_refused or self.evaluations >= self.budget,
        )

    def evaluate(self, candidates: FloatArray) -> Evaluation:
        """Score the nearest allowed points as one batch.

        Args:
            candidates: (n, variables).

        Returns:
            Their scores. Once the budget is spent it does not return, and the run ends.

        Raises:
            SetupError: The candidates, or the problem's scores, have the wrong shape.
        """
        given = np.atleast_2d(candidates)
        if given.shape[1:] != (len(self.space),) or not given.size or np.isnan(given).any():
            raise SetupError(f"the solver must give (n, {len(self.space)}) numbers to evaluate")
        points = self.space.snap(given)
        keys = [point.tobytes() for point in points]
        unseen = {key: row for row, key in enumerate(keys) if key not in self._cache}
        rows = list(unseen.values())[: self.budget - self.evaluations]
        self._idle = 0 if rows else self._idle + 1
        if rows:
            self._score(points[rows])
        stalled = self.evaluations - self._history[-1].evaluations
        if len(rows) < len(unseen) or stalled > self._patience:
            raise _SearchOverError
        if self._idle > self._most_idle:
            raise _FrozenError
        scores = np.array([self._cache[key] for key in keys])
        return Evaluation(scores[:, 0], scores[:, 1:])

    def recall(self, candidates: FloatArray) -> Evaluation:
        """As `evaluate`, for a solver that ends by itself however often it meets known points."""
        self._idle = 0
        return self.evaluate(candidates)

    def scored(self) -> tuple[FloatArray, Evaluation]:
        """Every point so far, with its scores."""
        scores = np.array(list(self._cache.values()))
        points = np.frombuffer(b"".join(self._cache)).reshape(len(scores), -1)
        return points, Evaluation(scores[:, 0], scores[:, 1:])

    def neighbours(self, point: FloatArray, moves: FloatArray) -> Evaluation:
        """The scores after each move, or estimates of them if the problem can `preview` moves.

        Estimates are charged by their `costs`, and never count as the best point.
        """
        moved = self.space.snap(point + moves)
        if (preview := self.hints.preview) is None:
            return self.evaluate(moved)
        if point.tobytes() != self._previewed_from:
            self._previewed_from, self._previews = point.tobytes(), {}
        keys = [each.tobytes() for each in moved]
        if unseen := {key: row for row, key in enumerate(keys) if key not in self._previews}:
            here = self.evaluate(point)
            self.charge((len(unseen) + 1) * self.costs.preview)  # the point itself is one
            if (estimates := preview(point, here, moved[list(unseen.values())])) is None:
                return self.evaluate(moved)
            found = _checked(estimates, len(unseen))
            self._previews.update(
                zip(unseen, np.c_[found.objective, found.constraints], strict=True)
            )
        scores = np.array([self._previews[key] for key in keys])
        return Evaluation(scores[:, 0], scores[:, 1:])

    def report(self) -> None:
        """Tell the caller of `minimise` where the search is. Each batch does so by itself."""
        if self._on_batch is not None:
            self._on_batch(self.best)

    def first_population(self, size: int, rng: np.random.Generator) -> FloatArray:
        """Random points of the unit cube, the first of which is the start."""
        positions = rng.random((size, len(self.space)))
        if self.start is not None:
            positions[0] = self.space.to_unit(self.start)
        return positions

    def _run_with_restarts(self, solver: "Solver", rng: np.random.Generator) -> None:
        """Until even a new population meets only known points."""
        self._most_idle, before = _IDLE_BATCHES_BEFORE_RESTART, -1
        while self.evaluations > before:
            before, self._idle = self.evaluations, 0
            with suppress(_FrozenError):
                solver.run(self, rng)
                return
            self.start = self.best.point

    def _score(self, points: FloatArray) -> None:
        before = self.evaluations
        scores = _checked(self._problem.evaluate(points), len(points))
        for point, row in zip(points, np.c_[scores.objective, scores.constraints], strict=True):
            self._cache[point.tobytes()] = row
        merits = zip(scores.violation.tolist(), scores.objective.tolist(), strict=True)
        for count, (violation, objective) in enumerate(merits, before + 1):
            last = self._history[-1] if self._history else None
            if last is None or (violation, objective) < (last.violation, last.objective):
                self._history.append(Improvement(count, objective, violation))
        rows = np.concatenate([self._front, np.c_[scores.violation, scores.objective, points]])
        self._front = rows[pareto_rows(rows[:, _VIOLATION], rows[:, _OBJECTIVE])]
        self.report()


def pareto_rows(first: FloatArray, second: FloatArray) -> np.ndarray:
    """The rows that no other beats in both, by rising `first`. Of equals, the earliest stays."""
    order = np.lexsort((second, first))
    lowest_so_far = np.minimum.accumulate(second[order])
    return order[np.r_[True, lowest_so_far[1:] < lowest_so_far[:-1]]]


def _checked(scores: Evaluation, count: int) -> Evaluation:
    objective = np.asarray(scores.objective)
    constraints = np.asarray(scores.constraints)
    if objective.shape != (count,) or constraints.ndim != 2 or len(constraints) != count:
        raise SetupError(
            f"evaluate gave shapes {objective.shape} and {constraints.shape} for {count} "
            f"candidates; return ({count},) objectives and ({count}, m) constraints"
        )
    return Evaluation(
        *(np.where(np.isnan(part), np.inf, part) for part in (objective, constraints))
    )


class Solver(Protocol):
    """Any object with this one method."""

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
    patience: int | None = None,
) -> Solution:
    """Run a solver once.

    Args:
        problem: What to minimise.
        solver: One from `solver_named`, or your own.
        budget: The most points to score.
        rng: The source of all the solver's randomness.
        start: A (variables,) point to score first.
        on_batch: Called with the best so far after each batch.
        patience: End the run after so many evaluations with no better point.

    Returns:
        The best point, which is never worse than `start`.

    Raises:
        SetupError: The budget is under 1, or the solver or the problem breaks its protocol.
    """
    if budget < 1:
        raise SetupError(f"the budget is {budget}; allow at least 1 evaluation")
    search = Search(problem, budget, start, on_batch)
    search._patience = patience or budget
    with suppress(_SearchOverError):
        if search.start is not None:
            search.evaluate(search.start)
        if isinstance(solver, Restarting) and solver.restart:
            search._run_with_restarts(solver, rng)
        else:
            solver.run(search, rng)
    return search.best
