"""Three dispatch strategies, with their costs and risks."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from plf_core import InputError, Network
from plf_core.distributions.base import Distribution
from rpp.dispatching.measuring import Measurement
from rpp.dispatching.scope import Decision, Scope
from rpp.records.recipe import Recipe, solver_obstacle
from rpp.report.assumptions import grounded
from rpp.report.dispatch_summary import dispatch_summary
from rpp.report.files import Result, study_record
from rpp.report.summary import Summary
from rpp.study.schema import Study
from rpp.study.tables import PARTICIPATION_FORMAT_VERSION
from rpp.verification.risk_table import failures_in_words, risk_table
from rpp.verification.verdict import Verdict

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CHOSEN = "chance_constrained"
_REMEDY = (
    'Shares cannot move a mean: try dispatch.base = "optimise", fewer slow units or higher ratings.'
)


@dataclass(frozen=True, eq=False, repr=False)
class DispatchResult(Result):
    """`participation` is the chance-constrained strategy's. Costs are per hour."""

    study: Study
    case: Network
    status: str
    reasons: tuple[str, ...]
    solver: str
    strategies: pd.DataFrame
    participations: dict[str, pd.DataFrame]
    risk: pd.DataFrame
    samples: int
    confidence: float
    notes: tuple[str, ...]
    _measured: Mapping[str, Measurement]

    @classmethod
    def of(
        cls,
        scope: Scope,
        measured: Mapping[str, Measurement],
        verdict: Verdict,
        status: str,
        solver: str,
        notes: Sequence[str],
    ) -> Self:
        risks = {
            name: risk_table(replace(verdict, surveys=[each.survey]))
            for name, each in measured.items()
        }
        rows = [
            {
                "strategy": name,
                "expected_cost": each.expected_cost,
                "worst_risk": risks[name].risk.max(),
                "worst_risk_upper": risks[name].risk_upper.max(),
                "worst_branch_risk": risks[name]
                .risk[risks[name].quantity == "loading_percent"]
                .max(),
                "any_violation_probability": each.survey.counts.any_violation
                / each.survey.counts.samples,
                "loss_mw": each.survey.scores.means[1],
                "holds": risks[name].holds.all(),
                "expected_cost_standard_error": each.cost_standard_error,
            }
            for name, each in measured.items()
        ]
        return cls(
            study=scope.setup.study,
            case=scope.setup.case,
            status=status,
            reasons=()
            if verdict.holds
            else tuple(failures_in_words(risks[CHOSEN], verdict, _REMEDY)),
            solver=solver,
            strategies=pd.DataFrame(rows).set_index("strategy"),
            participations={
                name: _participation(scope, each.decision) for name, each in measured.items()
            },
            risk=pd.concat(
                [table.assign(strategy=name) for name, table in risks.items()], ignore_index=True
            ),
            samples=measured[CHOSEN].survey.counts.samples,
            confidence=verdict.confidence,
            notes=(*scope.setup.notes, *notes),
            _measured=measured,
        )

    @property
    def succeeded(self) -> bool:
        return self.status == "verified"

    @property
    def participation(self) -> pd.DataFrame:
        return self.participations[CHOSEN]

    @property
    def balancing(self) -> dict[str, Any]:
        """The chosen participation as a study's `balancing`, for `plf` and `plan`."""
        table = self.participation
        shares = {name: table[name].tolist() for name in table.columns[3:-1]}
        return {
            "method": "table",
            "generators": table.generator.tolist(),
            "base_mw": table.base_mw.tolist(),
            "shares": shares,
        }

    def loading(self, branch: int, strategy: str = CHOSEN) -> Distribution:
        """The sampled distribution of a rated branch's loading, in percent."""
        first = self.risk[
            (self.risk.strategy == CHOSEN) & (self.risk.quantity == "loading_percent")
        ]
        column = np.flatnonzero(first.element == branch)
        if not column.size or strategy not in self._measured:
            raise InputError(f"give a rated branch, and one of {', '.join(self._measured)}")
        return Distribution(self._measured[strategy].histogram.distributions(column))

    def _record(self) -> dict[str, Any]:
        return {
            "command": "dispatch",
            **study_record(self.study, self.case),
            **{name: getattr(self, name) for name in ("solver", "status", "samples", "confidence")},
            "reason": " ".join(self.reasons),
            "allowed_risk": self.risk.allowed_risk.iloc[0],
            "strategies": self.strategies.to_dict("index"),
        }

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {
            "participation": self.participation,
            "participation_economic": self.participations["economic"],
            "risk": self.risk,
        }

    def _recipe(self) -> Recipe:
        return Recipe(
            "dispatch",
            {"solver": self.solver},
            [(self.study, self.case)],
            obstacle=solver_obstacle([self.solver]),
        )

    def _summary(self) -> Summary:
        return grounded(dispatch_summary(self), [self._measured[CHOSEN].survey.setup])

    def _figures(self) -> dict[str, "Figure"]:
        from rpp.report.dispatch_plots import loading_figure

        solved = self.strategies.expected_cost.notna().all()
        return {"Loading of the binding branches": loading_figure(self)} if solved else {}


def _participation(scope: Scope, decision: Decision) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "generator": scope.units + 1,
            "bus": scope.setup.case.generators.bus[scope.units],
            "base_mw": decision.base_mw,
            **dict(zip(scope.sources, decision.shares.T, strict=True)),
            "format_version": PARTICIPATION_FORMAT_VERSION,
        }
    )
