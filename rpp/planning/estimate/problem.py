"""The planning model behind the common Problem interface."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np
import pandas as pd

from algorithms import Evaluation, SearchSpace
from algorithms.hints import Costs, Relaxation, Sensing
from plf_core.arrays import FloatArray, IntArray
from plf_core.methods.limits import LOSS
from rpp.planning.estimate.effort import is_small, least_gain
from rpp.planning.estimate.estimator import Estimator
from rpp.planning.estimate.starts import first_start
from rpp.planning.model.controls import Controls
from rpp.planning.model.objectives import Objective, objective_of
from rpp.planning.model.plan_file import plan_table
from rpp.planning.model.planning_model import PlanningModel
from rpp.risk.verdict import Verifier
from rpp.study.schema import Study
from rpp.study.setup import Setup


@dataclass(frozen=True, eq=False)
class PlanningProblem:
    """It never changes: the same candidates always get the same scores.

    The constraints: for each condition, that its scenarios have a solution and how far each tail
    quantile lies beyond its limit; then the rules' overruns.
    """

    estimator: Estimator
    objective: Objective

    @classmethod
    def of(cls, model: PlanningModel) -> Self:
        existing = model.controls.existing
        estimator = Estimator.before_any_sample(model, existing)
        (scores,), _ = estimator.predict(existing[None])
        # With no solution before the plan, any constant serves the search.
        problem = cls(estimator, objective_of(model.economics, np.nan_to_num(scores)))
        start = first_start(problem, model.controls, model.conditions)
        return replace(problem, estimator=replace(estimator, centre=start))

    @property
    def model(self) -> PlanningModel:
        return self.estimator.model

    @property
    def study(self) -> Study:
        return self.model.study

    @property
    def controls(self) -> Controls:
        return self.model.controls

    @property
    def space(self) -> SearchSpace:
        return self.controls.space

    @property
    def start(self) -> FloatArray:
        return self.estimator.centre

    def evaluate(self, candidates: FloatArray) -> Evaluation:
        """Score (n, variables) candidates. A profit counts as negative."""
        return self.estimator.evaluate(candidates, self._scoring)

    def value(self, points: FloatArray, scores: FloatArray) -> FloatArray:
        """The objective of plans that have these scores."""
        return self.objective.value(self.model.economics.investment(points), scores)

    def _scoring(self, points: FloatArray, scores: FloatArray, excesses: FloatArray) -> Evaluation:
        constraints = np.hstack([excesses, self.model.economics.overruns(points)])
        return Evaluation(self.value(points, scores), constraints)

    def plan(self, point: FloatArray) -> pd.DataFrame:
        """The table that `verify` takes, for the allowed point nearest to this (variables,) one."""
        return plan_table(self.controls, self.space.snap(point))

    def under(self, point: FloatArray) -> list[Setup]:
        """Every condition with the plan in place."""
        return self.model.under(point)

    @property
    def is_small(self) -> bool:
        return is_small(len(self.space))

    # The rest are the protocols of `algorithms.hints`.

    def holds(self, point: FloatArray, purpose: str) -> bool:
        """Whether a plan keeps to the rules, and passes verification."""
        is_allowed = (self.model.economics.overruns(point[None]) <= 0).all()
        return bool(is_allowed) and Verifier(purpose).judge(self.under(point), give_up=True).holds

    @property
    def best_known(self) -> float | None:
        known = self.model.options.best_known
        return -known if known and self.model.options.objective == "profit" else known

    @property
    def costs(self) -> Costs:
        return self.estimator.costs

    def preview(self, point: FloatArray, here: Evaluation, moved: FloatArray) -> Evaluation | None:
        return self.estimator.preview(point, here, moved, self._scoring)

    @property
    def rechecks(self) -> bool:
        """Not for a first plan."""
        return self.estimator.effort.screens and not self.estimator.is_by_points

    @property
    def sensitivities(self) -> Sensing | None:
        """Where the controls are many, and the losses give the objective its curvature."""
        value_per_mw = self.objective.per_score.get(LOSS)
        if self.is_small or not self.estimator.effort.screens or value_per_mw is None:
            return None
        return partial(self.estimator.screening.sensitivities, self._scoring, value_per_mw)

    @property
    def relaxation(self) -> Relaxation | None:
        return self.evaluate if self.is_smooth else None

    @property
    def is_smooth(self) -> bool:
        return self.model.economics.is_smooth

    @property
    def least_gain(self) -> float:
        return least_gain(len(self.space))

    @property
    def sites(self) -> IntArray:
        """For each variable that buys a device, a number for its kind and period."""
        controls = self.controls
        names = np.char.add(controls.kind, controls.period.astype(str))
        return np.where(controls.is_purchase, np.unique(names, return_inverse=True)[1], -1)

    @property
    def jump_evaluations(self) -> int:
        return self.estimator.effort.jump_evaluations(self.model.economics.has_site_rules)
