"""The set points at which a search tries the devices that it has not bought."""

import numpy as np

from plf_core.arrays import FloatArray
from rpp.planning.estimate.problem import PlanningProblem

_SET_POINTS_TRIED = 11
_SMALLEST_SHARE = 1 / 16  # of a size that has no steps


def aimed(problem: PlanningProblem, point: FloatArray) -> FloatArray:
    """The same plan, with each such set point where the device's smallest size does best.

    It has no effect until then, so no single move finds it. At a poor one, no size ever pays.
    """
    space = problem.space
    unbought = [(size, own) for own, size in problem.controls.sizes.items() if point[size] == 0]
    if not unbought or problem.model.options.set_points_by_limits:
        return point
    sizes, set_points = np.array(unbought).T
    here, shares = problem.evaluate(point[None]), np.linspace(0, 1, _SET_POINTS_TRIED)
    smallest = np.where(space.step > 0, space.step, _SMALLEST_SHARE * space.upper)
    tried, result = space.snap(space.from_unit(shares[:, None])), point.copy()
    for size, set_point in zip(sizes, set_points, strict=True):
        trials = np.tile(point, (len(tried), 1))
        trials[:, size], trials[:, set_point] = smallest[size], tried[:, set_point]
        scores = problem.preview(point, here, trials) or problem.evaluate(trials)
        result[set_point] = tried[scores.order()[0], set_point]
    return result
