"""Successive mixed-integer programmes over one-step moves."""

from dataclasses import dataclass

import numpy as np

from algorithms.driver import Search
from algorithms.move_model import MoveModel
from algorithms.problem import FloatArray, SetupError


@dataclass(frozen=True)
class Milp:
    """Score every one-step move, let HiGHS pick the best combination, and keep it if it is better.

    Some moves pay only together, such as those of two parallel transformers. When single moves
    are exhausted, the most promising pairs are scored as well. Nothing here is random.
    `patience` is how many combinations in a row may disappoint.
    """

    patience: int = 8

    def __post_init__(self) -> None:
        if self.patience < 1:
            raise SetupError(f"patience is {self.patience}; give 1 or more")

    def run(self, search: Search, rng: np.random.Generator) -> None:
        space = search.space
        if search.start is None:
            search.evaluate((space.lower + space.upper) / 2)
        steps = np.concatenate([np.diag(space.step), -np.diag(space.step)])
        most_moves = len(space)
        while True:
            point = search.best.point
            moves = _possible(search, point, steps)
            most_moves = self._combine(search, point, moves, most_moves)
            if np.array_equal(search.best.point, point) and search.best.feasible:
                pairs = _promising_pairs(search, point, moves)
                self._combine(search, point, np.concatenate([moves, pairs]), len(space))
            if np.array_equal(search.best.point, point):
                return

    def _combine(
        self, search: Search, point: FloatArray, moves: FloatArray, most_moves: int
    ) -> int:
        """Try combinations until one beats `point`. Returns the move budget for the next point."""
        if not moves.size:
            return most_moves
        here = search.evaluate(point)
        model = MoveModel(moves, here, search.evaluate(point + moves))
        for attempt in range(self.patience):
            chosen = model.best_combination(most_moves)
            if chosen is None:
                break
            scores = search.evaluate(point + model.shift(chosen))
            if scores.merit() < here.merit():
                return min(2 * most_moves, len(search.space)) if attempt == 0 else most_moves
            model.reject(chosen, scores)
            most_moves = max(min(most_moves, int(chosen.sum())) * 2 // 3, 4)
        return most_moves


def _possible(search: Search, point: FloatArray, moves: FloatArray) -> FloatArray:
    return moves[(search.space.snap(point + moves) != point).any(axis=1)]


def _promising_pairs(search: Search, point: FloatArray, moves: FloatArray) -> FloatArray:
    """In a convex objective, two moves save at most the root of their curvatures' product."""
    if len(moves) < 2:
        return moves[:0]
    here, ahead = search.evaluate(point).objective, search.evaluate(point + moves).objective
    can_reverse = (search.space.snap(point - moves) != point).any(axis=1)
    third = search.evaluate(point + moves * np.where(can_reverse, -1, 2)[:, None]).objective
    first, second = np.triu_indices(len(moves), 1)
    with np.errstate(invalid="ignore"):  # a move that cannot be scored promises nothing
        curvature = np.abs(np.where(can_reverse, ahead - 2 * here, here - 2 * ahead) + third)
        cost = np.maximum(ahead - here, 0)
        promise = np.sqrt(curvature[first] * curvature[second]) - cost[first] - cost[second]
    variable = np.abs(moves).argmax(axis=1)
    hopeful = np.flatnonzero((promise > 0) & (variable[first] != variable[second]))
    best = hopeful[np.argsort(-promise[hopeful], kind="stable")][: 2 * len(moves)]
    return moves[first[best]] + moves[second[best]]
