"""A model of a problem near one point, in which the effects of single moves add up."""

import numpy as np
from numpy.typing import NDArray

from algorithms.local.highs import Programme, solve_programme
from algorithms.problem import Evaluation, FloatArray

Choice = NDArray[np.bool_]


class MoveModel:
    """`moved` holds the scores after each row of `moves`. Chosen moves share no variable."""

    def __init__(self, moves: FloatArray, here: Evaluation, moved: Evaluation) -> None:
        known = np.isfinite(here.constraints[0])
        usable = np.isfinite(moved.constraints[:, known]).all(axis=1)
        self._gain = np.zeros(len(moves))
        if np.isfinite(here.objective[0]):
            usable &= np.isfinite(moved.objective)
            self._gain = moved.objective - here.objective[0]
        self._known, self._moves, self._gain = known, moves[usable], self._gain[usable]
        self._level = here.constraints[0, known]
        self._effect = (moved.constraints[usable][:, known] - self._level).T
        self._margin = np.zeros(self._level.size)
        self._rejected: list[Choice] = []

    def shift(self, chosen: Choice) -> FloatArray:
        return self._moves[chosen].sum(axis=0)

    def reject(self, chosen: Choice, scores: Evaluation) -> None:
        """Exclude a combination, and allow for the error that it showed."""
        self._rejected.append(chosen)
        predicted = self._level + self._effect[:, chosen].sum(axis=1)
        error = np.nan_to_num(scores.constraints[0, self._known] - predicted, posinf=0)
        self._margin = np.clip(error, 0, None)

    def relax(self) -> bool:
        """Allow for less error, as suits fewer moves. False if none was allowed for."""
        self._margin /= 4
        return bool(self._margin.any())

    def best_combination(self, most_moves: int) -> Choice | None:
        """The moves that lower the objective most within the limits, or else the violation."""
        if not self._moves.size:
            return None
        chosen = self._solve(most_moves, elastic=False)
        if (self._level <= 0).all():
            return chosen if chosen is not None and self._gain[chosen].sum() < 0 else None
        if chosen is None:
            chosen = self._solve(most_moves, elastic=True)
        return chosen if chosen is not None and chosen.any() else None

    def _solve(self, most_moves: int, elastic: bool) -> Choice | None:
        moves, level = len(self._moves), self._level + self._margin
        reach = np.sort(np.maximum(self._effect, 0), axis=1)[:, ::-1][:, :most_moves].sum(axis=1)
        near = level + reach > 0
        # Rows of unit size keep HiGHS's absolute tolerances meaningful.
        scale = np.maximum(np.abs(self._effect[near]).max(axis=1), 1e-12)
        slacks = scale.size if elastic else 0
        rows = [self._effect[near] / scale[:, None], (self._moves != 0).T, np.ones((1, moves))]
        limits = [-level[near] / scale, np.ones(self._moves.shape[1]), [most_moves]]
        for rejected in self._rejected:
            rows.append(np.where(rejected, 1.0, -1.0)[None])
            limits.append([rejected.sum() - 1])
        matrix = np.concatenate(rows)
        cost = self._gain / max(np.abs(self._gain).max(), 1e-300)
        if elastic:
            cost = np.r_[1e-4 * cost, scale / scale.max(initial=1e-12)]
        programme = Programme(
            cost,
            np.c_[matrix, -np.eye(len(matrix), slacks)],
            np.concatenate(limits),
            upper=np.r_[np.ones(moves), np.full(slacks, np.inf)],
            whole=np.r_[np.ones(moves), np.zeros(slacks)],
        )
        solution = solve_programme(programme)
        return None if solution is None else solution[:moves] > 0.5
