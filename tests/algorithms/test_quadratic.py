"""The quadratic programmes, against Clarabel and against enumeration."""

import itertools

import cvxpy as cp
import numpy as np
import pytest
from scipy.sparse import csr_array

from algorithms import Evaluation, SearchSpace, minimise
from algorithms.hints import Sensitivities
from algorithms.local.dense_qp import QuadraticProgramme, solve_relaxed
from algorithms.local.integer_qp import LocalSearch, rounded
from algorithms.local.milp import Milp


def random_programme(seed, variables, rows):
    rng = np.random.default_rng(seed)
    root = rng.normal(size=(variables, variables // 2))
    return QuadraticProgramme(
        3 * rng.normal(size=variables),
        root @ root.T / variables + 0.01 * np.eye(variables),
        rng.uniform(-1, 1, (rows, variables)),
        rng.normal(size=rows) - 1,
        -rng.integers(0, 3, variables).astype(float),
        np.full(variables, 2.0),
        1e3,
    )


@pytest.mark.parametrize(("seed", "rows"), [(0, 0), (1, 5), (2, 30), (3, 200)])
def test_the_relaxation_agrees_with_clarabel(seed, rows):
    cost, curvature, matrix, level, lower, upper, penalty = programme = random_programme(
        seed, 20, rows
    )
    x = cp.Variable(20)
    breach = cp.sum(cp.pos(level + matrix @ x)) if rows else 0
    objective = cp.Minimize(cost @ x + cp.quad_form(x, curvature) / 2 + penalty * breach)
    best = cp.Problem(objective, [x >= lower, x <= upper]).solve(cp.CLARABEL)
    assert programme.value(solve_relaxed(programme)[0]) == pytest.approx(best, rel=1e-4)


def test_rounding_mostly_finds_the_best_whole_point():
    gaps = []
    for seed in range(20):
        programme = random_programme(seed, 5, 3)
        points = itertools.product(*map(np.arange, programme.lower, programme.upper + 1))
        found = LocalSearch(programme).thorough(rounded(programme))
        assert (found == found.round().clip(programme.lower, programme.upper)).all()
        gaps.append(programme.value(found) - min(programme.value(np.array(p)) for p in points))
    assert np.count_nonzero(np.array(gaps) < 1e-9) >= 15


class Chain:
    """Neighbours must move together, all the way to the last one's cap."""

    space = SearchSpace(np.zeros(60), 40, 1)
    is_smooth = True

    def terms(self, points):
        return np.c_[10 * np.diff(points), points - 30]

    def evaluate(self, points):
        return Evaluation((self.terms(points) ** 2).sum(axis=1), points[:, -1:] - 30)

    relaxation = evaluate

    def sensitivities(self, point, variables, steps):
        moved = point + np.eye(60)[variables] * steps[:, None]
        here, there = self.evaluate(point[None]), self.evaluate(moved)
        return Sensitivities(
            there.objective - here.objective,
            csr_array(there.constraints - here.constraints),
            csr_array(self.terms(moved) - self.terms(point[None])),
        )


def test_a_valley_that_no_single_move_follows_is_followed():
    found = minimise(Chain(), Milp(), budget=50, rng=None, start=np.zeros(60))
    assert (found.objective, found.violation) == (0, 0)
