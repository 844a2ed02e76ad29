"""What the search believes of a plan, before any sample has been taken."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from plf_core.arrays import FloatArray
from plf_core.methods.point_estimate import PointScheme
from plf_core.powerflow.meter import Meter
from rpp.study.limits import LimitSet


class Prediction(NamedTuple):
    """NaN marks what could not be computed."""

    loss_mw: float
    quantiles: FloatArray  # (2, limits): each limit's lower tail, then its upper tail
    unsolved: float  # positive if too many scenarios have no solution


class Predictor(Protocol):
    def predict(self, meter: Meter) -> Prediction:
        """`meter` gives the limits' watched outputs under the plan."""


@dataclass(frozen=True, eq=False)
class PointEstimatePredictor:
    """Point estimates and Cornish-Fisher, with the risk shared equally by a limit's sides."""

    limits: LimitSet
    scheme: PointScheme

    def predict(self, meter: Meter) -> Prediction:
        estimate = self.scheme.estimate(meter, orders=5)
        sides = np.isfinite(self.limits.bounds).sum(axis=0).clip(1)
        tail = np.append(self.limits.risk / sides, 0.5)
        quantiles = estimate.distributions().quantile([tail, 1 - tail])
        unsolved = estimate.unsolved / estimate.load_flows
        return Prediction(estimate.cumulants[0, -1], quantiles[:, :-1], unsolved)
