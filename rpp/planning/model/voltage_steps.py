"""How far a new shunt moves the voltage at its bus."""

import numpy as np

from plf_core.arrays import FloatArray
from plf_core.powerflow.input_map import Effect, InputMap, Target
from plf_core.powerflow.outputs import Outputs
from plf_core.powerflow.solver import PowerFlow


def voltage_rises_pu(
    flow: PowerFlow, rows: list[int], added_mvar: FloatArray | float
) -> FloatArray:
    """At each of these buses, from a capacitor there alone, before any tap or bank has moved."""
    input_map = InputMap.of([[Effect(Target.SHUNT, row, 1)] for row in rows])
    batch_flow = flow.with_steps_held().batch_flow(
        Outputs({"vm_pu": np.array(rows, dtype=int)}), input_map
    )
    vm_pu = batch_flow.solve(np.eye(len(rows) + 1, len(rows), -1) * added_mvar).values
    return np.diag(vm_pu[1:]) - vm_pu[0]
