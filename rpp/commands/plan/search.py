"""Searches on the fast estimate, corrects it by sampling, and searches again."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from algorithms import Solution, Solver, minimise
from experiments import stream
from plf_core.arrays import FloatArray
from plf_core.methods.limits import OBJECTIVES
from rpp.commands.plan.correction import SampledPredictor
from rpp.commands.plan.prediction import Predictor
from rpp.commands.plan.problem import PlanningProblem
from rpp.commands.plan.ranges import CAPACITORS, COMPENSATORS
from rpp.commands.plan.step_prediction import StepPredictor
from rpp.risk.budget import MOST_KEPT_RANK, ViolationBudget
from rpp.risk.tails import sampled_correction
from rpp.study.setup import Setup

_MOST_ROUNDS = 10
_IDLE_ROUNDS = 2
_WORTHWHILE_GAIN, _WORTHWHILE_RELIEF = 1e-3, 0.05  # relative changes that justify another round
_RELAXATIONS, _ROUNDS_PER_RELAXATION = 4, 2
# A relaxation goes this share of the way down, on a log scale, until the ends are this close.
_STEP_SHARE, _CLOSE_FACTOR = 0.25, 1.5
_LARGEST_RISK = 0.5  # beyond it, the two tails of a limit would cross
_ROUGH_SHARE = 8  # the first correction takes this much smaller a sample


@dataclass(frozen=True, eq=False)
class SampledPlan:
    """A plan as the search's own sample saw it. That sample proves nothing."""

    point: FloatArray
    violation: float
    objective: float
    worst_risk: float

    @property
    def passes(self) -> bool:
        return self.violation == 0

    def beats(self, other: Self) -> bool:
        return (self.violation, self.objective) < (other.violation, other.objective)

    def clearly_beats(self, other: Self) -> bool:
        if other.passes:
            return self.passes and self.objective < other.objective - _WORTHWHILE_GAIN * abs(
                other.objective
            )
        return self.violation < (1 - _WORTHWHILE_RELIEF) * other.violation


class PlanSearch:
    """Keeps the corrected problem and the count of evaluations from one search to the next."""

    def __init__(self, problem: PlanningProblem, solver: Solver) -> None:
        self.evaluations = self.rounds = 0
        self.ran_out = False  # whether the last proposal's search used up its budget
        self._cut_short = False  # the same of the last round
        self.fronts: list[FloatArray] = []
        self.best_so_far = problem.start  # for a run that is interrupted
        self._problem, self._solver, self._point = problem, solver, problem.start
        self._settled = False

    def propose(self, caution: int) -> tuple[FloatArray, bool]:
        found = self.find(caution)
        self.ran_out = self._cut_short
        self.best_so_far = found.point if found.passes else self._lessen_risk(found).point
        return self.best_so_far, found.passes

    def under(self, point: FloatArray) -> list[Setup]:
        return self._problem.under(point)

    def find(self, caution: int, most_rounds: int = _MOST_ROUNDS) -> SampledPlan:
        """The best plan on a new sample. More `caution` leaves more room under the risk."""
        certain = all(setup.is_certain for setup in self._problem.conditions)
        if self.rounds == 0 and not certain:
            self._search(self._other_starts()[:1])
            self._correct(caution, _ROUGH_SHARE)
        sampled_plans: list[SampledPlan] = []
        best, idle, restarted = None, 0, False
        while len(sampled_plans) < most_rounds and idle < _IDLE_ROUNDS:
            solution = self._search([])
            if not solution.feasible and not restarted and most_rounds == _MOST_ROUNDS:
                solution, restarted = self._search(self._other_starts()), True
            if any(np.array_equal(self._point, earlier.point) for earlier in sampled_plans):
                break
            if best and best.passes and not self._promises_more(solution, best):
                break
            sampled_plans.append(found := self._correct(caution))
            idle = 0 if best is None or found.clearly_beats(best) else idle + 1
            best = found if best is None or found.beats(best) else best
            if best.passes:
                self.best_so_far, self._settled = best.point, True
            if certain and not self._problem.controls.is_regulated:
                break
        return best or sampled_plans[0]

    def _lessen_risk(self, failed: SampledPlan) -> SampledPlan:
        """Where the limits cannot be met, bisect for the lowest risk that a plan can keep to.

        The plan whose far tails exceed the limits least may well be outside them most often.
        """
        problem, best = self._problem, failed
        out_of_reach = max(setup.limits.risk for setup in problem.conditions)
        for _ in range(_RELAXATIONS * any(not setup.is_certain for setup in problem.conditions)):
            if best.worst_risk < _CLOSE_FACTOR * out_of_reach:
                break
            risk = out_of_reach**_STEP_SHARE * best.worst_risk ** (1 - _STEP_SHARE)
            risk = min(risk, _LARGEST_RISK)
            relaxed = [replace(s, limits=replace(s.limits, risk=risk)) for s in problem.conditions]
            self._problem, self._point = problem.estimated(relaxed), best.point
            found = self.find(0, _ROUNDS_PER_RELAXATION)
            best = found if found.worst_risk < best.worst_risk else best
            out_of_reach = out_of_reach if found.passes else risk
        self._problem = problem
        return best

    def _other_starts(self) -> list[FloatArray]:
        """Taps and set points in mid-range, without and with some compensation."""
        problem = self._problem
        kind, space = problem.controls.kind, problem.space
        middle = np.where(
            np.isin(kind, ("tap", "set_point", "regulator")),
            (space.lower + space.upper) / 2,
            problem.start,
        )
        compensated = np.where(np.isin(kind, (*CAPACITORS, *COMPENSATORS)), space.upper / 4, middle)
        starts = np.unique(space.snap(np.array([middle, compensated])), axis=0)
        return [start for start in starts if (start != problem.start).any() and problem.is_small]

    def _promises_more(self, solution: Solution, best: SampledPlan) -> bool:
        """Whether the search expects enough gain to be worth a pass over the sample."""
        known = self._problem.evaluate(best.point[None]).objective[0]
        return solution.feasible and solution.objective < known - _WORTHWHILE_GAIN * abs(known)

    def _search(self, other_starts: list[FloatArray]) -> Solution:
        self.rounds += 1
        solutions = [
            self._minimise(start, n) for n, start in enumerate([self._point, *other_starts])
        ]
        best = min(solutions, key=lambda solution: (solution.violation, solution.objective))
        self._point = best.point
        self._cut_short = best.evaluations >= self._problem.options.budget
        self.fronts += [solution.front for solution in solutions]
        return best

    def _minimise(self, start: FloatArray, attempt: int) -> Solution:
        problem, stage = self._problem, f"Searching (round {self.rounds})"

        def on_batch(best: Solution) -> None:
            if not self._settled and attempt == 0:
                self.best_so_far = best.point
            problem.runtime.progress(stage, best.evaluations, None)

        rng = stream(problem.study.seed, "solver", self.rounds, attempt)
        budget = problem.options.budget
        solution = minimise(
            problem, self._solver, budget=budget, rng=rng, start=start, on_batch=on_batch
        )
        self.evaluations += solution.evaluations
        return solution

    def _correct(self, caution: int, share: int = 1) -> SampledPlan:
        problem, point = self._problem, self._point
        violation = float(problem.economics.overruns(point[None]).clip(0).sum())
        predictors: list[Predictor] = []
        scores = np.zeros(OBJECTIVES)
        worst_risk = 0.0
        for plain, setup, earlier in zip(
            problem.conditions, problem.under(point), problem.predictors, strict=True
        ):
            budget = ViolationBudget.of(setup, caution, share)
            stage = f"Correcting on {budget.samples:,} samples (round {self.rounds})"
            seen, tails, beyond = sampled_correction(setup, budget, stage, "correction", caution)
            fitting = seen, tails, plain, problem.controls, point
            if setup.is_exact and setup.model.steps and budget.accepted <= MOST_KEPT_RANK:
                predictors.append(StepPredictor.fitted(*fitting, earlier))
            else:
                predictors.append(SampledPredictor.fitted(*fitting))
            violation += beyond
            scores += setup.weight * seen.scores.means if setup.weight else 0
            worst_risk = max(worst_risk, seen.risks.max(initial=0))
        self._problem = replace(problem, predictors=predictors, start=point)
        (objective,) = problem.economics.objective(
            point[None], scores[None], problem.loss_before_mw
        )
        return SampledPlan(point, violation, objective, worst_risk)
