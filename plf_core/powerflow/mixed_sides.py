"""How much further an output goes when some regulators rest low and others high."""

from collections.abc import Sequence

import numpy as np

from plf_core.arrays import FloatArray
from plf_core.powerflow.input_map import Effect, InputMap, Target
from plf_core.powerflow.outputs import Outputs
from plf_core.powerflow.solver import PowerFlow

_STAGES = (0.25, 0.5, 0.75, 1.0)  # of a deadband


def mixed_margins(
    sides: Sequence[PowerFlow], outputs: Outputs, input_map: InputMap, inputs: FloatArray
) -> FloatArray:
    """For each output, the most in any of these (scenarios, inputs).

    From below and from above, each regulator in turn crosses its band. Those that move an output
    against the others cancel when all come from one side, and add up when they do not.
    A formula may also turn round on the way, so it is followed in stages.
    """
    groups, margins = sides[0].groups_at_band_edges(), np.zeros(len(outputs))
    is_formula = np.isin(outputs.quantity, list(outputs.formulas))
    if len(groups) < 2 - is_formula.any():
        return margins
    across = InputMap.of([Effect(Target.REGULATOR, g.rows[0], g.play_pu)] for g in groups)
    for side, way in zip(sides, (1, -1), strict=False):
        flow = side.batch_flow(outputs, input_map.joined(across, inputs.shape[1]))
        start = flow.solve_pairs(inputs, np.zeros((1, len(groups)))).values
        rises, falls = np.zeros((2, *start.shape))
        for chosen in way * np.eye(len(groups)):
            changes = [
                np.nan_to_num(flow.solve_pairs(inputs, share * chosen[None]).values - start)
                for share in (_STAGES if is_formula.any() else [1])
            ]
            rises += np.max(changes, axis=0).clip(min=0)
            falls -= np.min(changes, axis=0).clip(max=0)
        beyond = np.minimum(rises, falls)
        if is_formula.any():  # its moves need not add up to the way from one side to the other
            whole = np.nan_to_num(
                flow.solve_pairs(inputs, np.full((1, len(groups)), way)).values - start
            )
            own = np.maximum(rises - whole.clip(min=0), falls + whole.clip(max=0))
            beyond = np.where(is_formula, np.maximum(own, beyond), beyond)
        margins = np.maximum(margins, beyond.max(axis=0))
    return margins
