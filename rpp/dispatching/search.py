"""Finds the economic and the chance-constrained dispatch."""

from dataclasses import replace

import numpy as np

from algorithms import Solver, minimise
from experiments import stream
from plf_core.arrays import FloatArray
from rpp.dispatching.cone import ConeSolver
from rpp.dispatching.linear import Linearisation
from rpp.dispatching.problem import DispatchProblem
from rpp.dispatching.scope import Decision, Scope
from rpp.planning.correction import SampledTails
from rpp.planning.search import Aim
from rpp.verification.survey import draw, survey

FEWEST_SAMPLES = 20_000
_MOST_SHARES = 3000  # beyond this the cone programme is slow, so sources are grouped
_BASE_PASSES, _MOST_ROUNDS = 3, 8


def first_problem(scope: Scope) -> DispatchProblem:
    options, linear = scope.setup.study.dispatch, Linearisation.at(scope, scope.first_base_mw())
    groups = linear.source_groups(options.groups or max(_MOST_SHARES // int(scope.fast.sum()), 1))
    even = np.outer(scope.fast / scope.fast.sum(), np.ones(len(scope.sources)))
    margins = linear.margins(even, _tail(scope, 0))
    return DispatchProblem(linear, groups, margins, linear.bounds, options.base == "optimise")


def _tail(scope: Scope, caution: int) -> float:
    aim = Aim.of(scope.setup, caution, fewest=FEWEST_SAMPLES)
    return aim.target / aim.samples


class DispatchSearch:
    """`solver` None is the cone programme. Without `branch_limits` only the units' limits hold."""

    def __init__(
        self, problem: DispatchProblem, solver: Solver | None, branch_limits: bool
    ) -> None:
        self._problem, self._solver, self._scope = problem, solver, problem.linear.scope
        self._ignored = (np.arange(problem.linear.mean.size) < problem.linear.branches) & (
            not branch_limits
        )
        self._shift = np.zeros_like(problem.bounds)
        self._point: FloatArray | None = None
        self._rounds = 0

    def estimate(self) -> Decision:
        """Solve, then again with the margins and the linearisation of that solution."""
        decision = self._solve()
        for _ in range(_BASE_PASSES if self._problem.chooses_base else 1):
            problem, linear = self._problem, self._problem.linear
            if problem.chooses_base:
                linear = Linearisation.at(self._scope, decision.base_mw)
            margins = linear.margins(decision.shares, _tail(self._scope, 0))
            self._problem = replace(problem, linear=linear, margins=margins)
            decision = self._solve()
        return decision

    def corrected(self, decision: Decision, caution: int) -> tuple[Decision, bool]:
        """Shift the limits by what a sample shows, until that sample passes. Does it?"""
        aim, stage = (
            Aim.of(self._scope.setup, caution, fewest=FEWEST_SAMPLES),
            "Correcting the margins",
        )
        best, cautious = (decision, np.inf), None
        for attempt in range(_MOST_ROUNDS):
            setup = self._scope.under(decision)
            seen = survey(setup, draw(setup, aim.samples, "dispatch correction", caution), stage)
            violation = SampledTails.of(seen, aim.accepted).violation
            if violation > 0.9 * best[1] and best[1] > 0.01:
                best = (decision, violation) if violation < best[1] else best
                break
            if violation > 0:
                best = decision, violation
            elif (
                attempt == 0
                and self._binds(decision)
                and seen.risks.max() < 0.8 * aim.target / aim.samples
            ):
                cautious = decision  # the estimate left more room than is needed: try with less
            else:
                return decision, True
            self._shift = self._gaps(decision, SampledTails.of(seen, aim.target).quantiles)
            decision = self._solve()
        return cautious or best[0], cautious is not None

    def _binds(self, decision: Decision) -> bool:
        problem = self._problem
        gaps = np.abs(problem.reach(problem.point(decision)[None])[0] - problem.linear.bounds)
        return bool((gaps[:, : problem.linear.branches] < 0.01).any())

    def _gaps(self, decision: Decision, quantiles: FloatArray) -> FloatArray:
        """How far the sampled tails lie from the modelled ones, in MW."""
        problem, linear = self._problem, self._problem.linear
        reach, flows = problem.reach(problem.point(decision)[None])[0], slice(0, linear.branches)
        allowed = self._scope.setup.limits.upper[flows]
        squared = (
            linear.bounds[1, flows] ** 2
            + (quantiles[1, flows] ** 2 - allowed**2) * linear.mw_per_percent**2
        )
        gaps = quantiles - reach
        gaps[:, flows] = [[-1], [1]] * (
            np.sqrt(squared.clip(0)) - np.abs(reach[:, flows]).max(axis=0)
        )
        # A unit's gap is a share of its swing, and must vanish with it.
        units = np.flatnonzero(np.arange(linear.mean.size) >= linear.branches)
        units = units[
            (np.ptp(reach[:, units], axis=0) > 1e-6)
            & (units != linear.branches + self._scope.slack)
        ]
        margins, std = (
            problem.margins.copy(),
            np.ptp(reach[:, units], axis=0) / problem.margins[:, units].sum(axis=0),
        )
        margins[:, units] = np.fmax(
            margins[:, units] + [[-1], [1]] * gaps[:, units] / std, margins[:, units]
        )
        self._problem = replace(problem, margins=margins)
        gaps[:, linear.branches :] *= np.arange(self._scope.units.size) == self._scope.slack
        return np.nan_to_num(gaps)

    def _solve(self) -> Decision:
        problem, study = self._problem, self._scope.setup.study
        bounds = np.where(self._ignored, [[-np.inf], [np.inf]], problem.linear.bounds - self._shift)
        problem = replace(problem, bounds=bounds)
        self._rounds += 1
        self._scope.setup.runtime.progress("Choosing the shares", self._rounds, None)
        if self._point is None:
            even = np.ones((self._scope.units.size, len(self._scope.sources))) / 2
            self._point = problem.point(Decision(problem.linear.base_mw, even))
        rng, solver = (
            stream(study.seed, "dispatch solver", self._rounds),
            self._solver or ConeSolver(problem),
        )
        self._point = minimise(
            problem, solver, budget=study.dispatch.budget, rng=rng, start=self._point
        ).point
        return problem.decision(self._point)
