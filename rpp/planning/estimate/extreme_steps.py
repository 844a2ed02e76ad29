"""The measured steps that stand for all of them."""

from dataclasses import dataclass

import numpy as np

from plf_core.arrays import BoolArray, FloatArray, IntArray
from plf_core.methods.limits import SIDES
from plf_core.outages.states import INTACT
from plf_core.uncertainty.demand import demand_by_input
from plf_core.uncertainty.steps import Steps
from rpp.planning.estimate.prediction import Predictor
from rpp.planning.estimate.scenario_predictor import ScenarioPredictor, Tails
from rpp.planning.model.controls import Controls
from rpp.risk.tails import Correction, excess
from rpp.study.setup import Setup

_FIRST_TYPICAL, _TYPICAL, _UNTIMED_TYPICAL = 64, 256, 8
_STEPS_PAST_A_RANK = 4  # which come next if the plan changes
_MOST_NEW_STEPS, _MOST_STEPS = 300, 900


@dataclass(frozen=True, eq=False)
class ExtremeSteps(Tails):
    """A limit's tail is the one of its rank among the `extreme` steps.

    Those are the steps that were worst under any plan so far, so no plan fails twice on one step.
    """

    extreme: IntArray
    ranks: IntArray  # (2, limits)
    steps: int
    tolerated_collapses: int

    def quantiles(self, limited: FloatArray, unsolved: BoolArray, typical: int) -> FloatArray:
        ordered = np.sort(limited[:, typical:].transpose(0, 2, 1), axis=2)  # the unsolved last
        last = (self.extreme.size - 1 - unsolved[:, typical:].sum(axis=1))[:, None, None]
        places = np.where(SIDES < 0, np.minimum(self.ranks, last), last - self.ranks).clip(0)
        return np.take_along_axis(ordered, places.transpose(0, 2, 1), axis=2).transpose(0, 2, 1)

    def collapse_excess(self, unsolved: BoolArray, typical: int) -> FloatArray:
        return (unsolved[:, typical:].sum(axis=1) - self.tolerated_collapses) / self.steps


def on_first_steps(setup: Setup, steps: Steps) -> ScenarioPredictor:
    """Before any sample: the steps at the allowed quantiles of load and of generation."""
    demand = demand_by_input(setup.model, setup.flow.topology)
    totals = steps.totals(np.column_stack([demand.net_mw, *demand]))
    rank = int(setup.limits.risk / 2 * len(steps))
    places = (rank + np.arange(_STEPS_PAST_A_RANK)).clip(max=len(steps) - 1)
    order = np.argsort(totals, axis=0, kind="stable")[:, np.ptp(totals, axis=0) > 0]
    extreme = np.union1d(order[np.r_[places, -1 - places]], steps.by_demand[[rank]])
    ranks = np.zeros((2, len(setup.limits)), dtype=int)
    return _on(setup, _typical(setup, steps, _FIRST_TYPICAL), extreme, ranks, 0)


def on_extreme_steps(
    seen: Correction, setup: Setup, controls: Controls, point: FloatArray, earlier: Predictor
) -> ScenarioPredictor:
    """`seen` has every step under the plan `point`."""
    (statistics, tails, _), steps = seen, setup.model.steps
    assert steps is not None
    by_rank = np.array([statistics.tails.lowest.scenarios, statistics.tails.highest.scenarios])
    excesses = excess(setup.limits, tails.quantiles)
    found = dict.fromkeys(statistics.tails.unsolved_scenarios)
    for side in np.argsort(-excesses, axis=None, kind="stable")[: np.isfinite(excesses).sum()]:
        place = np.unravel_index(side, excesses.shape)
        if len(found) < _MOST_NEW_STEPS:
            found |= dict.fromkeys(
                by_rank[place][: tails.ranks[place] + _STEPS_PAST_A_RANK].tolist()
            )
    if isinstance(earlier, ScenarioPredictor) and isinstance(earlier.tails, ExtremeSteps):
        found |= dict.fromkeys(earlier.tails.extreme.tolist())
    extreme = np.array([step for step in found if step >= 0][:_MOST_STEPS])
    typical = _typical(statistics.setup, steps, _TYPICAL)
    unshifted = _on(setup, typical, extreme, tails.ranks, tails.tolerated_collapses)
    return unshifted.agreeing(seen, setup, controls, point)


def _on(
    setup: Setup, typical: IntArray, extreme: IntArray, ranks: IntArray, collapses: int
) -> ScenarioPredictor:
    scenarios = {INTACT: setup.model.at_steps(np.r_[typical, extreme])}
    steps = len(setup.model.steps or ())
    tails = ExtremeSteps(extreme, ranks.clip(max=extreme.size - 1), steps, collapses)
    return ScenarioPredictor(setup.limits, scenarios, typical.size, tails)


def _typical(setup: Setup, steps: Steps, count: int) -> IntArray:
    """Evenly spaced by demand. Those with no solution are left out, unless most have none."""
    count = min(count if setup.weight else _UNTIMED_TYPICAL, len(steps))
    chosen = steps.by_demand[((np.arange(count) + 0.5) * len(steps) / count).astype(int)]
    flow = setup.batch_flows(setup.limits.watched, both_sides=True)()
    solved = flow.solve(setup.model.at_steps(chosen)).converged
    return chosen[solved] if solved.mean() > 0.5 else chosen
