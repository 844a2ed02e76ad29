"""The same outputs, in whichever outage state is asked for."""

from plf_core.outages.states import INTACT, State
from plf_core.powerflow.drives import Drives
from plf_core.powerflow.meter import Meter
from plf_core.powerflow.outputs import Outputs
from plf_core.powerflow.solver import PowerFlow


class StateMeters:
    """Keeps only the intact state's meter and the latest other one."""

    def __init__(
        self, flow: PowerFlow, outputs: Outputs, drives: Drives, small_changes: bool = False
    ) -> None:
        self.flow, self._arguments = flow, (outputs, drives, small_changes)
        self._intact = flow.meter(*self._arguments)
        self._latest = INTACT, self._intact

    def __call__(self, state: State = INTACT) -> Meter:
        if state == INTACT:
            return self._intact
        known, meter = self._latest
        if state != known:
            meter = self.flow.without(*state).meter(*self._arguments)
            self._latest = state, meter
        return meter
