"""What the search believes of a plan, from fixed scenarios that a sample has chosen.

The scores follow typical scenarios, and each limit's tails follow extreme ones. All are shifted
to agree with the sample. Arrays of shape (2, limits) hold the lower side, then the upper side.
"""

from dataclasses import dataclass, replace
from typing import Protocol, Self

import numpy as np

from plf_core.arrays import BoolArray, FloatArray
from plf_core.methods.limits import LimitSet
from rpp.planning.estimate.candidates import CandidateEvaluator, Scenarios
from rpp.planning.estimate.prediction import Prediction, predicted
from rpp.planning.model.controls import Controls
from rpp.risk.tails import COLLAPSE_SCALE, Correction
from rpp.study.setup import Setup


class Tails(Protocol):
    def quantiles(self, limited: FloatArray, unsolved: BoolArray, typical: int) -> FloatArray:
        """(plans, 2, limits) from (plans, scenarios, limits). The `typical` ones come first."""

    def collapse_excess(self, unsolved: BoolArray, typical: int) -> FloatArray:
        """(plans,) probabilities of no solution, less what is tolerated."""


@dataclass(frozen=True, eq=False)
class ScenarioPredictor:
    limits: LimitSet
    scenarios: Scenarios
    typical: int
    tails: Tails
    quantile_shift: FloatArray | float = 0.0
    score_shift: FloatArray | float = 0.0
    keeps_typical: bool = False  # whether the risk is so small that no typical scenario may fail

    def agreeing(
        self, seen: Correction, setup: Setup, controls: Controls, point: FloatArray
    ) -> Self:
        """Shifted to what a sample has shown of the plan `point`. `setup` is without that plan."""
        evaluator = CandidateEvaluator(setup, controls, point, self.scenarios)
        own = predicted(self, evaluator, point[None])
        return replace(
            self,
            quantile_shift=np.nan_to_num(seen.tails.quantiles - own.quantiles[0]),
            score_shift=np.nan_to_num(seen.statistics.scores.means - own.scores[0]),
        )

    def predict(self, values: FloatArray, unsolved: BoolArray) -> Prediction:
        limited, count = values[..., self.limits.limit_columns], self.typical
        scores = values[:, :count, self.limits.score_columns].sum(axis=1) / (count or np.nan)
        quantiles = self.tails.quantiles(limited, unsolved, count) + self.quantile_shift
        if self.keeps_typical and count:  # a plan may open a new way to fail
            quantiles[:, 0] = np.minimum(quantiles[:, 0], limited[:, :count].min(axis=1))
            quantiles[:, 1] = np.maximum(quantiles[:, 1], limited[:, :count].max(axis=1))
        collapse = self.tails.collapse_excess(unsolved, count) / COLLAPSE_SCALE
        return Prediction(scores + self.score_shift, quantiles, collapse)
