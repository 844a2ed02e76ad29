"""Successive quadratic programmes, for a problem with hundreds of variables or more.

Single moves that add up cannot show which ones cancel or need each other, so a search on them
alone zigzags. A problem whose objective is mostly a sum of squares can show that, through its
`sensitivities(point, variables, steps)` (Gauss and Newton).
"""

from collections.abc import Callable

import numpy as np
from threadpoolctl import threadpool_limits

from algorithms.driver import Search
from algorithms.hints import Sensing, Sensitivities
from algorithms.local.dense_qp import QuadraticProgramme, solve_relaxed
from algorithms.local.integer_qp import LocalSearch, rounded
from algorithms.local.local_model import LocalModel
from algorithms.problem import Evaluation, FloatArray

_LARGEST_RADIUS, _LEAST_RADIUS, _MOST_MODELS = 4.0, 0.5, 30  # the radii are in strides
_TRIALS = 6
_WORTHWHILE_GAIN, _WORTHWHILE_RELIEF = 2e-4, 0.05
_ROOM = 0.02  # of a row's largest step, which each repair adds for its own error
_LEAST_PRICE, _AT_END = 1e-3, 0.01


class Sqp:
    """Slopes are taken over `strides`, and points lie on `finest` steps."""

    def __init__(
        self, search: Search, sensing: Sensing, strides: FloatArray, finest: FloatArray
    ) -> None:
        self._search, self._sensing, self._strides, self._finest = search, sensing, strides, finest
        self._least_gain = max(_WORTHWHILE_GAIN, search.hints.least_gain)

    def run(self) -> None:
        """A problem's `relaxation` scores points between the steps. It helps to go far, since each
        rounding on the way would cost more than a stride gains.
        """
        start, space = self._search.best.point, self._search.space
        if not _is_known(self._search.evaluate(start)) or (space.lower == space.upper).all():
            return
        with threadpool_limits(1):  # more only wait for each other, and would change the rounding
            model = LocalModel(self._sensed, space, start, self._strides, self._finest)
            if relaxation := self._search.hints.relaxation:
                model, x, seen = self._relaxed(relaxation, model)
                self._land(model, x, seen)
            self._descend(model)

    def _sensed(self, point: FloatArray, variables: np.ndarray, steps: FloatArray) -> Sensitivities:
        self._search.charge((variables.size + 1) * self._search.costs.sensitivity)
        return self._sensing(point, variables, steps)

    def _relaxed(
        self, evaluate: Callable[[FloatArray], Evaluation], model: LocalModel
    ) -> tuple[LocalModel, FloatArray, Evaluation]:
        """The last model, the way from its point to the best one, and the scores there."""
        radius, here, space = _LARGEST_RADIUS, self._search.recall(model.point), self._search.space
        x = np.zeros(len(space))
        for _ in range(_MOST_MODELS):
            free, programme = model.programme(x, here.constraints[0], radius)
            trial = x.copy()
            step, prices = solve_relaxed(programme)
            trial[free] += step
            moved = _without_dust(model.at(trial), space.lower, space.upper, self._finest)
            self._search.charge(self._search.costs.evaluation)
            seen = evaluate(moved[None])
            self._search.report()
            active = prices[prices > _LEAST_PRICE]
            price = float(np.median(active)) if active.size else 1.0
            before, after = (
                each.objective[0] + model.excess_cost(each.constraints[0], price)
                for each in (here, seen)
            )
            if _is_known(seen) and after < before:
                x, here = trial, seen
                if before - after < self._least_gain * abs(after):
                    break
                model, x = model.moved(moved, here.constraints[0]), 0 * x
            elif (radius := radius / 2) < _LEAST_RADIUS:
                break
        return model, x, here

    def _descend(self, model: LocalModel) -> None:
        """From step to step, until a model gains little."""
        search = self._search
        for _ in range(_MOST_MODELS):
            before = search.best
            here = search.recall(before.point)
            if not np.array_equal(model.point, before.point):
                model = model.moved(before.point, here.constraints[0])
            self._land(model, 0 * before.point, here)
            after = search.best
            if before.feasible:
                if before.objective - after.objective < self._least_gain * abs(after.objective):
                    return
            elif after.violation > (1 - _WORTHWHILE_RELIEF) * before.violation:
                return

    def _land(self, model: LocalModel, x: FloatArray, seen: Evaluation) -> None:
        """Go to the model's best step near `x`, and repair it while it breaks a constraint."""
        search = self._search
        for trial in range(_TRIALS):
            new = (search.space.snap(model.at(x)) - model.point) / self._finest
            constraints = model.predicted(seen.constraints[0], new - x)
            free, programme = model.programme(new, constraints, 1, _ROOM * trial)
            if free.size:
                new[free] += _best_step(programme, is_repair=trial > 0)
            if np.allclose(new, x):
                return
            x, seen = new, search.recall(model.at(new))
            if seen.violation[0] == 0 or not _is_known(seen):
                return


def _best_step(relaxed: QuadraticProgramme, is_repair: bool) -> FloatArray:
    """A repair moves little, so that its own error is small."""
    programme = relaxed._replace(lower=relaxed.lower.round(), upper=relaxed.upper.round())
    local = LocalSearch(programme)
    near = local.improved(np.zeros(programme.cost.size))
    if is_repair and programme.holds(near):
        return near
    found = min((near, local.improved(rounded(programme))), key=programme.value)
    return found if is_repair else local.thorough(found)


def _without_dust(
    point: FloatArray, lower: FloatArray, upper: FloatArray, finest: FloatArray
) -> FloatArray:
    """An interior point never quite reaches the ends of a range."""
    near = _AT_END * finest
    return np.select([point < lower + near, point > upper - near], [lower, upper], point)


def _is_known(scores: Evaluation) -> bool:
    return bool(np.isfinite(scores.objective[0]) and (scores.constraints < np.inf).all())
