"""How much further an output goes when some regulators rest low and others high."""

from collections.abc import Sequence

import numpy as np

from plf_core.arrays import FloatArray
from plf_core.powerflow.input_map import Effect, InputMap, Target
from plf_core.powerflow.outputs import Outputs
from plf_core.powerflow.solver import PowerFlow


def mixed_margins(
    sides: Sequence[PowerFlow], outputs: Outputs, input_map: InputMap, inputs: FloatArray
) -> FloatArray:
    """For each output, the most in any of these (scenarios, inputs).

    From below and from above, each regulator in turn crosses its band. Those that move an output
    against the others cancel when all come from one side, and add up when they do not.
    """
    groups, margins = sides[0].groups_at_band_edges(), np.zeros(len(outputs))
    if len(groups) < 2:
        return margins
    across = InputMap.of([Effect(Target.REGULATOR, g.rows[0], g.play_pu)] for g in groups)
    for side, way in zip(sides, (1, -1), strict=False):
        flow = side.batch_flow(outputs, input_map.joined(across, inputs.shape[1]))
        start = flow.solve_pairs(inputs, np.zeros((1, len(groups)))).values
        rises, falls = np.zeros((2, *start.shape))
        for chosen in way * np.eye(len(groups)):
            changes = np.nan_to_num(flow.solve_pairs(inputs, chosen[None]).values - start)
            rises, falls = rises + changes.clip(min=0), falls - changes.clip(max=0)
        margins = np.maximum(margins, np.minimum(rises, falls).max(axis=0))
    return margins
