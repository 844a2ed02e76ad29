"""The same outputs, in whichever outage state is asked for."""

from collections.abc import Sequence
from typing import NamedTuple

from plf_core.arrays import FloatArray
from plf_core.outages.states import INTACT, State
from plf_core.powerflow.batch_flow import BatchLoadFlow
from plf_core.powerflow.flows import Flows, TwoSidedFlows
from plf_core.powerflow.input_map import InputMap
from plf_core.powerflow.outputs import Outputs
from plf_core.powerflow.resting_states import RestingStates
from plf_core.powerflow.solver import PowerFlow


class SidedLoadFlow(NamedTuple):
    """One load flow, or those with regulators that come from below and from above."""

    sides: list[BatchLoadFlow]
    margins: FloatArray | float
    resting: RestingStates | None

    def solve(self, inputs: FloatArray) -> Flows:
        first, *other = (side.solve(inputs) for side in self.sides)
        if not other:
            return first
        edges = TwoSidedFlows.of(first, *other, margins=self.margins)
        return self.resting.narrowed(edges, other[-1], inputs) if self.resting else edges


class StateLoadFlows:
    """Keeps only the intact state's load flow and the latest other one.

    Near the `bounds` of the first outputs, the regulators' real resting states are tried.
    """

    def __init__(
        self,
        sides: Sequence[PowerFlow],
        outputs: Outputs,
        input_map: InputMap,
        margins: FloatArray | float = 0.0,
        bounds: FloatArray | None = None,
    ) -> None:
        self._sides, self._arguments = sides, (outputs, input_map)
        self._margins, self._bounds = margins, bounds
        self._intact = self._sided(sides)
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
        resting = None
        if self._bounds is not None and RestingStates.can_be_tried(flows):
            resting = RestingStates(flows, *self._arguments, self._bounds)
        sides = [flow.batch_flow(*self._arguments) for flow in flows]
        return SidedLoadFlow(sides, self._margins, resting)
