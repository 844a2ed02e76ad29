"""What `stability` returns."""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from rpp.commands.stability.data import StabilityData
from rpp.commands.stability.summary import stability_summary
from rpp.report.summary import Summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class StabilityResult(StabilityData):
    """How far a grid is from voltage collapse. A margin of 0.5 allows 50 % more load.

    Attributes:
        probabilistic: The probabilistic load flow of the L-indices and losses.
        loading_margin: At the inputs' means; NaN if they are beyond collapse.
        margins: One `loading_margin` for each sampled scenario.
        buses: The load buses, weakest first.
        p_v_curves, q_v_curves: One column for each chosen bus, in p.u. and in Mvar.
        notes: The warnings that were given.
    """

    def _summary(self) -> Summary:
        assumptions = self.probabilistic._summary().assumptions
        return replace(stability_summary(self), assumptions=assumptions)

    def _leading_figures(self) -> dict[str, "Figure"]:
        from rpp.report.figures.voltage_picture import NEAR_COLLAPSE, voltage_picture

        case = self.probabilistic.case
        vm_pu = self.buses.set_index("bus").vm_at_nose_pu.reindex(case.buses.number).to_numpy()
        heading = "Voltage of the load buses at the highest load (p.u.)"
        return voltage_picture(case, vm_pu, heading, NEAR_COLLAPSE)

    def _figures(self) -> dict[str, "Figure"]:
        from rpp.commands.stability.plots import stability_figures

        return {} if math.isnan(self.loading_margin) else stability_figures(self)
