"""What the search believes of a plan, before any sample has been taken."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from scipy.special import ndtri

from algorithms import Evaluation
from plf_core.arrays import BoolArray, FloatArray
from plf_core.distributions.base import Roots
from plf_core.distributions.cornish_fisher import CornishFisher
from plf_core.methods.limits import SIDES, LimitSet
from plf_core.methods.point_estimates.estimate import squared_columns
from plf_core.methods.point_estimates.point_estimate import PointScheme
from plf_core.outages.states import INTACT
from rpp.planning.estimate.candidates import CandidateEvaluator, Scenarios

# Makes an Evaluation of plans, their (plans, scores) scores and their limits' excesses.
Scoring = Callable[[FloatArray, FloatArray, FloatArray], Evaluation]


class Prediction(NamedTuple):
    """One row per plan. NaN marks what could not be computed."""

    scores: FloatArray  # the expected voltage deviation and loss
    quantiles: FloatArray  # (plans, 2, limits): each limit's lower tail, then its upper tail
    unsolved: FloatArray  # positive if too many scenarios have no solution


class Predictor(Protocol):
    @property
    def scenarios(self) -> Scenarios: ...

    def predict(self, values: FloatArray, unsolved: BoolArray) -> Prediction:
        """From (plans, scenarios, watched outputs) values."""


def predicted(
    predictor: Predictor, evaluator: CandidateEvaluator, points: FloatArray
) -> Prediction:
    """Where regulators can come from two sides, each tail is that of the worse one."""
    first, *others = (predictor.predict(*side) for side in evaluator.solve(points))
    if not others:
        return first
    (second,) = others
    low = np.minimum(first.quantiles[:, 0], second.quantiles[:, 0])
    high = np.maximum(first.quantiles[:, 1], second.quantiles[:, 1])
    scores, unsolved = (
        (first.scores + second.scores) / 2,
        np.maximum(first.unsolved, second.unsolved),
    )
    return Prediction(scores, np.stack([low, high], axis=1), unsolved)


@dataclass(frozen=True, eq=False)
class PointEstimatePredictor:
    """Point estimates and Cornish-Fisher on the intact grid."""

    limits: LimitSet
    scheme: PointScheme

    @property
    def scenarios(self) -> Scenarios:
        return {INTACT: self.scheme.inputs}

    def predict(self, values: FloatArray, unsolved: BoolArray) -> Prediction:
        plans, count = len(values), len(self.limits)
        squared = squared_columns(self.limits.watched)
        values[..., squared] **= 2
        side_by_side = np.ascontiguousarray(values.transpose(1, 0, 2)).reshape(values.shape[1], -1)
        cumulants = self.scheme.series_cumulants(side_by_side).reshape(-1, plans, squared.size)
        limited = cumulants[..., :count].reshape(len(cumulants), -1)
        tail = np.tile(_risk_per_side(self.limits), plans)
        series = Roots(CornishFisher(limited), np.tile(squared[:count], plans))
        quantiles = series.quantile([tail, 1 - tail]).reshape(2, plans, count).transpose(1, 0, 2)
        return Prediction(cumulants[0, :, count:], quantiles, unsolved.mean(axis=1))


@dataclass(frozen=True, eq=False)
class NormalPredictor:
    """Normal tails from typical scenarios, where the points of an estimate would be thousands."""

    limits: LimitSet
    inputs: FloatArray

    @property
    def scenarios(self) -> Scenarios:
        return {INTACT: self.inputs}

    def predict(self, values: FloatArray, unsolved: BoolArray) -> Prediction:
        means, spreads = values.mean(axis=1), values[..., self.limits.limit_columns].std(axis=1)
        reach = -ndtri(_risk_per_side(self.limits)) * SIDES * spreads[:, None]
        quantiles = means[:, None, self.limits.limit_columns] + reach
        return Prediction(means[:, self.limits.score_columns], quantiles, unsolved.mean(axis=1))


def _risk_per_side(limits: LimitSet) -> FloatArray:
    return limits.risk / np.isfinite(limits.bounds).sum(axis=0).clip(1)
