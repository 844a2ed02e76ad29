"""What `dispatch` returns."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from rpp.commands.dispatch.data import CHOSEN, DispatchData
from rpp.commands.dispatch.summary import dispatch_summary
from rpp.report.assumptions import with_assumptions
from rpp.report.summary import Summary
from rpp.risk.yearly import year_hours

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class DispatchResult(DispatchData):
    """Three ways to share out the sources' deviations, measured on the same samples.

    Attributes:
        study, case, solver: What was solved, and how.
        status, reasons: The verdict on the chance-constrained strategy, and why if it fails.
        strategies: One row for each, with its expected cost an hour and its worst risks.
        participations: By strategy: each generator's `base_mw`, and its share of each source.
        risk: One row for each limit and strategy, as in risk.csv.
        samples, confidence: The size of the test, and the level of its bounds.
        notes: The warnings that were given.
    """

    def _summary(self) -> Summary:
        return with_assumptions(dispatch_summary(self), self.study, [self._setup])

    def _leading_figures(self) -> dict[str, "Figure"]:
        from rpp.report.figures.risk_picture import risk_picture

        tables = {"Economic": self._risks("economic"), "Chosen": self._risks(CHOSEN)}
        return risk_picture(self.case, tables, self._setup.limits.risk, year_hours(self._setup))

    def _figures(self) -> dict[str, "Figure"]:
        from rpp.commands.dispatch.plots import loading_figure

        solved = self.strategies.expected_cost.notna().all()
        return {"Loading of the binding branches": loading_figure(self)} if solved else {}
