"""Tries every legal plan, where they are few."""

import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from plf_core.arrays import FloatArray
from plf_core.distributions.binomial import lower_bound
from plf_core.methods.sampling.tallies import ViolationTally
from plf_core.outages.states import INTACT
from plf_core.parallel import ordered_map
from rpp.planning.estimate.candidates import CandidateEvaluator, acts_linearly
from rpp.planning.estimate.problem import PlanningProblem
from rpp.planning.estimate.tail_scenarios import typical_scenarios
from rpp.planning.search.deadline import Deadline
from rpp.risk.budget import ViolationBudget
from rpp.risk.statistics import sample_statistics
from rpp.risk.tails import sampled_correction
from rpp.study.setup import Setup

_MOST_PLANS = 20_000
# In bus solutions: for a first look at all plans, and for sampling the promising ones.
_MOST_FOR_A_LOOK, _MOST_FOR_SAMPLES = 40_000_000, 400_000_000
_TYPICAL_SCENARIOS, _PREPARATION = 256, 200_000
_VALUES_PER_JOB = 400_000
_SURE = 1 - 1e-7  # that a plan which is dropped on a few scenarios breaks its limits


class Outcome(NamedTuple):
    """The best plan that passes the search's sample; or else that with the least risk."""

    point: FloatArray
    passes: bool


def legal_plans(problem: PlanningProblem) -> FloatArray | None:
    """(plans, variables), or None if they are too many or none, or some control has no steps."""
    space, buses = problem.space, len(problem.controls.network.buses)
    if ((space.step == 0) & (space.upper > space.lower)).any():
        return None
    effort = sum(
        buses * (1 if setup.is_certain else _TYPICAL_SCENARIOS)
        + _PREPARATION * (not acts_linearly(setup, problem.controls))
        for setup in problem.model.conditions
    )
    most = min(_MOST_PLANS, _MOST_FOR_A_LOOK // effort, problem.model.options.budget)
    plans = space.snap(problem.controls.existing)[None]
    # A set point matters only where its device is bought.
    sizes = problem.controls.sizes
    for variable in np.flatnonzero(space.upper > space.lower).tolist():
        levels = np.arange(
            space.lower[variable], space.upper[variable] + 1e-9, space.step[variable]
        )
        if levels.size * len(plans) * len(space) > 200 * _MOST_PLANS:
            return None
        matters = plans[:, sizes[variable]] > 0 if variable in sizes else np.ones(len(plans), bool)
        varied = np.repeat(plans[matters], levels.size, axis=0)
        varied[:, variable] = np.resize(levels, len(varied))
        plans = space.snap(np.r_[plans[~matters], varied])
        plans = plans[
            (problem.model.economics.overruns(plans, only_monotone=True) <= 0).all(axis=1)
        ]
        if len(plans) > most:
            return None
    plans = plans[(problem.model.economics.overruns(plans) <= 0).all(axis=1)]
    return plans if len(plans) else None


class ExhaustiveSearch:
    """A first look ranks the plans and drops hopeless ones. The rest are sampled, best first."""

    def __init__(self, problem: PlanningProblem, plans: FloatArray, deadline: Deadline) -> None:
        self._problem, self.plans, self._deadline = problem, plans, deadline
        self._risks, self._hopeless = np.zeros(len(plans)), np.zeros(len(plans), dtype=bool)
        self._excesses = np.zeros(len(plans))  # which rank plans that always break a limit
        self._order, self._spent = np.zeros(0, dtype=int), 0
        self.best_so_far = problem.start

    def find(self, caution: int) -> Outcome | None:
        """None if too many plans come close to the limits to sample them all."""
        if not self._order.size:
            self._look()
        for plan in self._order[~self._hopeless[self._order]].tolist():
            self.best_so_far = self.plans[plan]
            self._deadline.check()
            if self._spent > _MOST_FOR_SAMPLES:
                return None
            if self._passes(plan, caution):
                return Outcome(self.plans[plan], True)
        least = self._order[np.lexsort((self._excesses[self._order], self._risks[self._order]))[0]]
        return Outcome(self.plans[least], False)

    def _look(self) -> None:
        problem, plans = self._problem, self.plans
        scores = np.zeros((len(plans), len(problem.model.conditions[0].limits.scores)))
        for setup in problem.model.conditions:
            inputs = typical_scenarios(setup)
            looks = zip(*self._solved(setup, inputs), strict=True)
            means, counts, excesses = map(np.concatenate, looks)
            self._excesses += excesses
            scores += setup.weight * means if setup.weight else 0
            self._risks = np.maximum(self._risks, counts / len(inputs) / setup.limits.risk)
            # Regulators are solved here at the edges of their bands, which a verdict may not reach.
            if not problem.controls.is_regulated:
                intact = setup.outages.probability(INTACT) if setup.outages else 1
                least = counts if setup.is_certain else lower_bound(counts, len(inputs), _SURE)
                self._hopeless |= least * intact > setup.limits.risk
        objectives = problem.value(plans, scores)
        objectives = np.nan_to_num(objectives, nan=np.inf)
        space = problem.space
        shifts = np.abs(space.to_unit(plans) - space.to_unit(space.snap(problem.controls.existing)))
        moves = (np.sign(shifts) + shifts).sum(axis=1)
        least = np.nan_to_num(objectives.min(), posinf=0)
        resolution = problem.objective.resolution(least)
        self._order = np.lexsort((moves, objectives + resolution * moves))

    def _solved(self, setup: Setup, inputs: FloatArray) -> Iterator[tuple[FloatArray, ...]]:
        """For some plans at a time: their mean scores, the most violations of any limit, and how
        far the mean outputs lie outside.
        """
        problem, (lower, upper) = self._problem, setup.limits.bounds
        evaluator = CandidateEvaluator(setup, problem.controls, problem.start, {INTACT: inputs})

        def solve(plans: FloatArray) -> tuple[FloatArray, ...]:
            values = np.array([values for values, _ in evaluator.solve(plans)])
            limited, scores = (
                values[..., setup.limits.limit_columns],
                values[..., setup.limits.score_columns].mean(axis=0),
            )
            broken = ((limited < lower) | (limited > upper) | np.isnan(scores[..., :1])).any(axis=0)
            solved = np.isfinite(scores).sum(axis=1)
            means = np.nansum(scores, axis=1) / np.where(solved > 0, solved, np.nan)
            middle = limited.mean(axis=(0, 2))
            outside = np.maximum(lower - middle, middle - upper).clip(0) / setup.limits.scale
            return means, broken.sum(axis=1).max(axis=1, initial=0), outside.sum(axis=1)

        size = math.ceil(_VALUES_PER_JOB / (len(inputs) * len(setup.limits.watched)))
        parts = [self.plans[first : first + size] for first in range(0, len(self.plans), size)]
        stage = f"Trying all {len(self.plans):,} legal plans"
        for done, found in enumerate(ordered_map(solve, parts, problem.model.runtime.threads)):
            self._deadline.check()
            problem.model.runtime.progress(stage, done, len(parts))
            yield found

    def _passes(self, plan: int, caution: int) -> bool:
        self._risks[plan] = 0
        for setup in self._problem.under(self.plans[plan]):
            budget, risk = ViolationBudget.of(setup, caution), setup.limits.risk
            sample = setup.draw(budget.draws.plain, "correction", caution)
            fails = partial(_fails, budget, risk)
            stage = (
                f"Sampling the most promising plans, on up to {sum(budget.draws):,} scenarios each"
            )
            # The start of a sample stands for the whole unless it goes by time or by outage.
            may_stop = sample.order is None and setup.outages is None
            seen = sample_statistics(setup, sample, stage, fails if may_stop else lambda _: False)
            flows, has_failed = seen.counts.samples, fails(seen.counts)
            if budget.draws.shifted and not has_failed:
                seen, _, violation = sampled_correction(setup, budget, stage, "correction", caution)
                flows, has_failed = flows + sum(budget.draws), violation > 0
            self._spent += flows * len(setup.case.buses) + _PREPARATION
            self._risks[plan] = max(self._risks[plan], seen.risks.max(initial=0) / risk)
            if has_failed:
                return False
        return True


def _fails(budget: ViolationBudget, risk: float, counts: ViolationTally) -> bool:
    """By plain draws."""
    worst = counts.violations.max(initial=0)
    return bool(worst > budget.accepted or lower_bound(worst, counts.samples, _SURE) > risk)
