"""What a plan minimises."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from plf_core.arrays import FloatArray
from plf_core.methods.limits import DEVIATION, LOSS
from rpp.planning.model.economics import Economics

_SAME_SHARE = 1e-6  # of the losses: a hundred times what the load flow resolves
_TIE_SHARE = 1e-3  # of the least difference in price, which all of today's losses are worth


@dataclass(frozen=True, eq=False)
class Objective:
    """A weighted sum of the investment and of a plan's scores, which are means over the time.

    If `scores_before` are given, the scores count from those. If they only `break_ties`, a result
    leaves them out.
    """

    per_investment: float
    per_score: Mapping[int, float]
    scores_before: FloatArray | None = None
    break_ties: bool = False

    @property
    def reported(self) -> Self:
        return type(self)(self.per_investment, {}) if self.break_ties else self

    def value(self, investment: FloatArray | float, scores: FloatArray) -> FloatArray:
        """For (..., scores) scores."""
        origin = 0 if self.scores_before is None else self.scores_before
        return 0 - self.gain(investment, origin - scores)

    def gain(self, investment: FloatArray | float, saved: FloatArray) -> FloatArray:
        """Of a plan that lowers the scores by `saved`."""
        worth = sum(weight * saved[..., score] for score, weight in self.per_score.items())
        return worth - self.per_investment * np.asarray(investment)

    def resolution(self, value: float) -> float:
        """Plans whose objectives differ by less are equally good."""
        if (before := self.scores_before) is None:
            return _SAME_SHARE * abs(value)
        return sum(_SAME_SHARE * w * abs(before[score]) for score, w in self.per_score.items())


def objective_of(economics: Economics, scores_before: FloatArray) -> Objective:
    return _OBJECTIVES[economics.planning.objective](economics, scores_before)


def _profit(economics: Economics, scores_before: FloatArray) -> Objective:
    """Gupta 5.1, negated."""
    return Objective(economics.yearly_share, economics.yearly_prices, scores_before)


def _investment(economics: Economics, scores_before: FloatArray) -> Objective:
    """The losses would have to grow a thousandfold, or to the whole load, to outweigh a price."""
    load_mw = np.abs(economics.controls.network.load_mva.real).sum()
    loss_mw = max(np.nan_to_num(scores_before[LOSS]), _TIE_SHARE * load_mw) or 1
    per_mw = _TIE_SHARE * (economics.price_step or 1) / loss_mw
    return Objective(1, {LOSS: per_mw}, scores_before, break_ties=True)


_OBJECTIVES: dict[str, Callable[[Economics, FloatArray], Objective]] = {
    "profit": _profit,
    "investment": _investment,
    "loss": lambda *_: Objective(0, {LOSS: 1}),
    "voltage-deviation": lambda *_: Objective(0, {DEVIATION: 1}),
}
