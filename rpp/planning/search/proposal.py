"""Proposes a plan: the best of all, or the best that rounds of local search can find."""

from dataclasses import replace

import numpy as np

from algorithms import Solver
from algorithms.driver import pareto_rows
from algorithms.local.milp import Milp
from algorithms.options import FIRST_RELEASE
from algorithms.population.on_pymoo import BriefGa
from plf_core.arrays import FloatArray
from rpp.planning.estimate.estimator import Estimator
from rpp.planning.estimate.problem import PlanningProblem
from rpp.planning.search.deadline import Deadline, OutOfTimeError
from rpp.planning.search.exhaustive import ExhaustiveSearch, legal_plans
from rpp.planning.search.rounds import Rounds, SampledPlan
from rpp.planning.search.tidying import tidied
from rpp.risk.budget import ViolationBudget
from rpp.study.setup import Setup

_RELAXATIONS, _ROUNDS_PER_RELAXATION = 4, 2
# A relaxation goes this share of the way down, on a log scale, until the ends are this close.
_STEP_SHARE, _CLOSE_FACTOR = 0.25, 1.5
_LARGEST_RISK = 0.5  # beyond it, the two tails of a limit would cross
# Efforts are in bus solutions.
_OPINIONS_EFFORT, _MOST_OPINIONS, _EVALUATIONS_PER_OPINION = 100_000_000, 5, 1000
_NEAR_MISSES_EFFORT, _MOST_NEAR_MISSES = 25_000_000, 3
_NEAR_MISS = 0.1  # the largest excess, which for a voltage is 0.01 p.u.
_FURTHER_ROUNDS, _FRONT_KEPT = 3, 20


class PlanSearch:
    def __init__(
        self, problem: PlanningProblem, solver: Solver, deadline: Deadline, helped: bool = True
    ) -> None:
        """If `helped`, milp is joined by the exhaustive search, second opinions and near misses,
        and a study that no plan meets gets the one with the least risk.
        """
        self.rounds, self.deadline = Rounds(problem, solver, deadline), deadline
        self._is_helped = helped
        self.ran_out = False  # whether the last proposal's search used up its budget
        self._problem, self._is_default = problem, helped and isinstance(solver, Milp)
        plans = (
            legal_plans(problem) if self._is_default and problem.model.options.exhaustive else None
        )
        self._exhaustive = None if plans is None else ExhaustiveSearch(problem, plans, deadline)

    @property
    def is_exhaustive(self) -> bool:
        return self._exhaustive is not None and not self.deadline.stopped_at

    def propose(self, caution: int) -> tuple[FloatArray, bool]:
        try:
            return self._among_all(caution) or self._nearby(caution)
        except OutOfTimeError:
            return self.rounds.best_so_far, False

    def under(self, point: FloatArray) -> list[Setup]:
        return self._problem.under(point)

    def _among_all(self, caution: int) -> tuple[FloatArray, bool] | None:
        if (every := self._exhaustive) is None:
            return None
        rounds = self.rounds
        rounds.count, rounds.evaluations = rounds.count + 1, len(every.plans)
        try:
            found = every.find(caution)
        finally:
            rounds.best_so_far = every.best_so_far
        if found is None:
            self._exhaustive, rounds.count = None, 0
        else:
            rounds.best_so_far = found.point
        return found

    def _nearby(self, caution: int) -> tuple[FloatArray, bool]:
        rounds = self.rounds
        found = rounds.find(caution)
        self.ran_out = rounds.cut_short
        if self._is_default and not (found.passes or rounds.is_too_wide or caution):
            found = self._second_opinion(found)
        if self._is_default and found.passes:
            found = self._near_misses(found, caution)
        if not found.passes and self._is_helped:
            rounds.best_so_far = self._lessen_risk(found).point
        else:
            rounds.best_so_far = found.point
        return rounds.best_so_far, found.passes

    def _second_opinion(self, best: SampledPlan) -> SampledPlan:
        """Search again from other plans, the first of which a genetic search finds.

        An estimate is right only near the plan that was sampled, so each of these is sampled too.
        """
        rounds, effort = self.rounds, self.rounds.problem.estimator.effort.per_evaluation
        budget = min(
            self._problem.model.options.budget,
            _EVALUATIONS_PER_OPINION,
            _OPINIONS_EFFORT // effort + 1,
        )
        opinions = _OPINIONS_EFFORT // (self._sampling_effort + effort * budget)
        for number in range(min(max(opinions, 1), _MOST_OPINIONS)):
            rounds.count += 1
            problem = rounds.steered(avoids_failed=True, may_jump=number == 1)
            solver, start = (
                (Milp(), rounds.point)
                if number
                else (BriefGa(**BriefGa.PRESETS[FIRST_RELEASE]), None)
            )
            other = rounds.minimise(problem, solver, start, budget, 1).point
            worst = problem.evaluate(other[None]).constraints.max()
            if number and worst > _NEAR_MISS:
                break
            rounds.point = other
            best = _best(best, rounds.correct(0), rounds.find(0, _FURTHER_ROUNDS))
            if best.passes:
                break
        return best

    def _near_misses(self, first: SampledPlan, caution: int) -> SampledPlan:
        """Sample better plans that the estimate rules out narrowly, where that costs little."""
        rounds, problem = self.rounds, self.rounds.steered()
        tries = min(_NEAR_MISSES_EFFORT // self._sampling_effort, _MOST_NEAR_MISSES)
        if not tries or all(setup.is_certain for setup in problem.model.conditions):
            return first
        points = np.unique(np.concatenate([front[:_FRONT_KEPT] for front in rounds.fronts]), axis=0)
        scores = problem.evaluate(points)
        is_open = scores.constraints.max(axis=1) < _NEAR_MISS
        is_open &= first.is_clearly_above(scores.objective)
        for failed in problem.failed:
            is_open &= (points != failed).any(axis=1)
        if not is_open.any():
            return first
        nearest = pareto_rows(scores.violation[is_open], scores.objective[is_open])
        best, kept = first, rounds.problem
        for point in points[is_open][nearest[:tries]]:
            rounds.point = tidied(problem, point)
            if (sampled := rounds.correct(caution)).beats(best):
                best, kept = sampled, rounds.problem
        rounds.problem, rounds.point = kept, best.point
        return best if best is first else _best(best, rounds.find(caution, _FURTHER_ROUNDS))

    @property
    def _sampling_effort(self) -> int:
        """Of one correction."""
        setups = self._problem.model.conditions
        return sum(sum(ViolationBudget.of(each, 0).draws) * len(each.case.buses) for each in setups)

    def _lessen_risk(self, failed: SampledPlan) -> SampledPlan:
        """Where the limits cannot be met, bisect for the lowest risk that a plan can keep to.

        The plan whose far tails exceed the limits least may well be outside them most often.
        """
        problem, ruled_out, best = self.rounds.problem, self.rounds.failed, failed
        out_of_reach = max(setup.limits.risk for setup in problem.model.conditions)
        relaxations = 1 if self.rounds.is_too_wide else _RELAXATIONS
        for _ in range(
            relaxations * any(not setup.is_certain for setup in problem.model.conditions)
        ):
            if best.worst_risk < _CLOSE_FACTOR * out_of_reach:
                break
            risk = out_of_reach**_STEP_SHARE * best.worst_risk ** (1 - _STEP_SHARE)
            risk = min(risk, _LARGEST_RISK)
            relaxed = [
                replace(s, limits=replace(s.limits, risk=risk)) for s in problem.model.conditions
            ]
            estimator = Estimator.before_any_sample(
                replace(problem.model, conditions=relaxed), problem.start
            )
            self.rounds.problem = replace(problem, estimator=estimator)
            self.rounds.point, self.rounds.failed = best.point, ()
            found = self.rounds.find(0, _ROUNDS_PER_RELAXATION)
            best = found if found.worst_risk < best.worst_risk else best
            out_of_reach = out_of_reach if found.passes else risk
        self.rounds.problem, self.rounds.failed = problem, ruled_out
        return best


def _best(*plans: SampledPlan) -> SampledPlan:
    return min(plans, key=SampledPlan.merit)
