"""A problem near one point, as a quadratic objective under linear constraints."""

import copy
from functools import cached_property
from typing import Self

import numpy as np
from scipy.sparse import csr_array, diags_array

from algorithms.hints import Sensing
from algorithms.local.dense_qp import QuadraticProgramme
from algorithms.problem import FloatArray, SearchSpace

_MOST_VARIABLES, _MOST_ROWS = 900, 500  # of one programme
_PENALTY = 1e3  # times the typical cost of a step, for an excess of a row's largest step
_DAMPING = 0.002  # likewise, on the square of a stride: of equal points, the nearer one is surer
_MOST_MEASURED = 2000
_SHORTEST_STEP = 0.1


class LocalModel:
    """`x` is a way from `point`, in each variable's `finest` steps. Slopes span `strides`."""

    def __init__(
        self,
        sensing: Sensing,
        space: SearchSpace,
        point: FloatArray,
        strides: FloatArray,
        finest: FloatArray,
    ) -> None:
        self._sensing, self._space = sensing, space
        self._finest, self._stride = finest, strides / finest
        self._measure(point, np.ones(point.size, dtype=bool))

    def moved(self, point: FloatArray, constraints: FloatArray) -> Self:
        """The model at another point. Of thousands of variables, only the promising ones are
        measured again.
        """
        new, fresh = copy.copy(self), np.full(point.size, point.size <= _MOST_MEASURED)
        x = (point - self.point) / self._finest
        if not fresh.all():
            fresh[self.programme(x, constraints, 1)[0]] = True
        vars(new).pop("_row_sizes", None)
        new._measure(point, fresh)
        if not fresh.all():
            stale = diags_array(1.0 * ~fresh, dtype=self._terms.dtype)
            new._matrix = csr_array(new._matrix + self._matrix @ stale)
            new._terms = csr_array(new._terms + stale @ self._terms)
            new._extra = np.where(fresh, new._extra, self._extra)
            new._cost = np.where(fresh, new._cost, self._slopes_at(x))
        return new

    def _measure(self, point: FloatArray, chosen: np.ndarray) -> None:
        self.point, space, size = point, self._space, point.size
        self._ends = np.round((np.array([space.lower, space.upper]) - point) / self._finest, 9)
        reaches = np.clip([-self._stride, self._stride], *self._ends)
        sides, variables = np.nonzero((np.abs(reaches) > _SHORTEST_STEP) & chosen)
        steps = reaches[sides, variables]
        found = self._sensing(point, variables, steps * self._finest[variables])
        is_known = np.isfinite(found.objective)
        self._ends[sides[~is_known], variables[~is_known]] = 0  # such a way is closed
        spans = np.maximum(np.bincount(variables, np.abs(steps) * is_known, size), _SHORTEST_STEP)
        per_step = np.sign(steps) * is_known / spans[variables]
        slopes = csr_array((per_step, (variables, np.arange(steps.size))), (size, steps.size))
        self._matrix, self._terms = csr_array((slopes @ found.constraints).T), slopes @ found.terms
        gains = np.where(is_known, found.objective, 0)
        own = 2 * self._terms.multiply(self._terms).sum(axis=1)
        # With a move to each side, their sum shows the whole curvature, and any kink.
        measured = 2 * np.bincount(variables, gains / np.abs(steps), size) / spans
        self._extra = (measured - own).clip(0) * (np.bincount(variables, is_known, size) == 2)
        self._cost = slopes @ (gains - (own + self._extra)[variables] * steps**2 / 2)

    def _slopes_at(self, x: FloatArray) -> FloatArray:
        return self._cost + 2 * (self._terms @ (self._terms.T @ x)) + self._extra * x

    @property
    def _unit(self) -> float:
        """The typical cost of a step."""
        return float(np.abs(self._cost).mean()) or 1.0

    @cached_property
    def _row_sizes(self) -> FloatArray:
        largest = abs(self._matrix).max(axis=1).toarray().ravel()
        return np.where(largest > 0, largest, np.inf)

    def at(self, x: FloatArray) -> FloatArray:
        return self.point + x * self._finest

    def predicted(self, constraints: FloatArray, step: FloatArray) -> FloatArray:
        return constraints + self._matrix @ step

    def excess_cost(self, constraints: FloatArray, price: float) -> float:
        """In the objective's unit, at a price like those of a `programme`."""
        return price * self._unit * float(self._levels(constraints).clip(0).sum())

    def programme(
        self, x: FloatArray, constraints: FloatArray, radius: float, room: float = 0.0
    ) -> tuple[np.ndarray, QuadraticProgramme]:
        """For a step from `x`, where the constraints have these values: its variables, and itself.

        `radius` is in strides, and `room` is a share of each row's largest step.
        """
        lower, upper = np.clip([-radius * self._stride, radius * self._stride], *(self._ends - x))
        cost = self._slopes_at(x) / self._unit
        levels = self._levels(constraints) + room
        free = self._promising(cost, levels, lower, upper)
        rows = np.argsort(-levels, kind="stable")[: min(_MOST_ROWS, np.isfinite(levels).sum())]
        terms = self._terms[free].toarray()
        curvature = (2 * terms @ terms.T + np.diag(self._extra[free])) / self._unit
        return free, QuadraticProgramme(
            cost[free],
            curvature + np.diag(_DAMPING / self._stride[free] ** 2),
            self._matrix[rows][:, free].toarray() / self._row_sizes[rows, None],
            levels[rows],
            lower[free],
            upper[free],
            _PENALTY,
        )

    def _levels(self, constraints: FloatArray) -> FloatArray:
        """In each row's largest steps. One that is unknown, or that nothing moves, is left out."""
        known = np.isfinite(constraints) & np.isfinite(self._row_sizes)
        return np.divide(constraints, self._row_sizes, np.full(known.size, -np.inf), where=known)

    def _promising(
        self, cost: FloatArray, levels: FloatArray, lower: FloatArray, upper: FloatArray
    ) -> np.ndarray:
        """The variables that could gain most, with or without a price on the rows that are near.

        One within its range could serve either way, so it comes before one that is at an end.
        """
        prices = np.where(levels > 0, _PENALTY, 1 / (1 + levels**2)) / self._row_sizes
        slopes = np.array([cost, cost + prices @ self._matrix])
        up, down = -slopes.min(axis=0), slopes.max(axis=0)
        promise = np.select([lower == 0, upper == 0], [up, down], np.maximum(up, down) + 1)
        movable = np.flatnonzero(lower < upper)
        return np.sort(movable[np.argsort(-promise[movable], kind="stable")[:_MOST_VARIABLES]])
