"""What `pf` returns."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from rpp.commands.pf.data import PfData
from rpp.commands.pf.summary import pf_summary
from rpp.report.summary import Summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class PfResult(PfData):
    """One load flow. Tables are in the case's row order, with NaN if there is no solution.

    Attributes:
        case, q_limits, controls: What was solved.
        converged, reason: Whether it has a solution, and if not, the likely cause.
        load_mw, loss_mw: The totals.
        lost_load_mw, buses_lost: The load, and the buses with load, that have no supply.
        buses, branches, generators, banks, regulators: The tables.
            Their columns' names carry the units.
        notes: The warnings that were given.
    """

    def _summary(self) -> Summary:
        return pf_summary(self)

    def _leading_figures(self) -> dict[str, "Figure"]:
        from rpp.report.figures.voltage_picture import voltage_picture

        vm_pu, overloaded = self.buses.vm_pu.to_numpy(), self.branches.loading_percent > 100
        heading = "Voltage (p.u.). A grey dot has no solution"
        return voltage_picture(self.case, vm_pu, heading, overloaded=overloaded.to_numpy())

    def _figures(self) -> dict[str, "Figure"]:
        from rpp.commands.pf.plots import voltage_profile

        return (
            {"Bus voltages": voltage_profile(self.buses[self.case.real_buses])}
            if self.converged
            else {}
        )
