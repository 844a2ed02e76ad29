"""Searches on the fast estimate, corrects it by sampling, and searches again."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from algorithms import Solution, Solver, minimise
from algorithms.options import Restarting
from experiments import stream
from plf_core.arrays import BoolArray, FloatArray
from rpp.planning.estimate.estimator import Estimator
from rpp.planning.estimate.extreme_steps import on_extreme_steps
from rpp.planning.estimate.prediction import Predictor
from rpp.planning.estimate.problem import PlanningProblem
from rpp.planning.estimate.starts import other_starts
from rpp.planning.estimate.tail_scenarios import on_tail_scenarios
from rpp.planning.search.aiming import aimed
from rpp.planning.search.deadline import Deadline
from rpp.planning.search.progress import SearchProgress
from rpp.planning.search.steering import SteeredProblem
from rpp.planning.search.tidying import tidied
from rpp.risk.budget import MOST_KEPT_RANK, ViolationBudget
from rpp.risk.risk_table import narrowest_spread
from rpp.risk.statistics import SampleStatistics
from rpp.risk.tails import sampled_correction

_MOST_ROUNDS = 10
_PATIENCE = 2000  # evaluations with no gain, where the study leaves the budget open
_IDLE_ROUNDS, _MOST_REPAIRS = 2, 4
_WORTHWHILE_GAIN, _WORTHWHILE_RELIEF = 1e-3, 0.05  # relative changes that justify another round
_PLAINLY_WIDER = 2  # times its band: no fixed setting narrows a spread by so much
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

    def merit(self) -> tuple[float, float]:
        return self.violation, self.objective

    def beats(self, other: Self) -> bool:
        return self.merit() < other.merit()

    def is_clearly_above(self, objectives: FloatArray | float) -> BoolArray:
        return np.less(objectives, self.objective - _WORTHWHILE_GAIN * abs(self.objective))

    def clearly_beats(self, other: Self) -> bool:
        if other.passes:
            return self.passes and bool(other.is_clearly_above(self.objective))
        return self.violation < (1 - _WORTHWHILE_RELIEF) * other.violation


class Rounds:
    """Keeps what is learnt from one round to the next: the corrections, and the failed plans."""

    def __init__(self, problem: PlanningProblem, solver: Solver, deadline: Deadline) -> None:
        self.problem, self.solver, self.deadline = problem, solver, deadline
        self.failed: tuple[FloatArray, ...] = ()
        self.point = problem.start  # where the next round starts
        self.best_so_far = problem.start  # for a run that is interrupted
        self.count = self.evaluations = self.load_flows = 0
        self.cut_short = False  # whether the last round used up its budget
        self.is_too_wide = False  # whether some spread is plainly wider than its band
        self.fronts: list[FloatArray] = []
        self._risk = problem.model.conditions[0].limits.risk
        self._passed: tuple[int, float] | None = None  # the rank of the best plan that passed

    def steered(
        self, avoids_failed: bool = False, may_jump: bool = False, repairs: bool = False
    ) -> SteeredProblem:
        problem = self.problem
        return SteeredProblem(
            problem.estimator, problem.objective, self.failed, avoids_failed, may_jump, repairs
        )

    def find(self, caution: int, most_rounds: int | None = None) -> SampledPlan:
        """The best plan on a new sample. More `caution` leaves more room under the risk.

        With `most_rounds`, the search keeps near `point`.
        """
        certain = all(setup.is_certain for setup in self.problem.model.conditions)
        if self.count == 0 and not certain:
            self._search(self._other_starts()[:1])
            rough = self.correct(caution, _ROUGH_SHARE)
            if self.is_too_wide:
                return rough
        sampled_plans: list[SampledPlan] = []
        best, fitted, idle, may_restart = None, self.problem, 0, most_rounds is None
        while len(sampled_plans) < (most_rounds or _MOST_ROUNDS) and idle < _IDLE_ROUNDS:
            # Jumps follow the first correction, and the second if that showed it to be wrong.
            is_early = len(sampled_plans) < (1 if best and best.passes else 2)
            solution = self._search([], may_jump=is_early and most_rounds is None)
            if not solution.feasible and may_restart:
                solution, may_restart = self._search(self._other_starts()), False
            if any(np.array_equal(self.point, earlier.point) for earlier in sampled_plans):
                break
            if best and best.passes and not self._promises_more(solution, best):
                break
            sampled_plans.append(found := self.correct(caution))
            idle = 0 if best is None or found.clearly_beats(best) else idle + 1
            if best is None or found.beats(best):
                best, fitted = found, self.problem
            if self.is_too_wide and most_rounds is None:
                break
            if certain and not self.problem.controls.is_regulated:
                break
        best = best or sampled_plans[0]
        if best.passes or not solution.feasible or certain or not self.problem.is_small:
            return best
        return self._repaired(best, fitted, caution)

    def _repaired(self, best: SampledPlan, fitted: PlanningProblem, caution: int) -> SampledPlan:
        """Each gain in profit can open a way to fail that the estimate does not know. The least
        change that mends a sampled plan seldom does.
        """
        self.problem, self.point = fitted, best.point
        for _ in range(_MOST_REPAIRS):
            solution = self._search([], repairs=True)
            if not solution.feasible:
                break
            best = min(best, self.correct(caution), key=SampledPlan.merit)
            if best.passes:
                break
        return best

    def _other_starts(self) -> list[FloatArray]:
        problem = self.problem
        return other_starts(problem, problem.controls, problem.start) if problem.is_small else []

    def _promises_more(self, solution: Solution, best: SampledPlan) -> bool:
        """Whether the search expects enough gain to be worth a pass over the sample."""
        known = self.problem.evaluate(best.point[None]).objective[0]
        gain = max(_WORTHWHILE_GAIN, self.problem.least_gain)
        return solution.feasible and solution.objective < known - gain * abs(known)

    def _search(
        self, more_starts: list[FloatArray], may_jump: bool = False, repairs: bool = False
    ) -> Solution:
        self.count += 1
        problem = self.steered(may_jump=may_jump, repairs=repairs)
        budget = problem.model.options.budget
        starts = [aimed(problem, each) for each in [self.point, *more_starts]]
        solutions = [
            self.minimise(problem, self.solver, at, budget, n) for n, at in enumerate(starts)
        ]
        best = min(solutions, key=lambda solution: (solution.violation, solution.objective))
        self.point = tidied(problem, best.point)
        self.cut_short = best.ran_out
        self.fronts += [solution.front for solution in solutions]
        return best

    def minimise(
        self,
        problem: SteeredProblem,
        solver: Solver,
        start: FloatArray | None,
        budget: int,
        attempt: int,
    ) -> Solution:
        before, shown = self.evaluations, SearchProgress(problem, self.count)

        def on_batch(best: Solution) -> None:
            if self._passed is None and attempt == 0:
                self.best_so_far = best.point
            self.evaluations = before + best.evaluations
            shown.update(best)
            self.deadline.check()

        rng = stream(problem.study.seed, "solver", self.count, attempt)
        never_ends = isinstance(solver, Restarting) and solver.restart
        patience = (
            _PATIENCE if never_ends and "budget" not in problem.model.options.given() else None
        )
        solution = minimise(
            problem,
            solver,
            budget=budget,
            rng=rng,
            start=start,
            on_batch=on_batch,
            patience=patience,
        )
        shown.update(solution, is_last=True)
        self.load_flows += solution.load_flows
        return solution

    def correct(self, caution: int, share: int = 1) -> SampledPlan:
        """Sample `point`, and fit the problem's estimates to that. `share` divides the sample."""
        self.deadline.check()
        problem, point = self.problem, self.point
        violation = float(problem.model.economics.overruns(point[None]).clip(0).sum())
        predictors: list[Predictor] = []
        scores = np.zeros(len(problem.model.conditions[0].limits.scores))
        worst_risk, spreads = 0.0, []
        for plain, setup, earlier in zip(
            problem.model.conditions,
            problem.under(point),
            problem.estimator.predictors,
            strict=True,
        ):
            budget = ViolationBudget.of(setup, caution, share)
            stage = f"Correcting on {sum(budget.draws):,} samples (round {self.count})"
            correction = sampled_correction(setup, budget, stage, "correction", caution)
            seen = correction.statistics
            self.load_flows += sum(budget.draws)
            fitting = correction, plain, problem.controls, point
            if setup.is_exact and setup.model.steps and budget.accepted <= MOST_KEPT_RANK:
                predictors.append(on_extreme_steps(*fitting, earlier))
            else:
                predictors.append(on_tail_scenarios(*fitting))
            violation += correction.violation
            scores += setup.weight * seen.scores.means if setup.weight else 0
            worst_risk = max(worst_risk, seen.risks.max(initial=0))
            spreads.append(_widest_spread(seen))
        self.failed += (point,) * bool(violation and share == 1)
        self.problem = replace(problem, estimator=Estimator(problem.model, predictors, point))
        (objective,) = problem.value(point[None], scores[None])
        found = SampledPlan(point, violation, objective, worst_risk)
        if problem.model.conditions[0].limits.risk == self._risk:
            if self._passed is None:
                self.is_too_wide = (
                    max(spreads) > _PLAINLY_WIDER and not problem.controls.follows_voltage
                )
            if found.passes and share == 1:
                rank = -caution, objective  # a more cautious plan follows one that was rejected
                if self._passed is None or rank < self._passed:
                    self.best_so_far, self._passed = point, rank
        return found


def _widest_spread(seen: SampleStatistics) -> float:
    """As a share of its band."""
    limits = seen.setup.limits
    shares = np.nan_to_num(narrowest_spread(seen) / (limits.upper - limits.lower).clip(1e-9))
    return float(shares[limits.outputs.quantity == "vm_pu"].max(initial=0))
