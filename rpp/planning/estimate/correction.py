"""What a sample teaches the search.

Sampling at one plan gives each limit's true quantile there, and the scenarios that lie at that
quantile. To first order the quantile moves with the controls as those scenarios do, with every
kink of the Q limits. So a limit that is near binding follows its tail scenarios. The other
limits and the losses follow a set of typical scenarios. All are shifted to agree with the sample.

Arrays of shape (2, limits) hold the lower side, then the upper side.
"""

from collections import Counter
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from plf_core.arrays import BoolArray, FloatArray, IntArray
from plf_core.methods.limits import LIMIT_COLUMNS, OBJECTIVE_COLUMNS
from plf_core.methods.sampling.designs import balanced_scores
from plf_core.outages.states import INTACT, State
from rpp.planning.estimate.candidates import CandidateEvaluator, Scenarios
from rpp.planning.estimate.prediction import Prediction, predicted
from rpp.planning.model.controls import Controls
from rpp.risk.statistics import SampleStatistics
from rpp.risk.tails import COLLAPSE_SCALE, SampledTails, excess
from rpp.study.setup import Setup

_SCENARIOS_PER_SIDE = 8  # their mean moves more smoothly than any one of them
_FEWEST_SIDES, _MOST_SIDES = 40, 200
_COLLAPSES_KEPT = 32
_RARE_IN_TYPICAL = 0.05  # the expected number of them beyond a limit's quantile
_TYPICAL_PAIRS, _UNTIMED_PAIRS, _THINNED_PAIRS = 128, 8, 8


@dataclass(frozen=True, eq=False)
class SampledPredictor:
    """`scenarios` holds the typical ones first. The index arrays count through all of them."""

    scenarios: Scenarios
    typical: int
    followed: BoolArray  # the sides that follow tail scenarios
    members: IntArray  # (followed sides, scenarios per side)
    collapses: IntArray  # scenarios that had no solution
    collapse_probability: float
    tolerated_collapse_probability: float
    quantile_shift: FloatArray | float = 0.0
    score_shift: FloatArray | float = 0.0
    keeps_typical: bool = False  # whether the risk is so small that no typical scenario may fail

    @classmethod
    def fitted(
        cls,
        statistics: SampleStatistics,
        tails: SampledTails,
        setup: Setup,
        controls: Controls,
        point: FloatArray,
    ) -> Self:
        """The predictor that agrees with `statistics`, which were taken under the plan `point`."""
        typical = _solvable(statistics.setup, typical_scenarios(statistics.setup))
        followed = _near_binding(excess(setup.limits, tails.quantiles))
        members = _scenarios_around(statistics, tails.ranks, followed)
        collapses = np.array(statistics.tails.unsolved_scenarios[:_COLLAPSES_KEPT], dtype=int)
        numbers = np.union1d(members, collapses)
        states, inputs = statistics.sample.scenarios(numbers, setup.runtime.threads)
        unshifted = cls(
            scenarios=_by_state(
                [INTACT] * len(typical) + states, np.concatenate([typical, inputs])
            ),
            typical=len(typical),
            followed=followed,
            members=len(typical) + np.searchsorted(numbers, members),
            collapses=len(typical) + np.searchsorted(numbers, collapses),
            collapse_probability=statistics.tails.unsolved / statistics.sample.nominal,
            tolerated_collapse_probability=tails.tolerated_collapses / statistics.sample.nominal,
        )
        evaluator = CandidateEvaluator(setup, controls, point, unshifted.scenarios)
        own = predicted(unshifted, evaluator, point[None])
        return replace(
            unshifted,
            keeps_typical=setup.limits.risk * len(typical) < _RARE_IN_TYPICAL,
            quantile_shift=np.nan_to_num(tails.quantiles - own.quantiles[0]),
            score_shift=np.nan_to_num(statistics.scores.means - own.scores[0]),
        )

    def thinned(self) -> Self:
        """On a few of its scenarios: enough to show how a small move changes each figure."""
        half = self.typical // 2  # the second half mirrors the first
        typical = np.arange(min(_THINNED_PAIRS, half)) + np.array([[0], [half]])
        typical = np.union1d(typical, np.arange(min(self.typical, 1)))
        middle = _SCENARIOS_PER_SIDE // 2
        members = self.members[:, middle - (len(self.members) <= _FEWEST_SIDES) : middle + 1]
        collapses = self.collapses[:_THINNED_PAIRS]
        kept = np.union1d(typical, np.union1d(members, collapses))
        states = [state for state, inputs in self.scenarios.items() for _ in inputs]
        inputs = np.concatenate(list(self.scenarios.values()))[kept]
        return replace(
            self,
            scenarios=_by_state([states[row] for row in kept], inputs),
            typical=typical.size,
            members=np.searchsorted(kept, members),
            collapses=np.searchsorted(kept, collapses),
        )

    def predict(self, values: FloatArray, unsolved: BoolArray) -> Prediction:
        means = values[:, : self.typical].sum(axis=1) / (self.typical or np.nan)
        quantiles = np.repeat(means[:, None, LIMIT_COLUMNS], 2, axis=1)
        columns = np.nonzero(self.followed)[1]
        # take() keeps each plan's sum in one order, however many plans there are.
        flat = values.reshape(len(values), -1).take(
            self.members * values.shape[2] + columns[:, None], axis=1
        )
        quantiles[:, self.followed] = flat.mean(axis=2)
        still_unsolved = unsolved[:, self.collapses].sum(axis=1) / max(self.collapses.size, 1)
        collapse = still_unsolved * self.collapse_probability - self.tolerated_collapse_probability
        scores = means[:, OBJECTIVE_COLUMNS] + self.score_shift
        quantiles += self.quantile_shift
        if self.keeps_typical and self.typical:  # a plan may open a new way to fail
            typical = values[:, : self.typical, LIMIT_COLUMNS]
            quantiles[:, 0] = np.minimum(quantiles[:, 0], typical.min(axis=1))
            quantiles[:, 1] = np.maximum(quantiles[:, 1], typical.max(axis=1))
        return Prediction(scores, quantiles, collapse / COLLAPSE_SCALE)


def typical_scenarios(setup: Setup) -> FloatArray:
    """Fewer do where the losses do not count."""
    pairs = _TYPICAL_PAIRS if setup.weight else _UNTIMED_PAIRS
    scores = balanced_scores(pairs, len(setup.model.inputs), setup.streams("typical"))
    return setup.model.at_scores(scores if scores.size else scores[:1])


def _solvable(setup: Setup, inputs: FloatArray) -> FloatArray:
    flow = setup.batch_flows(setup.limits.watched, both_sides=True)()
    return inputs[flow.solve(inputs).converged]


def _by_state(states: list[State], inputs: FloatArray) -> Scenarios:
    """Equal states must be next to each other, as they are in a sample."""
    sizes = Counter(states) or Counter({INTACT: 0})
    return dict(zip(sizes, np.split(inputs, np.cumsum(list(sizes.values()))[:-1]), strict=True))


def _scenarios_around(
    statistics: SampleStatistics, ranks: IntArray, followed: BoolArray
) -> IntArray:
    """The numbers of the scenarios next to each followed side's rank."""
    by_rank = np.array([statistics.tails.lowest.scenarios, statistics.tails.highest.scenarios])
    members = np.zeros((followed.sum(), _SCENARIOS_PER_SIDE), dtype=int)
    for side, (ordered, rank) in enumerate(zip(by_rank[followed], ranks[followed], strict=True)):
        is_new = np.diff(ordered, prepend=-2) != 0  # and not a further copy
        first = max(is_new[: rank + 1].sum() - 1 - _SCENARIOS_PER_SIDE // 2, 0)
        around = ordered[is_new][first : first + _SCENARIOS_PER_SIDE]
        members[side] = around[0]  # where too few scenarios were solved
        members[side, : around.size] = np.where(around < 0, around[0], around)
    return members


def _near_binding(excesses: FloatArray) -> BoolArray:
    """The violated sides, and enough of the next nearest."""
    count = np.clip(2 * np.count_nonzero(excesses > 0), _FEWEST_SIDES, _MOST_SIDES)
    nearest = np.argsort(-excesses, axis=None, kind="stable")[:count]
    return np.isin(np.arange(excesses.size), nearest).reshape(excesses.shape) & np.isfinite(
        excesses
    )
