"""A plan with its money, its risks and its verdict."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from plf_core import Network
from plf_core.arrays import FloatArray
from plf_core.formats.matpower_writer import case_text
from rpp.planning.plan_file import plan_table
from rpp.planning.problem import PlanningProblem
from rpp.report.files import Result, csv_text, study_record
from rpp.report.plan_summary import plan_summary
from rpp.report.summary import Summary
from rpp.study.schema import Study
from rpp.verification.risk_table import failures_in_words, risk_table
from rpp.verification.survey import Survey, survey
from rpp.verification.verdict import Verdict

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class SearchRecord:
    solver: str
    rounds: int
    evaluations: int


@dataclass(frozen=True, eq=False, repr=False)
class PlanResult(Result):
    """Every figure comes from the verification's sample, solved with and without the plan."""

    _FIGURES: ClassVar = (
        "status reason annual_profit annual_profit_standard_error annual_savings annual_cost "
        "investment loss_before_mw loss_after_mw allowed_risk worst_risk worst_risk_upper "
        "worst_risk_before worst_risk_upper_before any_violation_probability "
        "any_violation_probability_before unsolved unsolved_before samples confidence attempts"
    )

    study: Study
    status: str
    reasons: tuple[str, ...]
    plan: pd.DataFrame
    risk: pd.DataFrame
    planned_case: Network
    loss_before_mw: float
    loss_after_mw: float
    investment: float
    annual_cost: float
    annual_savings: float
    annual_profit_standard_error: float
    allowed_risk: float
    any_violation_probability: float
    any_violation_probability_before: float
    unsolved: int
    unsolved_before: int
    samples: int
    confidence: float
    attempts: int
    search: SearchRecord | None
    notes: tuple[str, ...]

    @property
    def succeeded(self) -> bool:
        return self.status == "verified"

    @property
    def reason(self) -> str:
        """Why the plan is not verified; empty if it is."""
        return " ".join(self.reasons)

    @property
    def annual_profit(self) -> float:
        return self.annual_savings - self.annual_cost

    @property
    def worst_risk(self) -> float:
        return float(self.risk.risk.max())

    @property
    def worst_risk_upper(self) -> float:
        return float(self.risk.risk_upper.max())

    @property
    def worst_risk_before(self) -> float:
        return float(self.risk.risk_before.max())

    @property
    def worst_risk_upper_before(self) -> float:
        return float(self.risk.risk_upper_before.max())

    @property
    def capacitors(self) -> pd.DataFrame:
        """The new capacitors: `bus`, `q_mvar`."""
        rows = self.plan[self.plan.control == "capacitor"]
        return pd.DataFrame({"bus": rows.element.to_numpy(), "q_mvar": rows.value.to_numpy()})

    @property
    def taps(self) -> pd.DataFrame:
        """Every planned tap: `branch`, `from_bus`, `to_bus`, `ratio_before`, `ratio`."""
        rows, branches = self.plan[self.plan.control == "tap"], self.planned_case.branches
        numbers = rows.element.to_numpy()
        return pd.DataFrame(
            {
                "branch": numbers,
                "from_bus": branches.from_bus[numbers - 1],
                "to_bus": branches.to_bus[numbers - 1],
                "ratio_before": rows.before.to_numpy(),
                "ratio": rows.value.to_numpy(),
            }
        )

    def _record(self) -> dict[str, Any]:
        return {
            "command": "plan" if self.search else "verify",
            **study_record(self.study, self.planned_case),
            **(asdict(self.search) if self.search else {}),
            **{name: getattr(self, name) for name in self._FIGURES.split()},
            "capacitors": self.capacitors.to_dict("records"),
            "taps": self.taps.to_dict("records"),
        }

    def _files(self) -> dict[str, str]:
        if not self.search:  # plan.csv may be the user's own file, in this very folder
            return {"risk.csv": csv_text(self.risk), "tested_plan.csv": csv_text(self.plan)}
        return {
            "risk.csv": csv_text(self.risk),
            "plan.csv": csv_text(self.plan),
            "planned_case.m": case_text(self.planned_case, "planned_case"),
        }

    def _summary(self) -> Summary:
        return plan_summary(self)

    def _figures(self) -> dict[str, "Figure"]:
        from rpp.report.plots import limit_figures

        return limit_figures(self.risk, self.allowed_risk)


def plan_result(
    problem: PlanningProblem,
    point: FloatArray,
    verdict: Verdict,
    status: str,
    notes: Sequence[str],
    search: SearchRecord | None = None,
    remarks: Sequence[str] = (),
) -> PlanResult:
    """Solve the verdict's sample without the plan too, and compare."""
    setup, economics, after = problem.setup, problem.economics, verdict.survey
    before = survey(setup, setup.flow, after.sample, "Sampling the grid without the plan")
    risk = risk_table(setup.limits, verdict, before)
    installed_mvar = float(problem.controls.capacitors_mvar(point).sum())
    return PlanResult(
        study=setup.study,
        status=status,
        reasons=() if verdict.holds else (*failures_in_words(risk, verdict), *remarks),
        plan=plan_table(problem.controls, point),
        risk=risk,
        planned_case=setup.case.with_controls(*problem.controls.settings(point)),
        loss_before_mw=before.loss.mean_mw,
        loss_after_mw=after.loss.mean_mw,
        investment=economics.cost_per_mvar * installed_mvar,
        annual_cost=economics.yearly_cost(installed_mvar),
        annual_savings=economics.value_per_mw_year * (before.loss.mean_mw - after.loss.mean_mw),
        annual_profit_standard_error=economics.value_per_mw_year * _saving_error_mw(before, after),
        allowed_risk=setup.limits.risk,
        any_violation_probability=after.counts.any_violation / after.sample.size,
        any_violation_probability_before=before.counts.any_violation / after.sample.size,
        unsolved=after.counts.unsolved,
        unsolved_before=before.counts.unsolved,
        samples=after.sample.size,
        confidence=verdict.confidence,
        attempts=verdict.attempt,
        search=search,
        notes=(*setup.notes, *notes, *_collapse_notes(before, after)),
    )


def _saving_error_mw(before: Survey, after: Survey) -> float:
    saved_mw = before.loss.first_mw - after.loss.first_mw
    saved_mw = saved_mw[np.isfinite(saved_mw)]
    solved = min(before.tails.solved, after.tails.solved)
    return float(saved_mw.std()) / math.sqrt(solved) if saved_mw.size > 1 else math.nan


def _collapse_notes(before: Survey, after: Survey) -> list[str]:
    if not before.counts.unsolved and not after.counts.unsolved:
        return []
    note = (
        f"{before.counts.unsolved:,} scenarios have no solution without the plan, and "
        f"{after.counts.unsolved:,} with it. Each expected loss covers only the solved ones"
    )
    unlike = abs(before.counts.unsolved - after.counts.unsolved) > 0.01 * after.sample.size
    return [
        note + (", so the profit compares unlike things: do not rely on it." if unlike else ".")
    ]
