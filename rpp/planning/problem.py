"""The planning problem (Gupta 5.1) behind the common Problem interface.

variables    the new Mvar at each candidate bus, and the ratio of each tap
minimise     yearly cost of the capacitors - value of the expected loss saved
subject to   P(output outside its limits) <= risk, for voltages, generator Q and currents
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from algorithms import Evaluation, SearchSpace
from plf_core import InputError, PowerFlow
from plf_core.arrays import FloatArray
from plf_core.errors import located
from plf_core.methods.point_estimate import PointScheme
from plf_core.parallel import ordered_map
from rpp.planning.controls import Controls
from rpp.planning.correction import excess
from rpp.planning.economics import Economics
from rpp.planning.prediction import PointEstimatePredictor, Predictor
from rpp.study.plan_schema import Planning
from rpp.study.setup import Setup


@dataclass(frozen=True, eq=False)
class PlanningProblem:
    """The objective is minus the annual profit.

    The first constraint is that scenarios have a solution. The others are the finite sides of
    the limits: how far the output's tail quantile lies beyond that side.
    """

    setup: Setup
    options: Planning
    controls: Controls
    economics: Economics
    predictor: Predictor
    loss_before_mw: float

    @classmethod
    def of(cls, setup: Setup) -> Self:
        options, limits = setup.study.plan, setup.limits
        with located(setup.study.place):
            if options is None:
                raise InputError(
                    "plan: this section is missing; add prices and controls under [plan]"
                )
            if setup.study.limits is None or not len(limits):
                raise InputError("limits: nothing is limited; add vm_pu and risk under [limits]")
            controls = Controls.of(options, setup.case, setup.flow.topology)
        scheme = PointScheme(setup.model, options.method)
        predictor = PointEstimatePredictor(limits, scheme)
        # With no solution before the plan, any constant serves the search.
        loss_mw = np.nan_to_num(predictor.predict(setup.meter(limits.watched)).loss_mw)
        return cls(setup, options, controls, Economics.of(options), predictor, loss_mw)

    @property
    def space(self) -> SearchSpace:
        return self.controls.space

    def evaluate(self, candidates: FloatArray) -> Evaluation:
        threads = self.setup.threads if len(candidates) > 1 else 1
        return Evaluation.joined(list(ordered_map(self._score, candidates, threads)))

    def flow(self, point: FloatArray) -> PowerFlow:
        """The load flow of the grid under this plan."""
        return self.setup.flow.with_controls(*self.controls.settings(point))

    def profit(self, point: FloatArray, loss_mw: float) -> float:
        installed_mvar = float(self.controls.capacitors_mvar(point).sum())
        return self.economics.profit(self.loss_before_mw - loss_mw, installed_mvar)

    def _score(self, point: FloatArray) -> Evaluation:
        limits = self.setup.limits
        prediction = self.predictor.predict(self.setup.meter(limits.watched, self.flow(point)))
        sides = excess(limits, prediction.quantiles)[np.isfinite(limits.bounds)]
        objective = np.array([-self.profit(point, prediction.loss_mw)])
        constraints = np.concatenate([[prediction.unsolved], sides])[None]
        return Evaluation(*(np.where(np.isnan(a), np.inf, a) for a in (objective, constraints)))
