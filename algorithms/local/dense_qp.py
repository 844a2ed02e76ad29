"""A convex quadratic programme with dense matrices, by a primal-dual interior point method.

Clarabel finds the same points, but a whole plan then takes about twice as long, since its sparse
factors gain nothing on dense rows. benchmarks/quadratic_programmes.py measures both.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from algorithms.problem import FloatArray

_MOST_ITERATIONS, _GAP = 50, 1e-6  # the gap is that of each pair, at costs of unit size
_TO_BOUNDARY = 0.99


class QuadraticProgramme(NamedTuple):
    """Minimise cost x + x' curvature x / 2 + penalty sum(max(level + matrix x, 0)) within a box.

    The penalty stands in for constraints, so that there is always a solution.
    """

    cost: FloatArray
    curvature: FloatArray
    matrix: FloatArray
    level: FloatArray
    lower: FloatArray
    upper: FloatArray
    penalty: float

    def value(self, x: FloatArray) -> float:
        breach = (self.level + self.matrix @ x).clip(0).sum()
        return float(self.cost @ x + x @ self.curvature @ x / 2 + self.penalty * breach)

    def holds(self, x: FloatArray) -> bool:
        return bool((self.level + self.matrix @ x <= 0).all())

    def fixing(self, fixed: np.ndarray, values: FloatArray) -> "QuadraticProgramme":
        """The programme of the other variables, without the rows that they cannot break."""
        free, given = ~fixed, values * fixed
        matrix, lower, upper = self.matrix[:, free], self.lower[free], self.upper[free]
        level = self.level + self.matrix @ given
        rows = level + np.maximum(matrix * lower, matrix * upper).sum(axis=1) > 0
        cost, curvature = (self.cost + self.curvature @ given)[free], self.curvature[free][:, free]
        return QuadraticProgramme(
            cost, curvature, matrix[rows], level[rows], lower, upper, self.penalty
        )


def solve_relaxed(programme: QuadraticProgramme) -> tuple[FloatArray, FloatArray]:
    """The solution and the rows' prices, by Mehrotra's steps. No variable may be fixed."""
    cost, curvature, matrix, level, lower, upper, penalty = programme
    x, rows = (lower + upper) / 2, level.size
    excess = level + matrix @ x
    # Four kinds of pairs: a row's room and its excess, and the room to each end of the box.
    gaps = np.r_[1 - excess.clip(max=0), 1 + excess.clip(min=0), x - lower, upper - x]
    prices = np.r_[np.ones(rows), np.full(rows, penalty - 1), np.ones(2 * x.size)]
    cuts = np.cumsum([rows, rows, x.size])
    for _ in range(_MOST_ITERATIONS):
        if (mean_gap := gaps @ prices / gaps.size) < _GAP:
            break
        room, over, below, above = np.split(gaps / prices, cuts)
        stiffness = 1 / (room + over)
        scaled = matrix * np.sqrt(stiffness)[:, None]
        system = scaled.T @ scaled + curvature
        system[np.diag_indices(x.size)] += 1 / below + 1 / above
        factors = cho_factor(system, overwrite_a=True, check_finite=False)
        slope = cost + curvature @ x + matrix.T @ prices[:rows]
        aims = np.zeros(gaps.size)  # what each pair's product should become
        for is_last in (False, True):
            to_room, to_over = np.split((aims / prices)[: 2 * rows], 2)
            from_below, from_above = np.split((aims / gaps)[2 * rows :], 2)
            breach = level + matrix @ x + to_room - to_over
            pull = from_below - from_above - slope - matrix.T @ (stiffness * breach)
            step = cho_solve(factors, pull, check_finite=False)
            rise = stiffness * (matrix @ step + breach)
            price_steps = np.r_[rise, -rise, from_below - step / below, from_above + step / above]
            price_steps[2 * rows :] -= prices[2 * rows :]
            gap_steps = (aims - gaps * price_steps) / prices - gaps
            length = 1 / max(1, -(gap_steps / gaps).min(), -(price_steps / prices).min())
            if not is_last:
                reached = (gaps + length * gap_steps) @ (prices + length * price_steps) / gaps.size
                aims = reached**3 / mean_gap**2 - gap_steps * price_steps
        length *= _TO_BOUNDARY
        x += length * step
        gaps += length * gap_steps
        prices += length * price_steps
    return x, prices[:rows]
