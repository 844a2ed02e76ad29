"""What `plan` returns."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import pandas as pd

from plf_core import Network
from plf_core.arrays import FloatArray
from rpp.planning.assess.assessment import Assessment, SearchRecord
from rpp.planning.assess.comparison import assessed
from rpp.planning.model.planning_model import PlanningModel
from rpp.report.assumptions import with_assumptions
from rpp.report.plan.assumptions import planning_sentences
from rpp.report.plan.notes import plan_notes
from rpp.report.plan.remedies import reasons_of
from rpp.report.plan.summary import plan_summary
from rpp.report.summary import Summary
from rpp.results.base import Result, csv_text, study_record
from rpp.results.folders import INTERRUPTED_FOLDER, holds_finished_result
from rpp.results.record import RunDescription, solver_obstacle
from rpp.results.tolerance import CONTINUOUS_SEARCH, ROUNDING, Tolerance
from rpp.risk.evidence import evidence_record
from rpp.risk.verdict import Verdict
from rpp.study.solvers import solver_settings

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class PlanResult(Assessment, Result):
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

    _FIGURES: ClassVar = (
        "status reason annual_profit annual_profit_standard_error annual_savings annual_cost "
        "voltage_deviation_before_pu voltage_deviation_after_pu samples_before interrupted "
        "investment loss_before_mw loss_after_mw allowed_risk worst_risk worst_risk_upper "
        "worst_risk_before worst_risk_upper_before any_violation_probability "
        "any_violation_probability_before unsolved unsolved_before samples confidence attempts "
        "hours profit_in_stated_hours lost_supply_probability buses_lost expected_load_lost_mw "
        "currency net_present_value payback_years worst_loading_percent worst_loading_branch "
        "worst_loading_percent_before worst_loading_branch_before"
    )

    def _record(self) -> dict[str, Any]:
        return {
            "command": "plan" if self.search else "verify",
            **study_record(self.study, self.case),
            **(asdict(self.search) if self.search else {}),
            **{name: getattr(self, name) for name in self._FIGURES.split()},
            **self._proof.record,
            **evidence_record(self._measured),
            "capacitors": self.capacitors.to_dict("records"),
            "reactors": self.reactors.to_dict("records"),
            "taps": self.taps.to_dict("records"),
            "devices": self.devices.to_dict("records"),
            "conditions": self.conditions.to_dict("records"),
            **self._terms,
            **({"costs": self.costs.to_dict("records")} if self._has_own_costs else {}),
        }

    @property
    def _terms(self) -> dict[str, Any]:
        terms = [{"kind": each.KIND, "name": each.name} for each in self._model.terms]
        return {"terms": terms} if terms else {}

    def _folder(self, asked: Path) -> Path:
        beside = self.interrupted and holds_finished_result(asked)
        return asked / INTERRUPTED_FOLDER if beside else asked

    def _tables(self) -> dict[str, pd.DataFrame]:
        # After `verify`, plan.csv may be the user's own file, in this very folder.
        tables = {"risk": self.risk, "plan" if self.search else "tested_plan": self.plan}
        tables |= self._steps.files if self._steps else {}
        further = {
            "front": self.front,
            "reasons": self.device_reasons,
            "alternatives": self.alternatives,
        }
        return tables | {name: table for name, table in further.items() if table is not None}

    def _cases(self) -> dict[str, Network]:
        cases = {"planned_case": self.planned_case} if self.search else {}
        if cases and "period" in self.plan and (self.plan.period != "").any():
            cases |= {
                f"planned_case_{n}": case for n, case in enumerate(self.planned_cases.values(), 1)
            }
        return cases

    def _tolerance(self) -> Tolerance:
        return CONTINUOUS_SEARCH if self.search and self._is_continuous else ROUNDING

    def _description(self) -> RunDescription:
        studies, explain = (
            [(self.study, self.case)],
            {"explain": True} if self._is_explained else {},
        )
        own = ", ".join(map(str, self._model.terms))
        obstacle = f"it used {own}, which only your script can supply" * bool(own)
        if self.search is None:
            plain = {"plain": self._proof.was_plain_asked_for, **explain, **self._terms}
            return RunDescription("verify", plain, studies, {"plan": csv_text(self.plan)}, obstacle)
        obstacle = "the run was interrupted" if self.interrupted else obstacle
        obstacle = obstacle or solver_obstacle([self.search.solver])
        stop = {"stop_at": self.search.stopped_at} if self.search.stopped_at else {}
        arguments: dict[str, Any] = {"solver": self.search.solver, **stop, **explain}
        arguments["solver_settings"] = solver_settings([self._solver])
        return RunDescription("plan", arguments | self._terms, studies, obstacle=obstacle)

    def _summary(self) -> Summary:
        return with_assumptions(
            plan_summary(self),
            self.study,
            self._setups,
            planning_sentences(self._planning, self._model.terms),
        )

    def _leading_figures(self) -> dict[str, "Figure"]:
        from rpp.report.plan.densities import density_figures
        from rpp.report.plan.plots import calendars, grid_figures

        return grid_figures(self) | density_figures(self) | calendars(self)

    def _figures(self) -> dict[str, "Figure"]:
        from rpp.report.figures.step_plots import step_figures
        from rpp.report.plan.plots import front_figure, limit_figures

        figures = limit_figures(self.risk) | (
            step_figures(self._steps.worst) if self._steps else {}
        )
        if self.front is not None and self.study.plan is not None:
            figures["Cost against risk"] = front_figure(
                self.front, self.study.plan.objective, self.allowed_risk
            )
        return figures


def plan_result(
    model: PlanningModel,
    point: FloatArray,
    verdict: Verdict,
    status: str,
    notes: Sequence[str],
    search: SearchRecord | None = None,
    remarks: Sequence[str] = (),
) -> PlanResult:
    """`remarks` follow the reasons of a plan that fails."""
    found = assessed(model, point, verdict, status, search)
    words: dict[str, Any] = {
        "reasons": reasons_of(found, verdict, remarks),
        "notes": plan_notes(model, found, verdict, notes),
    }
    return PlanResult(**vars(found) | words)
