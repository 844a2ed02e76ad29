"""Takes out of a plan what achieves nothing."""

from collections import deque
from collections.abc import Callable

import numpy as np

from algorithms import Evaluation
from plf_core.arrays import FloatArray, IntArray
from rpp.planning.estimate.problem import PlanningProblem

_SAME_VIOLATION = 1e-6  # relative
_PLACES = 16  # that are tried between a setting and the present one
_MOST_GROUPS = 15


def tidied(problem: PlanningProblem, point: FloatArray) -> FloatArray:
    """Of equal plans, the one whose settings are nearest to the present ones."""
    space = problem.space
    present, here = space.snap(problem.controls.existing), problem.evaluate(point[None])
    violation, objective = here.merit()
    if not (moved := np.flatnonzero(point != present)).size or not np.isfinite(objective):
        return point
    resolution = problem.objective.resolution(objective)

    def as_good(found: Evaluation) -> np.ndarray:
        keeps = found.violation <= violation * (1 + _SAME_VIOLATION)
        return keeps & (found.objective <= objective + resolution)

    back = np.sign(present - point) * np.maximum(space.step, np.abs(present - point) / _PLACES)
    nearer = space.snap(point + np.diag(back)[moved])
    if not problem.is_small:
        nearer = np.where(np.arange(point.size) == moved[:, None], present, point)
    screened = problem.preview(point, here, nearer) or problem.evaluate(nearer)
    if not problem.is_small:
        return _put_back(problem, point, present, moved[as_good(screened)], as_good)
    for variable in moved[as_good(screened)].tolist():
        trials = np.tile(point, (_PLACES, 1))
        trials[:, variable] = np.linspace(
            present[variable], point[variable] + back[variable], _PLACES
        )
        trials = space.snap(trials)
        trials = trials[np.sort(np.unique(trials[:, variable], return_index=True)[1])]
        point = next(
            (trial for trial in trials if as_good(problem.evaluate(trial[None]))[0]), point
        )
    return point


def _put_back(
    problem: PlanningProblem,
    point: FloatArray,
    present: FloatArray,
    variables: IntArray,
    as_good: Callable[[Evaluation], np.ndarray],
) -> FloatArray:
    """Many at a time, since each try is costly: all of them, or else by halves."""
    groups = deque([variables] * bool(variables.size))
    for _ in range(_MOST_GROUPS):
        if not groups:
            break
        trial, group = point.copy(), groups.popleft()
        trial[group] = present[group]
        if as_good(problem.evaluate(trial[None]))[0]:
            point = trial
        elif group.size > 1:
            groups += np.array_split(group, 2)
    return point
