"""The dispatch problem as a second-order cone programme, on cvxpy and Clarabel."""

import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from algorithms import Problem, Search, SetupError, Solver
from algorithms.options import Options
from plf_core.arrays import BoolArray, FloatArray
from plf_core.methods.limits import SIDES
from rpp.economic_dispatch.costs import SCORES, WEIGHTS
from rpp.economic_dispatch.problem import DispatchProblem
from rpp.study.dispatch_schema import CONE_SOLVER
from rpp.study.solvers import as_solver

_BRANCHES_PER_PASS, _MOST_PASSES = 30, 20
_LEAST_SHARE = 1e-6
_ROOM_MW = 1e-3  # left under a branch's limit, so that the solver's tolerance cannot break it


@dataclass(frozen=True)
class Socp(Options):
    """The cone programme, as one solver among the others."""

    def check(self, problem: Problem) -> None:
        if getattr(problem, "dispatch", None) is None:
            raise SetupError(f"{CONE_SOLVER} solves only a dispatch; choose another for a plan")

    def run(self, search: Search, rng: np.random.Generator) -> None:
        ConeSolver(search.hint("dispatch", None)).run(search, rng)


def named_solver(solver: str | Solver, folder: Path = Path()) -> Solver:
    """As `as_solver`, with the cone programme too."""
    is_cone = isinstance(solver, str) and solver.strip().lower() == CONE_SOLVER
    return Socp(label=CONE_SOLVER) if is_cone else as_solver(solver, folder)


@dataclass(frozen=True)
class ConeSolver:
    """Branch limits join the programme only once a solution breaks them."""

    problem: DispatchProblem

    def run(self, search: Search, rng: np.random.Generator) -> None:
        problem = self.problem
        watched = np.arange(problem.linear.mean.size) >= problem.linear.branches
        elastic = False
        for _ in range(_MOST_PASSES):
            point = None if elastic else self._solve(watched, elastic=False)
            if point is None:  # no solution: break the limits as little as possible
                point, elastic = self._solve(watched, elastic=True), True
            if point is None:
                return
            search.evaluate(point)
            beyond = (SIDES * (problem.reach(point[None])[0] - problem.bounds)).max(axis=0)
            broken = np.flatnonzero((beyond > 0) & ~watched)
            if not broken.size:
                return
            watched[broken[np.argsort(-beyond[broken])[:_BRANCHES_PER_PASS]]] = True

    def _solve(self, watched: BoolArray, elastic: bool) -> FloatArray | None:
        import cvxpy as cp

        problem, linear = self.problem, self.problem.linear
        shares = cp.Variable((problem.fast.size, problem.groups), nonneg=True)
        moves = cp.Variable(problem.scheduled.size) if problem.scheduled.size else None
        rows = np.flatnonzero(watched & np.isfinite(problem.bounds).any(axis=0))
        constraints = [cp.sum(shares, axis=0) == 1]
        cost, breach = self._cost(cp, shares, moves), 0
        if rows.size:
            mean = linear.mean[rows] + self._moved(moves, linear.by_unit[:, rows])
            std = self._std(cp, shares, problem.variance_terms, linear.by_unit, rows)
            for side, sign in enumerate((-1, 1)):
                finite = np.flatnonzero(np.isfinite(problem.bounds[side, rows]))
                if finite.size:
                    limit = sign * problem.bounds[side, rows[finite]] - _ROOM_MW * (
                        rows[finite] < linear.branches
                    )
                    over = cp.Variable(finite.size, nonneg=True) if elastic else 0
                    reach = sign * mean[finite] + cp.multiply(
                        problem.margins[side, rows[finite]], std[finite]
                    )
                    constraints.append(reach <= limit + over)
                    breach += cp.sum(over)
        price = np.abs(problem.taylor[1]).max() or 100.0
        programme = cp.Problem(
            cp.Minimize(breach + 1e-4 * cost / price if elastic else cost / price), constraints
        )
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Solution may be inaccurate")
                programme.solve(solver=cp.CLARABEL)
        except cp.SolverError:
            return None
        if shares.value is None:
            return None
        base_mw = linear.base_mw[problem.scheduled] + (0 if moves is None else moves.value)
        return problem.space.snap(
            np.r_[np.where(shares.value > _LEAST_SHARE, shares.value, 0).ravel(), base_mw]
        )

    def _moved(self, moves: Any, by_unit: FloatArray) -> Any:
        return 0.0 if moves is None else _sparse(by_unit[self.problem.scheduled].T) @ moves

    def _gaps(self, shares: Any, variance_terms: Any, by_unit: FloatArray, rows: Any) -> Any:
        return (
            _sparse(by_unit[self.problem.fast][:, rows].T) @ shares
        ) @ variance_terms.root - variance_terms.aligned[:, rows].T

    def _std(
        self, cp: Any, shares: Any, variance_terms: Any, by_unit: FloatArray, rows: Any
    ) -> Any:
        rest = np.sqrt(variance_terms.rest[rows])[:, None]
        return cp.norm(
            cp.hstack([self._gaps(shares, variance_terms, by_unit, rows), rest]), 2, axis=1
        )

    def _cost(self, cp: Any, shares: Any, moves: Any) -> Any:
        """The expected cost, less a constant."""
        problem, linear = self.problem, self.problem.linear
        variance_terms, by_unit = problem.cost_variance_terms
        _, slope, curvature = problem.taylor
        every, weights = np.arange(slope.size), np.sqrt(curvature)
        cost = cp.sum_squares(
            cp.multiply(weights[:, None], self._gaps(shares, variance_terms, by_unit, every))
        )
        change = self._moved(moves, linear.by_unit[:, linear.branches :]) + np.zeros(slope.size)
        if moves is not None:
            cost += slope @ change + cp.sum_squares(cp.multiply(weights, change))
            cost += cp.sum_squares(problem.loss_curvature @ moves)
        for place, unit in enumerate(linear.fleet.rows.tolist()):
            if len(lines := linear.fleet.curves[unit].lines):
                cost += self._piecewise(
                    cp,
                    lines,
                    linear.base_mw[place] + change[place],
                    self._std(cp, shares, variance_terms, by_unit, [place])[0],
                )
        return cost

    @staticmethod
    def _piecewise(cp: Any, lines: FloatArray, p_mw: Any, std: Any) -> Any:
        """A kink at k adds its rise in slope times the mean of (p - k)+, which is convex in p
        and std.
        """
        slopes, intercepts = lines.T
        rises = np.diff(slopes).clip(0)
        kinks = -np.diff(intercepts) / np.where(rises > 0, rises, 1)
        cost = slopes[0] * p_mw
        for rise, kink in zip(rises, kinks, strict=True):
            # For the scores z and -z together: (d + z s)+ + (d - z s)+ = max(0, d + z s, 2 d).
            gap = p_mw - kink
            for score, weight in zip(SCORES[SCORES > 1e-9], WEIGHTS[SCORES > 1e-9], strict=True):
                cost += rise * weight * cp.maximum(0, gap + score * std, 2 * gap)
            cost += rise * WEIGHTS[SCORES.size // 2] * cp.pos(gap)
        return cost


def _sparse(matrix: FloatArray) -> Any:
    from scipy.sparse import csr_array

    return csr_array(np.where(np.abs(matrix) > 1e-9, matrix, 0))
