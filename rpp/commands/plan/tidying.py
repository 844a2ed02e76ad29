"""Takes out of a plan what achieves nothing."""

import numpy as np

from algorithms import Evaluation
from plf_core.arrays import FloatArray
from rpp.commands.plan.problem import PlanningProblem

_SAME_VIOLATION = 1e-6  # relative
_PLACES = 16  # that are tried between a setting and the present one


def tidied(problem: PlanningProblem, point: FloatArray) -> FloatArray:
    """Of equal plans, the one whose settings are nearest to the present ones."""
    space = problem.space
    present, here = space.snap(problem.controls.existing), problem.evaluate(point[None])
    violation, objective = here.merit()
    if not (moved := np.flatnonzero(point != present)).size or not np.isfinite(objective):
        return point
    resolution = problem.economics.resolution(objective, problem.loss_before_mw)

    def as_good(found: Evaluation) -> np.ndarray:
        keeps = found.violation <= violation * (1 + _SAME_VIOLATION)
        return keeps & (found.objective <= objective + resolution)

    back = np.sign(present - point) * np.maximum(space.step, np.abs(present - point) / _PLACES)
    nearer = space.snap(point + np.diag(back)[moved])
    screened = problem.preview(point, here, nearer) or problem.evaluate(nearer)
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
