"""What `plan` returns."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from rpp.commands.plan.data import PlanData
from rpp.commands.plan.summary import plan_summary
from rpp.commands.plan.terms import planning_sentences
from rpp.report.assumptions import with_assumptions
from rpp.report.summary import Summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class PlanResult(PlanData):
    """A plan, with figures from the verification's sample, solved with and without it.

    Money is in the study's currency. A name that ends in `_before` is without the plan.

    Attributes:
        study, case: What was planned.
        status, reasons: "verified", "unverified" or "infeasible", and why it is not verified.
        plan: One row for each control, as in plan.csv. `verify` takes it.
        risk: One row for each limit, as in risk.csv.
        conditions: One row for each period and contingency, with its violations and lost supply.
        planned_cases: The grid with the plan in place, by period.
        loss_before_mw, loss_after_mw: The expected losses.
        voltage_deviation_before_pu, voltage_deviation_after_pu: The expected sum of |V - 1|.
        investment, annual_cost, annual_savings, annual_profit_standard_error: The money.
        device_reasons, alternatives: As in reasons.csv and alternatives.csv; None with none.
        hours: Of all periods together; 8,760 with none.
        allowed_risk, confidence, attempts: Each limit's risk, its bound's level, and the tests.
        any_violation_probability: Of breaking some limit, over the time and before a contingency.
        lost_supply_probability, expected_load_lost_mw: Likewise, of cutting off a bus with load.
        samples, unsolved: The scenarios of the last test, and those with no solution.
        search: The solver's name, rounds and evaluations; None after `verify`.
        front: With nsga2, the plans that trade cost against risk.
        interrupted: Whether Ctrl-C ended the search.
        notes: The warnings that were given.
    """

    def _summary(self) -> Summary:
        return with_assumptions(
            plan_summary(self), self.study, self._setups, planning_sentences(self._planning)
        )

    def _leading_figures(self) -> dict[str, "Figure"]:
        from rpp.commands.plan.densities import density_figures
        from rpp.commands.plan.plots import calendars, grid_figures

        return grid_figures(self) | density_figures(self) | calendars(self)

    def _figures(self) -> dict[str, "Figure"]:
        from rpp.commands.plan.plots import front_figure, limit_figures
        from rpp.report.step_plots import step_figures

        figures = limit_figures(self.risk) | (
            step_figures(self._steps.worst) if self._steps else {}
        )
        if self.front is not None and self.study.plan is not None:
            figures["Cost against risk"] = front_figure(
                self.front, self.study.plan.objective, self.allowed_risk
            )
        return figures
