"""The scenarios that stand for a random sample.

Sampling at one plan gives each limit's true quantile there, and the scenarios that lie at that
quantile. To first order the quantile moves with the controls as those scenarios do, with every
kink of the Q limits. So a limit that is near binding follows its tail scenarios. The other
limits follow the typical ones.
"""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from plf_core.arrays import BoolArray, FloatArray, IntArray
from plf_core.methods.sampling.designs import balanced_scores
from plf_core.outages.states import INTACT, State
from rpp.planning.estimate.candidates import Scenarios
from rpp.planning.estimate.prediction import Predictor
from rpp.planning.estimate.scenario_predictor import ScenarioPredictor, Tails
from rpp.planning.model.controls import Controls
from rpp.risk.statistics import SampleStatistics
from rpp.risk.tails import Correction, excess
from rpp.study.setup import Setup

_SCENARIOS_PER_SIDE = 8  # their mean moves more smoothly than any one of them
_FEWEST_SIDES, _MOST_SIDES = 40, 200
_COLLAPSES_KEPT = 32
_RARE_IN_TYPICAL = 0.05  # the expected number of them beyond a limit's quantile
_TYPICAL_PAIRS, _UNTIMED_PAIRS, _THINNED_PAIRS = 128, 8, 8


@dataclass(frozen=True, eq=False)
class TailScenarios(Tails):
    """The index arrays count through all the predictor's scenarios."""

    followed: BoolArray  # the sides that follow tail scenarios
    members: IntArray  # (followed sides, scenarios per side)
    collapses: IntArray  # scenarios that had no solution
    collapse_probability: float
    tolerated_collapse_probability: float

    def quantiles(self, limited: FloatArray, unsolved: BoolArray, typical: int) -> FloatArray:
        means = limited[:, :typical].sum(axis=1) / (typical or np.nan)
        quantiles = np.repeat(means[:, None], 2, axis=1)
        followed = limited[:, self.members, np.nonzero(self.followed)[1][:, None]]
        # The copy keeps each plan's sum in one order, however many plans there are.
        quantiles[:, self.followed] = np.ascontiguousarray(followed).mean(axis=2)
        return quantiles

    def collapse_excess(self, unsolved: BoolArray, typical: int) -> FloatArray:
        still_unsolved = unsolved[:, self.collapses].sum(axis=1) / max(self.collapses.size, 1)
        return still_unsolved * self.collapse_probability - self.tolerated_collapse_probability


def on_tail_scenarios(
    seen: Correction, setup: Setup, controls: Controls, point: FloatArray
) -> ScenarioPredictor:
    statistics, tails, _ = seen
    typical = _solvable(statistics.setup, typical_scenarios(statistics.setup))
    followed = _near_binding(excess(setup.limits, tails.quantiles))
    members = _scenarios_around(statistics, tails.ranks, followed)
    collapses = np.array(statistics.tails.unsolved_scenarios[:_COLLAPSES_KEPT], dtype=int)
    numbers = np.union1d(members, collapses)
    states, inputs = statistics.sample.scenarios(numbers, setup.runtime.threads)
    chosen = TailScenarios(
        followed=followed,
        members=len(typical) + np.searchsorted(numbers, members),
        collapses=len(typical) + np.searchsorted(numbers, collapses),
        collapse_probability=statistics.tails.unsolved / statistics.sample.nominal,
        tolerated_collapse_probability=tails.tolerated_collapses / statistics.sample.nominal,
    )
    scenarios = _by_state([INTACT] * len(typical) + states, np.concatenate([typical, inputs]))
    unshifted = ScenarioPredictor(setup.limits, scenarios, len(typical), chosen)
    return replace(
        unshifted.agreeing(seen, setup, controls, point),
        keeps_typical=setup.limits.risk * len(typical) < _RARE_IN_TYPICAL,
    )


def follows_a_sample(predictor: Predictor) -> bool:
    return isinstance(predictor, ScenarioPredictor) and isinstance(predictor.tails, TailScenarios)


def thinned(whole: Predictor) -> ScenarioPredictor | None:
    """On a few of its scenarios: enough to show how a small move changes each figure."""
    if not (
        isinstance(whole, ScenarioPredictor) and isinstance(tails := whole.tails, TailScenarios)
    ):
        return None
    half = whole.typical // 2  # the second half mirrors the first
    typical = np.arange(min(_THINNED_PAIRS, half)) + np.array([[0], [half]])
    typical = np.union1d(typical, np.arange(min(whole.typical, 1)))
    middle = _SCENARIOS_PER_SIDE // 2
    members = tails.members[:, middle - (len(tails.members) <= _FEWEST_SIDES) : middle + 1]
    collapses = tails.collapses[:_THINNED_PAIRS]
    kept = np.union1d(typical, np.union1d(members, collapses))
    states = [state for state, inputs in whole.scenarios.items() for _ in inputs]
    inputs = np.concatenate(list(whole.scenarios.values()))[kept]
    return replace(
        whole,
        scenarios=_by_state([states[row] for row in kept], inputs),
        typical=typical.size,
        tails=replace(
            tails,
            members=np.searchsorted(kept, members),
            collapses=np.searchsorted(kept, collapses),
        ),
    )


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
