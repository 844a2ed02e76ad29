"""Finds promising points far from the best one, on a quadratic fit to all that were scored."""

import numpy as np
from scipy.stats import qmc

from algorithms.problem import Evaluation, FloatArray, SearchSpace

_MOST_VARIABLES = 12
_LOOKS = 2**16  # points at which the fit is evaluated
_POINTS_PER_TERM = 2
_NEARBY_STRIDES = 3
_MOST_CONSTRAINTS = 40


class QuadraticModel:
    """Besides the quadratic terms, each site has one for being in use, as a fixed cost needs."""

    def __init__(self, space: SearchSpace, strides: FloatArray, is_site: np.ndarray) -> None:
        self._space, self._strides, self._is_site = space, strides, is_site
        self._free = space.upper > space.lower
        self.is_practical = 0 < int(self._free.sum()) <= _MOST_VARIABLES

    def proposals(self, points: FloatArray, scores: Evaluation, count: int) -> FloatArray:
        """Up to `count` new points, best first; none unless the scores pin the fit down."""
        values = np.c_[scores.objective, scores.constraints]
        known = np.isfinite(values).all(axis=1)
        terms = self._terms(points[known])
        if len(terms) < _POINTS_PER_TERM * terms.shape[1]:
            return points[:0]
        often_broken = np.argsort(-(scores.constraints[known] > 0).sum(axis=0), kind="stable")
        values = values[known][:, np.r_[0, 1 + often_broken[:_MOST_CONSTRAINTS]]]
        fit = np.linalg.lstsq(terms, values, rcond=1e-9)[0]
        # A constraint gets the benefit of the fit's own error.
        errors = (terms @ fit - values).std(axis=0)[1:] + 1e-9 * np.abs(values[:, 1:]).max(axis=0)
        looks = self._looks(points[scores.order()[0]])
        predicted = self._terms(looks) @ fit
        orders = [
            Evaluation(predicted[:, 0], predicted[:, 1:] - doubt * errors).order()
            for doubt in (1e-3, 1)
        ]
        seen, found = {point.tobytes() for point in points}, list[FloatArray]()
        for row in np.c_[*orders].ravel():
            if len(found) == count:
                break
            if (key := looks[row].tobytes()) not in seen:
                seen.add(key)
                found.append(looks[row])
        return np.array(found).reshape(-1, points.shape[1])

    def _terms(self, points: FloatArray) -> FloatArray:
        places = np.c_[np.ones(len(points)), self._space.to_unit(points)[:, self._free]]
        first, second = np.triu_indices(places.shape[1])
        in_use = (points > self._space.lower)[:, self._is_site & self._free]
        return np.c_[places[:, first] * places[:, second], in_use]

    def _looks(self, best: FloatArray) -> FloatArray:
        """Every point; or else some from all over the box, and as many around the best one."""
        space, free = self._space, self._free
        counts = np.ones(free.size)
        counts[free] += ((space.upper - space.lower)[free] / self._strides[free]).round()
        if counts.prod() <= _LOOKS:
            steps = np.indices(counts.astype(int)[free].tolist()).reshape(free.sum(), -1).T
            looks = np.tile(space.lower, (len(steps), 1))
            looks[:, free] += steps * self._strides[free]
            return space.snap(looks)
        places, ranks = np.hsplit(qmc.Sobol(2 * free.size, scramble=False).random(_LOOKS // 2), 2)
        share_in_use = (best > space.lower)[self._is_site].sum() / max(self._is_site.sum(), 1)
        spread = space.from_unit(places * ~(self._is_site & (ranks > max(share_in_use, 0.2))))
        nearby = best + (2 * places - 1) * _NEARBY_STRIDES * self._strides * (ranks < 0.6)
        return space.snap(np.r_[spread, nearby])
