"""The same outputs, in whichever outage state is asked for."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from plf_core.arrays import FloatArray
from plf_core.outages.states import INTACT, State
from plf_core.powerflow.batch_flow import BatchLoadFlow
from plf_core.powerflow.flows import Flows, TwoSidedFlows
from plf_core.powerflow.input_map import InputMap
from plf_core.powerflow.outputs import Outputs
from plf_core.powerflow.resting_states import MOST_STATES, RestingStates
from plf_core.powerflow.solver import PowerFlow

_MOST_TRIAL_BUS_SOLUTIONS, _FEWEST_TRIAL_STATES = 10_000_000, 256


class Trial(NamedTuple):
    """Limits on the first outputs, and scenarios in which to see where regulators can rest."""

    bounds: FloatArray
    inputs: FloatArray
    everywhere: bool = False  # whether states are tried far from those limits too


class SidedLoadFlow(NamedTuple):
    """One load flow, or those with regulators that come from below and from above.

    With `resting`, a third has the real steps, and a scenario has about `usual_states` to try.
    """

    sides: list[BatchLoadFlow]
    margins: FloatArray | float
    resting: RestingStates | None = None
    trial: Trial | None = None
    usual_states: int = 0

    def solve(self, inputs: FloatArray) -> Flows:
        first, *other = (side.solve(inputs) for side in self.sides)
        if not other:
            return first
        edges = TwoSidedFlows.of(first, *other, margins=self.margins)
        if self.resting is None or self.trial is None:
            return edges
        bounds, _, everywhere = self.trial
        return self.resting.narrowed(
            edges, other[-1], inputs, bounds, self.usual_states, everywhere
        )


class StateLoadFlows:
    """Keeps only the intact state's load flow and the latest other one.

    `sides` are one load flow, or `PowerFlow.bounding_flows`. With a `trial`, the regulators' real
    resting states widen the margins, and are tried in each scenario that is near a limit.
    """

    def __init__(
        self,
        sides: Sequence[PowerFlow],
        outputs: Outputs,
        input_map: InputMap,
        margins: FloatArray | float = 0.0,
        trial: Trial | None = None,
    ) -> None:
        self._sides, self._arguments = sides, (outputs, input_map)
        self._margins, self._trial = margins, trial if len(sides) > 2 else None
        self._intact = self._sided(sides)
        if self._intact.resting is None:  # too many to try after each outage again
            self._margins, self._trial = self._intact.margins, None
        self._latest = INTACT, self._intact

    def __call__(self, state: State = INTACT) -> SidedLoadFlow:
        if state == INTACT:
            return self._intact
        known, found = self._latest
        if state != known:
            found = self._sided([flow.without(*state) for flow in self._sides])
            self._latest = state, found
        return found

    def _sided(self, flows: Sequence[PowerFlow]) -> SidedLoadFlow:
        sides, stepping = [flow.batch_flow(*self._arguments) for flow in flows], flows[-1]
        if self._trial is None or not RestingStates.can_be_tried(stepping):
            return SidedLoadFlow(sides, self._margins)
        inputs = self._trial.inputs
        resting = RestingStates(stepping, *self._arguments, inputs.shape[1])
        affordable = _MOST_TRIAL_BUS_SOLUTIONS // (len(inputs) * len(stepping.network.buses))
        found = resting.find(inputs, min(max(affordable, _FEWEST_TRIAL_STATES), MOST_STATES))
        edges = TwoSidedFlows.of(sides[0].solve(inputs), sides[1].solve(inputs))
        beyond = np.array([edges.lowest - found.lowest, found.highest - edges.highest])
        margins = np.fmax(self._margins, np.fmax.reduce(beyond, axis=1))
        if found.is_whole.mean() < 0.5:
            return SidedLoadFlow(sides, margins)
        return SidedLoadFlow(sides, margins, resting, self._trial, round(found.tried.mean()) + 1)
