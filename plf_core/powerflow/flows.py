"""The results of a batch of load flows."""

from dataclasses import dataclass
from enum import IntEnum
from functools import reduce
from typing import Self

import numpy as np

from plf_core.arrays import BoolArray, FloatArray, IntArray
from plf_core.powerflow.kernel import layout
from plf_core.powerflow.outputs import Outputs


class Status(IntEnum):
    """How a scenario ended. DIVERGED means that no solution short of voltage collapse was found."""

    CONVERGED = layout.CONVERGED
    DIVERGED = layout.DIVERGED
    LIMITS_CYCLE = layout.LIMITS_CYCLE  # no consistent set of buses at their Q limits was found
    UNSETTLED = layout.UNSETTLED  # a tap or a bank keeps moving back and forth


@dataclass(frozen=True, eq=False)
class Flows:
    """What `PowerFlow.solve` returns: one row for each scenario, NaN where it has no solution.

    `flows[name]` gives a quantity as (scenarios, elements) in the case's row order, and in the unit
    that ends its name. It raises InputError for one that was not among the `quantities`.

    Attributes:
        status: (scenarios,) values of `Status`.
        iterations: (scenarios,) steps that each took.
        values, outputs: All quantities side by side, and what each column is.
    """

    outputs: Outputs
    values: FloatArray
    status: IntArray
    iterations: IntArray

    def __getitem__(self, quantity: str) -> FloatArray:
        return self.values[:, self.outputs.columns(quantity)]

    @property
    def vm_pu(self) -> FloatArray:
        """(scenarios, buses) voltage magnitudes."""
        return self["vm_pu"]

    @property
    def va_degree(self) -> FloatArray:
        """(scenarios, buses) voltage angles."""
        return self["va_degree"]

    @property
    def converged(self) -> BoolArray:
        """(scenarios,) whether each has a solution."""
        return self.status == Status.CONVERGED

    @property
    def _extremes(self) -> tuple[FloatArray, FloatArray]:
        """Each output's lowest and highest value, over the states in which a scenario can rest."""
        return self.values, self.values


@dataclass(frozen=True, eq=False)
class TwoSidedFlows(Flows):
    """With regulators that come from below and from above. `values` are the means of both."""

    lowest: FloatArray
    highest: FloatArray

    @classmethod
    def of(
        cls, below: Flows, above: Flows, *others: Flows, margins: FloatArray | float = 0.0
    ) -> Self:
        """A scenario is solved only if it is in all. `others` and `margins` widen its extremes.

        Those are one for each output, or a row for the lowest values and one for the highest.
        """
        down, up = np.broadcast_to(margins, (2, len(below.outputs)))
        every, known = [below, above, *others], [each.values for each in others]
        status = reduce(lambda old, new: np.where(old, old, new), (e.status for e in every[::-1]))
        values = (below.values + above.values) / 2
        values[status != Status.CONVERGED] = np.nan
        return cls(
            below.outputs,
            values,
            status,
            below.iterations + above.iterations,
            reduce(np.minimum, known, np.minimum(below.values, above.values) - down),
            reduce(np.maximum, known, np.maximum(below.values, above.values) + up),
        )

    @property
    def _extremes(self) -> tuple[FloatArray, FloatArray]:
        return self.lowest, self.highest
