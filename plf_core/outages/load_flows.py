"""The same outputs, in whichever outage state is asked for."""

from collections.abc import Sequence
from typing import NamedTuple

from plf_core.arrays import FloatArray
from plf_core.outages.states import INTACT, State
from plf_core.powerflow.batch_flow import BatchLoadFlow
from plf_core.powerflow.flows import Flows, TwoSidedFlows
from plf_core.powerflow.input_map import InputMap
from plf_core.powerflow.outputs import Outputs
from plf_core.powerflow.solver import PowerFlow


class SidedLoadFlow(NamedTuple):
    """One load flow, or those with regulators that come from below and from above."""

    sides: list[BatchLoadFlow]
    margins: FloatArray | float

    def solve(self, inputs: FloatArray) -> Flows:
        first, *other = (side.solve(inputs) for side in self.sides)
        return TwoSidedFlows.of(first, *other, margins=self.margins) if other else first


class StateLoadFlows:
    """Keeps only the intact state's load flow and the latest other one."""

    def __init__(
        self,
        sides: Sequence[PowerFlow],
        outputs: Outputs,
        input_map: InputMap,
        margins: FloatArray | float = 0.0,
    ) -> None:
        self._sides, self._arguments, self._margins = sides, (outputs, input_map), margins
        self._intact = SidedLoadFlow([flow.batch_flow(*self._arguments) for flow in sides], margins)
        self._latest = INTACT, self._intact

    def __call__(self, state: State = INTACT) -> SidedLoadFlow:
        if state == INTACT:
            return self._intact
        known, found = self._latest
        if state != known:
            flows = (flow.without(*state) for flow in self._sides)
            found = SidedLoadFlow(
                [flow.batch_flow(*self._arguments) for flow in flows], self._margins
            )
            self._latest = state, found
        return found
