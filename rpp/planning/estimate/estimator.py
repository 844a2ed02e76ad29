"""The scores and the limits' excesses of candidate plans, by each condition's predictor."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import Self

import numpy as np

from algorithms import Evaluation
from algorithms.hints import Costs
from plf_core.arrays import FloatArray
from plf_core.methods.point_estimates.point_estimate import PointScheme
from plf_core.parallel import ordered_map
from rpp.planning.estimate.candidates import CandidateEvaluator, acts_linearly
from rpp.planning.estimate.effort import MOST_THINNED_WORK, Effort, is_small
from rpp.planning.estimate.extreme_steps import on_first_steps
from rpp.planning.estimate.prediction import (
    NormalPredictor,
    PointEstimatePredictor,
    Predictor,
    Scoring,
    predicted,
)
from rpp.planning.estimate.screening import Screening
from rpp.planning.estimate.tail_scenarios import thinned, typical_scenarios
from rpp.planning.model.planning_model import PlanningModel
from rpp.risk.tails import excess
from rpp.study.setup import Setup

_VALUES_PER_JOB = 400_000
_MOST_FOR_POINTS = 5_000_000  # inputs times buses


@dataclass(frozen=True, eq=False)
class Estimator:
    """Its load flows start from the plan `centre`."""

    model: PlanningModel
    predictors: Sequence[Predictor]
    centre: FloatArray

    @classmethod
    def before_any_sample(cls, model: PlanningModel, centre: FloatArray) -> Self:
        """By point estimates, or on a few steps of profiles."""
        scheme = cache(lambda inputs: PointScheme(inputs, model.options.method))

        def first(setup: Setup) -> Predictor:
            if setup.model.steps and setup.model.has_profiles:
                return on_first_steps(setup, setup.model.steps)
            if len(setup.model.inputs) * len(setup.case.buses) > _MOST_FOR_POINTS:
                return NormalPredictor(setup.limits, typical_scenarios(setup))
            return PointEstimatePredictor(setup.limits, scheme(setup.model))

        return cls(model, [first(setup) for setup in model.conditions], centre)

    def predict(self, points: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The scores, and for each condition the excess of collapses and of each limit's sides."""
        conditions, constraints = self.model.conditions, []
        scores = np.zeros((len(points), len(conditions[0].limits.scores)))
        for setup, evaluator, predictor in zip(
            conditions, self._evaluators, self.predictors, strict=True
        ):
            prediction = predicted(predictor, evaluator, points)
            scores += setup.weight * prediction.scores if setup.weight else 0
            sides = excess(setup.limits, prediction.quantiles)[:, np.isfinite(setup.limits.bounds)]
            constraints += [prediction.unsolved[:, None], sides]
        return scores, np.concatenate(constraints, axis=1)

    def evaluate(self, points: FloatArray, scoring: Scoring) -> Evaluation:
        return self._in_jobs(partial(self._score, scoring), points, self._evaluators)

    def preview(
        self, point: FloatArray, here: Evaluation, moved: FloatArray, scoring: Scoring
    ) -> Evaluation | None:
        """With many variables, estimate each neighbour from its effect on a few scenarios."""
        if not self.effort.screens:
            return None
        if self._thinned is not None:
            evaluators, screen = self._thinned._evaluators, partial(self._thinned._score, scoring)
        else:
            evaluators = self.screening.evaluators(point)
            screen = partial(self.screening.score, scoring, evaluators)
        origin = screen(point[None])
        if not np.isfinite(origin.objective + here.objective).all():
            return None
        found = self._in_jobs(screen, moved, evaluators)
        return Evaluation(
            here.objective + found.objective - origin.objective,
            here.constraints + found.constraints - origin.constraints,
        )

    @property
    def costs(self) -> Costs:
        full = sum(each.load_flows for each in self._evaluators)
        if not self.effort.screens:
            return Costs(full)
        if self._thinned is not None:
            return Costs(full, sum(each.load_flows for each in self._thinned._evaluators))
        return Costs(full, *self.screening.load_flows([each.sides for each in self._evaluators]))

    @property
    def is_by_points(self) -> bool:
        return isinstance(self.predictors[0], PointEstimatePredictor)

    @cached_property
    def effort(self) -> Effort:
        controls, evaluators = self.model.controls, self._evaluators
        return Effort(
            variables=len(controls.space),
            per_evaluation=sum(each.effort for each in evaluators) * (1 + controls.is_regulated),
            first_condition=len(controls.network.buses) * evaluators[0].size,
            estimate="points" if self.is_by_points else "sample" if self._thinned else "other",
            is_regulated=controls.is_regulated,
            can_screen=all(acts_linearly(setup, controls) for setup in self.model.conditions),
        )

    @property
    def screening(self) -> Screening:
        return Screening(self.model.conditions, self.model.controls)

    @cached_property
    def _thinned(self) -> Self | None:
        """On fewer of its sampled scenarios, unless the problem is too large even for those."""
        controls = self.model.controls
        few = [found for each in self.predictors if (found := thinned(each))]
        if not is_small(len(controls.space)) or len(few) < len(self.predictors):
            return None
        scenarios = sum(len(inputs) for each in few for inputs in each.scenarios.values())
        work = len(controls.space) * len(controls.network.buses) * scenarios
        return replace(self, predictors=few) if work <= MOST_THINNED_WORK else None

    @cached_property
    def _evaluators(self) -> list[CandidateEvaluator]:
        return [
            CandidateEvaluator(
                setup,
                self.model.controls,
                self.centre,
                each.scenarios,
                are_alike=isinstance(each, PointEstimatePredictor),
            )
            for setup, each in zip(self.model.conditions, self.predictors, strict=True)
        ]

    def _score(self, scoring: Scoring, points: FloatArray) -> Evaluation:
        return scoring(points, *self.predict(points))

    def _in_jobs(
        self,
        score: Callable[[FloatArray], Evaluation],
        points: FloatArray,
        evaluators: list[CandidateEvaluator],
    ) -> Evaluation:
        values = max(
            evaluator.size * len(setup.limits.watched)
            for evaluator, setup in zip(evaluators, self.model.conditions, strict=True)
        )
        threads = min(self.model.runtime.threads, len(points))
        jobs_per_thread = math.ceil(len(points) * values / (_VALUES_PER_JOB * threads))
        parts = np.array_split(points, min(jobs_per_thread * threads, len(points)))
        scores = Evaluation.joined(list(ordered_map(score, parts, threads)))
        return Evaluation(
            *(np.where(np.isnan(a), np.inf, a) for a in (scores.objective, scores.constraints))
        )
