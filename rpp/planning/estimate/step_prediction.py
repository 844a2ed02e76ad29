"""What the search believes of a plan, from representative and extreme measured steps."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from plf_core.arrays import BoolArray, FloatArray, IntArray
from plf_core.methods.limits import LIMIT_COLUMNS, OBJECTIVE_COLUMNS, SIDES
from plf_core.outages.states import INTACT
from plf_core.uncertainty.demand import demand_by_input
from plf_core.uncertainty.steps import Steps
from rpp.planning.estimate.candidates import CandidateEvaluator, Scenarios
from rpp.planning.estimate.prediction import Prediction, Predictor, predicted
from rpp.planning.model.controls import Controls
from rpp.risk.statistics import SampleStatistics
from rpp.risk.tails import COLLAPSE_SCALE, SampledTails, excess
from rpp.study.setup import Setup

_FIRST_TYPICAL, _TYPICAL, _UNTIMED_TYPICAL = 64, 256, 8
_STEPS_PAST_A_RANK = 4  # which come next if the plan changes
_MOST_NEW_STEPS, _MOST_STEPS = 300, 900


@dataclass(frozen=True, eq=False)
class StepPredictor:
    """The losses follow `typical` steps. A limit's tail is the one of its rank among the `extreme`.

    Those are the steps that were worst under any plan so far, so no plan fails twice on one step.
    """

    scenarios: Scenarios
    typical: int
    extreme: IntArray
    ranks: IntArray  # (2, limits)
    steps: int
    tolerated_collapses: int
    quantile_shift: FloatArray | float = 0.0
    score_shift: FloatArray | float = 0.0

    @classmethod
    def first(cls, setup: Setup, steps: Steps) -> Self:
        """Before any sample: the steps at the allowed quantiles of load and of generation."""
        demand = demand_by_input(setup.model, setup.flow.topology)
        totals = steps.totals(np.column_stack([demand.net_mw, *demand]))
        rank = int(setup.limits.risk / 2 * len(steps))
        places = (rank + np.arange(_STEPS_PAST_A_RANK)).clip(max=len(steps) - 1)
        order = np.argsort(totals, axis=0, kind="stable")[:, np.ptp(totals, axis=0) > 0]
        extreme = np.union1d(order[np.r_[places, -1 - places]], steps.by_demand[[rank]])
        ranks = np.zeros((2, len(setup.limits)), dtype=int)
        return cls._of(setup, _typical(setup, steps, _FIRST_TYPICAL), extreme, ranks, 0)

    @classmethod
    def fitted(
        cls,
        statistics: SampleStatistics,
        tails: SampledTails,
        setup: Setup,
        controls: Controls,
        point: FloatArray,
        earlier: Predictor,
    ) -> Self:
        """The one that agrees with `statistics`, which have every step under the plan `point`."""
        seen, steps = statistics.tails, setup.model.steps
        assert steps is not None
        by_rank = np.array([seen.lowest.scenarios, seen.highest.scenarios])
        excesses = excess(setup.limits, tails.quantiles)
        found = dict.fromkeys(seen.unsolved_scenarios)
        for side in np.argsort(-excesses, axis=None, kind="stable")[: np.isfinite(excesses).sum()]:
            place = np.unravel_index(side, excesses.shape)
            if len(found) < _MOST_NEW_STEPS:
                found |= dict.fromkeys(
                    by_rank[place][: tails.ranks[place] + _STEPS_PAST_A_RANK].tolist()
                )
        found |= dict.fromkeys(earlier.extreme.tolist() if isinstance(earlier, cls) else ())
        extreme = np.array([step for step in found if step >= 0][:_MOST_STEPS])
        typical = _typical(statistics.setup, steps, _TYPICAL)
        unshifted = cls._of(setup, typical, extreme, tails.ranks, tails.tolerated_collapses)
        evaluator = CandidateEvaluator(setup, controls, point, unshifted.scenarios)
        own = predicted(unshifted, evaluator, point[None])
        return replace(
            unshifted,
            quantile_shift=np.nan_to_num(tails.quantiles - own.quantiles[0]),
            score_shift=np.nan_to_num(statistics.scores.means - own.scores[0]),
        )

    @classmethod
    def _of(
        cls, setup: Setup, typical: IntArray, extreme: IntArray, ranks: IntArray, collapses: int
    ) -> Self:
        scenarios = {INTACT: setup.model.at_steps(np.r_[typical, extreme])}
        steps = len(setup.model.steps or ())
        return cls(
            scenarios, typical.size, extreme, ranks.clip(max=extreme.size - 1), steps, collapses
        )

    def predict(self, values: FloatArray, unsolved: BoolArray) -> Prediction:
        means = values[:, : self.typical, OBJECTIVE_COLUMNS].sum(axis=1) / (self.typical or np.nan)
        extreme = values[:, self.typical :, LIMIT_COLUMNS].transpose(0, 2, 1)
        ordered = np.sort(extreme, axis=2)  # with the unsolved ones last
        collapses = unsolved[:, self.typical :].sum(axis=1)
        last = (self.extreme.size - 1 - collapses)[:, None, None]
        places = np.where(SIDES < 0, np.minimum(self.ranks, last), last - self.ranks).clip(0)
        quantiles = np.take_along_axis(ordered, places.transpose(0, 2, 1), axis=2).transpose(
            0, 2, 1
        )
        beyond = (collapses - self.tolerated_collapses) / self.steps / COLLAPSE_SCALE
        return Prediction(means + self.score_shift, quantiles + self.quantile_shift, beyond)


def _typical(setup: Setup, steps: Steps, count: int) -> IntArray:
    """Evenly spaced by demand. Those with no solution are left out, unless most have none."""
    count = min(count if setup.weight else _UNTIMED_TYPICAL, len(steps))
    chosen = steps.by_demand[((np.arange(count) + 0.5) * len(steps) / count).astype(int)]
    flow = setup.batch_flows(setup.limits.watched, both_sides=True)()
    solved = flow.solve(setup.model.at_steps(chosen)).converged
    return chosen[solved] if solved.mean() > 0.5 else chosen
