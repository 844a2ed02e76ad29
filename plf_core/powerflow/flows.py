"""The results of a batch of load flows."""

from dataclasses import dataclass
from enum import IntEnum

from plf_core.arrays import BoolArray, FloatArray, IntArray
from plf_core.powerflow.kernel import layout
from plf_core.powerflow.outputs import Outputs


class Status(IntEnum):
    CONVERGED = layout.CONVERGED
    DIVERGED = layout.DIVERGED
    LIMITS_CYCLE = layout.LIMITS_CYCLE  # no consistent set of buses at their Q limits was found


@dataclass(frozen=True, eq=False)
class Flows:
    """One row per scenario, NaN where it has no solution. `flows[name]` gives any quantity."""

    outputs: Outputs
    values: FloatArray
    status: IntArray
    iterations: IntArray

    def __getitem__(self, quantity: str) -> FloatArray:
        return self.values[:, self.outputs.columns(quantity)]

    @property
    def vm_pu(self) -> FloatArray:
        return self["vm_pu"]

    @property
    def va_degree(self) -> FloatArray:
        return self["va_degree"]

    @property
    def converged(self) -> BoolArray:
        return self.status == Status.CONVERGED
