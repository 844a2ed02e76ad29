"""The same outputs, in whichever outage state is asked for."""

from plf_core.outages.states import INTACT, State
from plf_core.powerflow.batch_flow import BatchLoadFlow
from plf_core.powerflow.input_map import InputMap
from plf_core.powerflow.outputs import Outputs
from plf_core.powerflow.solver import PowerFlow


class StateLoadFlows:
    """Keeps only the intact state's load flow and the latest other one."""

    def __init__(
        self, flow: PowerFlow, outputs: Outputs, input_map: InputMap, small_changes: bool = False
    ) -> None:
        self.flow, self._arguments = flow, (outputs, input_map, small_changes)
        self._intact = flow.batch_flow(*self._arguments)
        self._latest = INTACT, self._intact

    def __call__(self, state: State = INTACT) -> BatchLoadFlow:
        if state == INTACT:
            return self._intact
        known, batch_flow = self._latest
        if state != known:
            batch_flow = self.flow.without(*state).batch_flow(*self._arguments)
            self._latest = state, batch_flow
        return batch_flow
