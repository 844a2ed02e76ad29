"""The planning problem (Gupta 5.1 and 5.2) behind the common Problem interface.

variables    new banks and compensators, existing shunts, taps and set points; some per period
minimise     yearly cost - value of the expected loss saved; or the loss; or the voltage deviation
subject to   P(output outside its limits) <= risk, in each period and contingency
             the investment and the number of sites
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import Any, Self

import numpy as np
import pandas as pd

from algorithms import Evaluation, SearchSpace
from algorithms.driver import Costs
from algorithms.local.local_model import Sensing
from plf_core import InputError
from plf_core.arrays import FloatArray, IntArray
from plf_core.errors import located
from plf_core.methods.limits import LOSS, OBJECTIVES
from plf_core.methods.point_estimates.point_estimate import PointScheme
from plf_core.parallel import ordered_map
from plf_core.runtime import Runtime
from rpp.planning.estimate.candidates import CandidateEvaluator, suits_lanes, under_plan
from rpp.planning.estimate.correction import SampledPredictor, typical_scenarios
from rpp.planning.estimate.effort import MOST_THINNED_WORK, Effort, is_small, least_gain
from rpp.planning.estimate.prediction import (
    NormalPredictor,
    PointEstimatePredictor,
    Predictor,
    predicted,
)
from rpp.planning.estimate.screening import Screening
from rpp.planning.estimate.starts import first_start
from rpp.planning.estimate.step_prediction import StepPredictor
from rpp.planning.model.conditions import check_conditions, conditions
from rpp.planning.model.controls import Controls
from rpp.planning.model.economics import Economics
from rpp.planning.model.plan_file import plan_table
from rpp.planning.model.ranges import PURCHASES
from rpp.risk.tails import excess
from rpp.risk.verdict import Verifier
from rpp.study.input_files import InputFiles
from rpp.study.plan_schema import Planning
from rpp.study.schema import Study
from rpp.study.setup import Setup, prepare_periods

_VALUES_PER_JOB = 400_000
_MOST_FOR_POINTS = 5_000_000  # inputs times buses
_REPAIR_PRICE = 0.02  # of a plan's investment, for moving a control over its whole range
_FAILED_EXCESS, _AVOIDED_EXCESS = 1e-3, 100.0
_SURROUNDINGS = 0.1  # of each variable's range, and at least a step


@dataclass(frozen=True, eq=False)
class PlanningProblem:
    """The constraints: for each condition, that its scenarios have a solution and how far each
    tail quantile lies beyond its limit; then the overruns of money and sites.
    """

    study: Study
    options: Planning
    controls: Controls
    conditions: Sequence[Setup]
    predictors: Sequence[Predictor]
    start: FloatArray
    loss_before_mw: float = 0.0
    failed: tuple[FloatArray, ...] = ()  # plans that a sample has ruled out
    avoids_failed: bool = False  # whether their surroundings are ruled out too
    may_jump: bool = True  # whether a search should look beyond its own valley
    repairs: bool = False  # whether the aim is only the least change that brings `start` in limits

    @classmethod
    def of(
        cls, study: Study, runtime: Runtime | None = None, files: InputFiles | None = None
    ) -> Self:
        if (planning := study.plan) is None:
            raise InputError(
                f"{study.place}: plan: this section is missing; add prices and controls under "
                "[plan]"
            )

        def checked(periods: list[Setup]) -> tuple[list[Setup], Controls]:
            setups = conditions(periods)
            with located(study.place):
                return setups, Controls.of(study, planning, setups)

        sizes = partial(check_conditions, study)
        setups, controls = checked(prepare_periods(study, runtime, files, checked, sizes))
        problem = cls(study, planning, controls, [], [], controls.existing).estimated(setups)
        # With no solution before the plan, any constant serves the search.
        (scores,), _ = problem._predict(controls.existing[None])
        loss_mw = float(np.nan_to_num(scores[LOSS]))
        if (problem.economics.overruns(problem.space.snap(controls.existing)[None]) > 0).any():
            raise InputError(
                f"{study.place}: plan.taps: more taps must move than max_moved or max_investment "
                "allows, since they are out of range or apart from a parallel one; allow more"
            )
        return replace(
            problem, start=first_start(problem, controls, setups), loss_before_mw=loss_mw
        )

    def estimated(self, setups: Sequence[Setup]) -> Self:
        """The problem on these conditions, by point estimates or on a few steps of profiles."""
        scheme = cache(lambda model: PointScheme(model, self.options.method))

        def first(setup: Setup) -> Predictor:
            if setup.model.steps and setup.model.has_profiles:
                return StepPredictor.first(setup, setup.model.steps)
            if len(setup.model.inputs) * len(setup.case.buses) > _MOST_FOR_POINTS:
                return NormalPredictor(setup.limits, typical_scenarios(setup))
            return PointEstimatePredictor(setup.limits, scheme(setup.model))

        return replace(self, conditions=setups, predictors=[first(setup) for setup in setups])

    @property
    def space(self) -> SearchSpace:
        return self.controls.space

    @cached_property
    def economics(self) -> Economics:
        return Economics(self.options, self.controls)

    @property
    def runtime(self) -> Runtime:
        return self.conditions[0].runtime

    @property
    def is_small(self) -> bool:
        return is_small(len(self.space))

    @property
    def sites(self) -> IntArray:
        """For each variable that buys a device, a number for its kind and period; else -1."""
        controls = self.controls
        kinds = np.unique(
            np.char.add(controls.kind, controls.period.astype(str)), return_inverse=True
        )[1]
        return np.where(np.isin(controls.kind, PURCHASES), kinds, -1)

    @property
    def effort(self) -> int:
        """What one evaluation takes, in bus solutions."""
        return self._effort.per_evaluation

    @property
    def costs(self) -> Costs:
        full = sum(each.load_flows for each in self._evaluators)
        if not self._effort.screens:
            return Costs(full)
        if self._thinned is not None:
            return Costs(full, sum(each.load_flows for each in self._thinned._evaluators))
        return Costs(full, *self._screening.load_flows([each.sides for each in self._evaluators]))

    @property
    def is_smooth(self) -> bool:
        return self.economics.is_smooth

    @property
    def jump_evaluations(self) -> int:
        return self.may_jump * self._effort.jump_evaluations(self.economics.has_site_rules)

    @property
    def best_known(self) -> float | None:
        known = self.options.best_known
        return -known if known and self.options.objective == "profit" else known

    def evaluate(self, candidates: FloatArray) -> Evaluation:
        """Score (n, variables) candidates. A profit counts as negative."""
        return self._in_jobs(self._score, candidates, self._evaluators)

    def preview(self, point: FloatArray, here: Evaluation, moved: FloatArray) -> Evaluation | None:
        """With many variables, estimate each neighbour from its effect on a few scenarios."""
        if not self._effort.screens:
            return None
        if self._thinned is not None:
            evaluators, screen = self._thinned._evaluators, self._thinned._score
        else:
            evaluators = self._screening.evaluators(point)
            screen = partial(self._screening.score, evaluators)
        origin = screen(point[None])
        if not np.isfinite(origin.objective + here.objective).all():
            return None
        found = self._in_jobs(screen, moved, evaluators)
        return Evaluation(
            here.objective + found.objective - origin.objective,
            here.constraints + found.constraints - origin.constraints,
        )

    @property
    def least_gain(self) -> float:
        return least_gain(len(self.space))

    @property
    def rechecks(self) -> bool:
        """Whether screened moves that come close deserve a full score: not for a first plan."""
        return self._effort.screens and not isinstance(self.predictors[0], PointEstimatePredictor)

    @property
    def sensitivities(self) -> Sensing | None:
        """For a search by quadratic programmes, where the controls are many."""
        if (
            self.is_small
            or not self._effort.screens
            or self.options.objective == "voltage-deviation"
        ):
            return None
        return self._screening.sensitivities

    @property
    def relaxation(self) -> Callable[[FloatArray], Evaluation] | None:
        """Scores between the steps, while the search may still have far to go."""
        is_first = not isinstance(self.predictors[0], SampledPredictor)
        return self.evaluate if self.is_smooth and (is_first or self.may_jump) else None

    def plan(self, point: FloatArray) -> pd.DataFrame:
        """The table that `verify` takes, for the allowed point nearest to this (variables,) one."""
        return plan_table(self.controls, self.space.snap(point))

    def under(self, point: FloatArray) -> list[Setup]:
        """Every condition with the plan in place."""
        return [under_plan(setup, self.controls, point) for setup in self.conditions]

    def holds(self, point: FloatArray, purpose: str) -> bool:
        """Whether a plan can be bought, and passes verification."""
        affordable = (self.economics.overruns(point[None]) <= 0).all()
        return bool(affordable) and Verifier(purpose).judge(self.under(point), give_up=True).holds

    @cached_property
    def _effort(self) -> Effort:
        evaluators, is_regulated = self._evaluators, self.controls.is_regulated
        by_points = isinstance(self.predictors[0], PointEstimatePredictor)
        return Effort(
            variables=len(self.space),
            per_evaluation=sum(each.effort for each in evaluators) * (2 if is_regulated else 1),
            first_condition=len(self.controls.network.buses) * evaluators[0].size,
            estimate="points" if by_points else "sample" if self._thinned else "other",
            is_regulated=is_regulated,
            can_screen=all(suits_lanes(setup, self.controls) for setup in self.conditions),
        )

    @property
    def _screening(self) -> Screening:
        value = self.economics.value_per_mw_year if self.options.objective == "profit" else 1
        return Screening(self.conditions, self.controls, self._evaluation, value)

    @cached_property
    def _thinned(self) -> Self | None:
        """The problem on fewer of its sampled scenarios, unless it is too large even for those."""
        sampled = [each for each in self.predictors if isinstance(each, SampledPredictor)]
        if not self.is_small or len(sampled) < len(self.predictors):
            return None
        thinned = [each.thinned() for each in sampled]
        scenarios = sum(len(inputs) for each in thinned for inputs in each.scenarios.values())
        work = len(self.space) * len(self.controls.network.buses) * scenarios
        return replace(self, predictors=thinned) if work <= MOST_THINNED_WORK else None

    @cached_property
    def _evaluators(self) -> list[CandidateEvaluator]:
        pairs = zip(self.conditions, self.predictors, strict=True)
        return [
            CandidateEvaluator(
                setup,
                self.controls,
                self.start,
                each.scenarios,
                are_alike=isinstance(each, PointEstimatePredictor),
            )
            for setup, each in pairs
        ]

    def _in_jobs(
        self,
        score: Callable[[FloatArray], Evaluation],
        points: FloatArray,
        evaluators: list[CandidateEvaluator],
    ) -> Evaluation:
        values = max(
            evaluator.size * len(setup.limits.watched)
            for evaluator, setup in zip(evaluators, self.conditions, strict=True)
        )
        threads = min(self.runtime.threads, len(points))
        jobs_per_thread = math.ceil(len(points) * values / (_VALUES_PER_JOB * threads))
        parts = np.array_split(points, min(jobs_per_thread * threads, len(points)))
        scores = Evaluation.joined(list(ordered_map(score, parts, threads)))
        return Evaluation(
            *(np.where(np.isnan(a), np.inf, a) for a in (scores.objective, scores.constraints))
        )

    def _predict(self, points: FloatArray) -> tuple[FloatArray, FloatArray]:
        scores, constraints = np.zeros((len(points), OBJECTIVES)), []
        for setup, evaluator, predictor in zip(
            self.conditions, self._evaluators, self.predictors, strict=True
        ):
            prediction = predicted(predictor, evaluator, points)
            scores += setup.weight * prediction.scores if setup.weight else 0
            sides = excess(setup.limits, prediction.quantiles)[:, np.isfinite(setup.limits.bounds)]
            constraints += [prediction.unsolved[:, None], sides]
        return scores, np.concatenate(constraints, axis=1)

    def _score(self, points: FloatArray) -> Evaluation:
        return self._evaluation(points, *self._predict(points))

    def _evaluation(
        self, points: FloatArray, scores: FloatArray, constraints: FloatArray
    ) -> Evaluation:
        objective = self.economics.objective(points, scores, self.loss_before_mw)
        if self.repairs:
            objective = np.where(np.isfinite(objective), self._repair_cost(points), np.inf)
        columns = [constraints, self.economics.overruns(points)]
        if self.failed:
            columns.append(self._repeats_a_failure(points)[:, None])
        return Evaluation(objective, np.hstack(columns))

    def _repair_cost(self, points: FloatArray) -> FloatArray:
        """What is bought beyond `start`, and a little for each move. Nothing earns anything."""
        space, before = self.space, self.economics.investment(self.start[None])[0]
        moved = np.abs(space.to_unit(points) - space.to_unit(self.start)).sum(axis=1)
        bought = (self.economics.investment(points) - before).clip(0)
        return bought + _REPAIR_PRICE * max(before, 1) * moved

    def _repeats_a_failure(self, points: FloatArray) -> FloatArray:
        """Its surroundings have the same sites, and nearly the same settings."""
        failed, space = np.array(self.failed), self.space
        if not self.avoids_failed:
            return _FAILED_EXCESS * (points[:, None] == failed).all(axis=2).any(axis=1)
        reach = np.maximum(1.01 * space.step, _SURROUNDINGS * (space.upper - space.lower))
        is_near: Any = np.abs(points[:, None] - failed) <= reach
        is_near &= (self.sites < 0) | ((points[:, None] > 0) == (failed > 0))
        return _AVOIDED_EXCESS * is_near.all(axis=2).any(axis=1)
