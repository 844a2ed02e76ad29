"""Successive mixed-integer programmes over one-step moves."""

from dataclasses import dataclass

import numpy as np

from algorithms.driver import Search
from algorithms.local.jumps import Jumps
from algorithms.local.move_model import MoveModel
from algorithms.local.sqp import Sqp
from algorithms.options import Options, option
from algorithms.problem import Evaluation, FloatArray, SearchSpace

_STRIDES_PER_RANGE = 16
_FEWEST_MOVES = 4  # that a combination may always have
_CLOSE_CALLS, _TRANSFERS_PER_MOVE = 12, 8
_MOST_RECHECKS = 6  # each gains only a single move
_JUMP_LEVEL = 1  # finer strides would spend the jumps' evaluations on polishing
_MOST_VARIABLES = 2000  # for single moves, whose model grows with the square of their number
_FINEST_SHARE = 1e-3  # of a continuous variable's range


@dataclass(frozen=True)
class Milp(Options):
    """Score every single move, let HiGHS pick the best combination, and keep it if it is better.

    Fine or continuous variables start with long strides, which halve whenever they are exhausted.
    Some moves pay only together, such as those of two parallel transformers, so at the end the
    most promising pairs and some long moves are scored as well. Then come jumps
    to other valleys, as in `jumps.py`. Nothing here is random.
    `patience` is how many combinations in a row may disappoint.
    """

    patience: int = option(8, least=1)

    def run(self, search: Search, rng: np.random.Generator) -> None:
        if search.start is None:
            search.evaluate((search.space.lower + search.space.upper) / 2)
        levels = _strides(search.space)
        if sensing := search.hints.sensitivities:
            Sqp(search, sensing, levels[0], levels[-1]).run()
            if search.hints.is_smooth or len(search.space) > _MOST_VARIABLES:
                return
        jumps = Jumps(search, levels[min(_JUMP_LEVEL, len(levels) - 1)])
        while True:
            for strides in levels:
                self._descend(search, np.concatenate([np.diag(strides), -np.diag(strides)]))
            if not jumps.improve():
                return

    def _descend(self, search: Search, steps: FloatArray) -> None:
        most_moves = len(search.space)
        rechecks = _MOST_RECHECKS * search.hints.rechecks
        while True:
            point = search.best.point
            moves = _possible(search, point, steps)
            if not moves.size:
                return
            moved = search.neighbours(point, moves)
            most_moves = self._combine(search, point, moves, moved, most_moves)
            if np.array_equal(search.best.point, point) and search.best.feasible:
                pairs = _promising_pairs(search, point, moves, moved.objective)
                pairs = np.r_[pairs, _long_moves(search, point, moves)]
                if pairs.size:
                    moved = Evaluation.joined([moved, search.neighbours(point, pairs)])
                    self._combine(search, point, np.r_[moves, pairs], moved, len(search.space))
                if np.array_equal(search.best.point, point) and rechecks:
                    rechecks -= 1
                    _score_close_calls(search, point, moves)
            if np.array_equal(search.best.point, point):
                return

    def _combine(
        self,
        search: Search,
        point: FloatArray,
        moves: FloatArray,
        moved: Evaluation,
        most_moves: int,
    ) -> int:
        """Try combinations until one beats `point`. Returns the move budget for the next point."""
        here = search.evaluate(point)
        model = MoveModel(moves, here, moved)
        for attempt in range(self.patience):
            chosen = model.best_combination(most_moves)
            if chosen is None:
                if most_moves <= _FEWEST_MOVES or not model.relax():
                    break
                most_moves = max(most_moves // 2, _FEWEST_MOVES)
                continue
            scores = search.evaluate(point + model.shift(chosen))
            if scores.merit() < here.merit():
                return min(2 * most_moves, len(search.space)) if attempt == 0 else most_moves
            model.reject(chosen, scores)
            most_moves = max(min(most_moves, int(chosen.sum())) * 2 // 3, _FEWEST_MOVES)
        return most_moves


def _strides(space: SearchSpace) -> list[FloatArray]:
    """From coarse to fine. The last is each variable's own step."""
    span = space.upper - space.lower
    finest = np.where(space.step > 0, space.step, span * _FINEST_SHARE)
    steps = np.round(np.divide(span, finest, out=np.ones(span.size), where=span > 0))
    levels = np.floor(np.log2(steps / _STRIDES_PER_RANGE)).clip(0)
    return [finest * 2 ** (levels - done).clip(0) for done in range(int(levels.max()) + 1)]


def _possible(search: Search, point: FloatArray, moves: FloatArray) -> FloatArray:
    return moves[(search.space.snap(point + moves) != point).any(axis=1)]


def _score_close_calls(search: Search, point: FloatArray, moves: FloatArray) -> None:
    """Estimates can hide a small gain, so the best of them are scored in full.

    Beside single moves, they include a step taken from one site and given to another.
    """
    sites, variable = search.hints.sites, np.abs(moves).argmax(axis=1)
    site, is_rise = sites[variable], moves.sum(axis=1) > 0
    falls, rises = np.nonzero(((site >= 0) & ~is_rise)[:, None] & is_rise & (site[:, None] == site))
    if falls.size <= _TRANSFERS_PER_MOVE * len(moves):
        apart = variable[falls] != variable[rises]
        moves = np.r_[moves, moves[falls[apart]] + moves[rises[apart]]]
    search.recall(point + moves[search.neighbours(point, moves).order()[:_CLOSE_CALLS]])


def _long_moves(search: Search, point: FloatArray, moves: FloatArray) -> FloatArray:
    """Moves away from a lower bound, and back to it, which can leap over a fixed cost."""
    above = point - search.space.lower
    leaving = moves[(moves[:, above == 0] > 0).any(axis=1)]
    back = -np.diag(above)[above > np.abs(moves).max(axis=0) * 1.5]
    return np.r_[search.space.snap(point + np.r_[2 * leaving, 4 * leaving]) - point, back]


def _promising_pairs(
    search: Search, point: FloatArray, moves: FloatArray, ahead: FloatArray
) -> FloatArray:
    """In a convex objective, two moves save at most the root of their curvatures' product."""
    if len(moves) < 2:
        return moves[:0]
    here = search.evaluate(point).objective
    can_reverse = (search.space.snap(point - moves) != point).any(axis=1)
    third = search.neighbours(point, moves * np.where(can_reverse, -1, 2)[:, None]).objective
    first, second = np.triu_indices(len(moves), 1)
    with np.errstate(invalid="ignore"):  # a move that cannot be scored promises nothing
        curvature = np.abs(np.where(can_reverse, ahead - 2 * here, here - 2 * ahead) + third)
        cost = np.maximum(ahead - here, 0)
        promise = np.sqrt(curvature[first] * curvature[second]) - cost[first] - cost[second]
    variable = np.abs(moves).argmax(axis=1)
    hopeful = np.flatnonzero((promise > 0) & (variable[first] != variable[second]))
    best = hopeful[np.argsort(-promise[hopeful], kind="stable")][: 2 * len(moves)]
    return moves[first[best]] + moves[second[best]]
