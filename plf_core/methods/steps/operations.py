"""How often taps and banks move over the measured steps."""

import numpy as np
import pandas as pd

from plf_core.arrays import FloatArray
from plf_core.compiled import compiled
from plf_core.methods.setup import GridSetup
from plf_core.network.regulator_groups import groups_of
from plf_core.network.tables.regulators import Device
from plf_core.outages.load_flows import StateLoadFlows
from plf_core.parallel import ordered_map
from plf_core.powerflow.outputs import Outputs, with_names

HOURS_PER_YEAR = 8760
_STEPS_PER_JOB = 512
_QUANTITIES = {"tap_position": Device.TAP, "bank_state": Device.BANK}


def operations(setup: GridSetup) -> pd.DataFrame:
    """Each one stays where it is until its bus leaves the deadband. From below and from above,
    it comes to the two ends of the positions at which it can rest.

    The grid is intact, and other random inputs are at their means.
    """
    model, network = setup.model, setup.flow.network
    stepped = [each for each in groups_of(network) if each.is_stepped]
    if not stepped or model.steps is None:
        return pd.DataFrame()
    outputs = Outputs(
        {
            name: np.array(
                sorted(n for g in stepped if g.device == device for n in g.elements), int
            )
            for name, device in _QUANTITIES.items()
        }
    )
    flow = StateLoadFlows(setup.flow.from_both_sides(), outputs, model.input_map)()
    count = len(model.steps)

    def ends(first: int) -> FloatArray:
        steps = np.arange(first, min(first + _STEPS_PER_JOB, count))
        return np.array(flow.solve(model.at_steps(steps))._extremes)

    setup.runtime.progress("Counting the operations of taps and banks", 0, None)
    parts = ordered_map(ends, range(0, count, _STEPS_PER_JOB), setup.runtime.threads)
    moves = np.zeros(len(outputs))
    lowest, highest = np.concatenate(list(parts), axis=1)
    _count_moves(lowest, highest, moves)
    table = pd.DataFrame(
        {
            "quantity": outputs.quantity,
            "element": outputs.element(network),
            "operations": moves.round().astype(int),
            "operations_per_year": moves * HOURS_PER_YEAR / (count * model.steps.times.step_hours),
        }
    )
    return with_names(table, network)


@compiled
def _count_moves(lowest: FloatArray, highest: FloatArray, moves: FloatArray) -> None:
    for device in range(moves.size):
        position = np.nan
        for step in range(lowest.shape[0]):
            low, high = lowest[step, device], highest[step, device]
            if np.isnan(low):
                continue
            reached = np.floor((low + high) / 2) if np.isnan(position) else position
            reached = min(max(reached, low), high)
            moves[device] += 0.0 if np.isnan(position) else abs(reached - position)
            position = reached
