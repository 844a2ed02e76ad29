"""Finds the economic and the chance-constrained dispatch."""

from dataclasses import replace

import numpy as np

from algorithms import Solver, minimise
from experiments import stream
from plf_core.arrays import FloatArray
from plf_core.methods.limits import SIDES
from rpp.economic_dispatch.cone import ConeSolver, Socp
from rpp.economic_dispatch.linear import Linearisation
from rpp.economic_dispatch.problem import DispatchProblem
from rpp.economic_dispatch.units import Decision, DispatchUnits
from rpp.risk.budget import ViolationBudget
from rpp.risk.tails import sampled_correction
from rpp.study.setup import Setup

FEWEST_SAMPLES = 20_000  # the usual risks here are a few percent
_MOST_SHARES = 3000  # beyond this the cone programme is slow, so sources are grouped
_BASE_PASSES, _MOST_ROUNDS = 3, 8
# Correcting stops at a violation that is not small, and that a round hardly lowers.
_SMALL_VIOLATION, _STALL_RATIO = 0.01, 0.9
_CAUTIOUS_SHARE = 0.8  # of the target risk: under it, binding limits have room to give
_BINDING_MW, _STILL_MW = 0.01, 1e-6


def first_problem(fleet: DispatchUnits) -> DispatchProblem:
    options = fleet.setup.study.dispatch
    linear = Linearisation.at(fleet, fleet.first_base_mw())
    groups = linear.source_groups(options.groups or max(_MOST_SHARES // int(fleet.fast.sum()), 1))
    even = np.outer(fleet.fast / fleet.fast.sum(), np.ones(len(fleet.sources)))
    margins = linear.margins(even, _tail(fleet))
    return DispatchProblem(linear, groups, margins, linear.bounds, options.base == "optimise")


def _tail(fleet: DispatchUnits) -> float:
    return ViolationBudget.of(fleet.setup, caution=0, fewest=FEWEST_SAMPLES).target_risk


class DispatchSearch:
    """Without `branch_limits` only the units' limits hold."""

    def __init__(self, problem: DispatchProblem, solver: Solver, branch_limits: bool) -> None:
        self._problem, self._solver, self._fleet = problem, solver, problem.linear.fleet
        self._ignored = (np.arange(problem.linear.mean.size) < problem.linear.branches) & (
            not branch_limits
        )
        self._shift = np.zeros_like(problem.bounds)
        self._point: FloatArray | None = None
        self._proposal: Decision | None = None
        self._rounds = self.evaluations = self.load_flows = 0

    def estimate(self) -> Decision:
        """Solve, then again with the margins and the linearisation of that solution."""
        decision = self._solve()
        for _ in range(_BASE_PASSES if self._problem.chooses_base else 1):
            problem, linear = self._problem, self._problem.linear
            if problem.chooses_base:
                linear = Linearisation.at(self._fleet, decision.base_mw)
            margins = linear.margins(decision.shares, _tail(self._fleet))
            self._problem = replace(problem, linear=linear, margins=margins)
            decision = self._solve()
        return decision

    def propose(self, caution: int) -> tuple[Decision, bool]:
        self._proposal, passes = self._corrected(self._proposal or self.estimate(), caution)
        return self._proposal, passes

    def under(self, decision: Decision) -> list[Setup]:
        return [self._fleet.under(decision)]

    def _corrected(self, decision: Decision, caution: int) -> tuple[Decision, bool]:
        """Shift the limits by what a sample shows, until that sample passes. Does it?"""
        budget = ViolationBudget.of(self._fleet.setup, caution, fewest=FEWEST_SAMPLES)
        best, least_violation = decision, np.inf
        cautious = None
        for attempt in range(_MOST_ROUNDS):
            seen, tails, violation = sampled_correction(
                self._fleet.under(decision),
                budget,
                "Correcting the margins",
                "dispatch correction",
                caution,
            )
            self.load_flows += sum(budget.draws)
            if violation > _STALL_RATIO * least_violation and least_violation > _SMALL_VIOLATION:
                best = decision if violation < least_violation else best
                break
            has_room = seen.risks.max() < _CAUTIOUS_SHARE * budget.target_risk
            if violation > 0:
                best, least_violation = decision, violation
            elif attempt == 0 and has_room and self._binds(decision):
                cautious = decision  # the estimate left more room than is needed: try with less
            else:
                return decision, True
            self._follow_sample(decision, tails.quantiles)
            decision = self._solve()
        return cautious or best, cautious is not None

    def _reach(self, decision: Decision) -> FloatArray:
        return self._problem.reach(self._problem.point(decision)[None])[0]

    def _binds(self, decision: Decision) -> bool:
        linear = self._problem.linear
        gaps = np.abs(self._reach(decision) - linear.bounds)
        return bool((gaps[:, : linear.branches] < _BINDING_MW).any())

    def _follow_sample(self, decision: Decision, quantiles: FloatArray) -> None:
        """Shift the branches' and the slack's limits, and widen the other units' margins.

        Such a unit's gap is a share of its own deviation, and must vanish with that.
        """
        problem, reach = self._problem, self._reach(decision)
        gaps = self._gaps(reach, quantiles)
        rows = np.arange(problem.linear.mean.size)
        shifted = (rows < problem.linear.branches) | (
            rows == problem.linear.branches + self._fleet.slack
        )
        self._shift = np.nan_to_num(gaps * shifted)
        moving = np.flatnonzero(~shifted & (np.ptp(reach, axis=0) > _STILL_MW))
        margins = problem.margins.copy()
        std = np.ptp(reach[:, moving], axis=0) / margins[:, moving].sum(axis=0)
        widened = margins[:, moving] + SIDES * gaps[:, moving] / std
        margins[:, moving] = np.fmax(widened, margins[:, moving])
        self._problem = replace(problem, margins=margins)

    def _gaps(self, reach: FloatArray, quantiles: FloatArray) -> FloatArray:
        """How far the sampled tails lie from the modelled ones, in MW."""
        linear = self._problem.linear
        flows = slice(0, linear.branches)
        _, most_mw = linear.bounds[:, flows]
        _, sampled_percent = quantiles[:, flows]
        allowed_percent = self._fleet.setup.limits.upper[flows]
        squared = most_mw**2 + (sampled_percent**2 - allowed_percent**2) * linear.mw_per_percent**2
        gaps = quantiles - reach
        gaps[:, flows] = SIDES * (np.sqrt(squared.clip(0)) - np.abs(reach[:, flows]).max(axis=0))
        return gaps

    def _solve(self) -> Decision:
        problem, study = self._problem, self._fleet.setup.study
        bounds = np.where(self._ignored, [[-np.inf], [np.inf]], problem.linear.bounds - self._shift)
        problem = replace(problem, bounds=bounds)
        self._rounds += 1
        self._fleet.setup.runtime.progress("Choosing the shares", self._rounds, None)
        if self._point is None:
            self._point = problem.start
        rng = stream(study.seed, "dispatch solver", self._rounds)
        solver = ConeSolver(problem) if isinstance(self._solver, Socp) else self._solver
        found = minimise(problem, solver, budget=study.dispatch.budget, rng=rng, start=self._point)
        self._point, self.evaluations = found.point, self.evaluations + found.evaluations
        return problem.decision(self._point)
