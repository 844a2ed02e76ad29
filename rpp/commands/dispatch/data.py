"""Three dispatch strategies, with their costs and risks."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from algorithms import Solver
from plf_core import InputError, Network
from plf_core.distributions.base import Distribution
from plf_core.errors import warn
from plf_core.methods.limits import LOSS
from plf_core.network.names import NameIndex
from plf_core.schema.tables import PARTICIPATION_FORMAT_VERSION
from rpp.economic_dispatch.measuring import Measurement
from rpp.economic_dispatch.units import Decision, DispatchUnits
from rpp.report.evidence import (
    measured_notes,
)
from rpp.report.failures import failures_in_words
from rpp.results.base import Result, study_record
from rpp.results.record import RunDescription, solver_obstacle
from rpp.results.tolerance import CONVERGENCE, Tolerance
from rpp.risk.evidence import MeasuredEvidence, evidence_record
from rpp.risk.proof import Proof
from rpp.risk.risk_table import risk_table
from rpp.risk.verdict import Verdict
from rpp.study.schema import Study
from rpp.study.setup import Setup
from rpp.study.solvers import solver_settings

CHOSEN = "chance_constrained"
SHARE_COLUMNS = slice(3, -1)  # of a participation table: between base_mw and format_version
_REMEDY = (
    'Shares cannot move a mean: try dispatch.base = "optimise", fewer slow units or higher ratings.'
)
_NO_SUPPLY = "The study counts lost supply as a violation, and no dispatch restores it."
# The cone programme stops within 1e-8 of the least cost, which fixes the shares only this well.
_SOLVED_SHARE, _SOLVED_MW = 2e-5, 2e-3


@dataclass(frozen=True, eq=False, repr=False)
class DispatchData(Result):
    """DispatchResult without its summary and plots, which are made from this."""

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
    _proof: Proof
    _measured: Mapping[str, Measurement]
    _evidence: MeasuredEvidence | None = None
    _solver: Solver | None = None

    @classmethod
    def of(
        cls,
        fleet: DispatchUnits,
        measured: Mapping[str, Measurement],
        verdict: Verdict,
        status: str,
        solver: str,
        notes: Sequence[str],
    ) -> Self:
        """For `dispatch`: the tables of the `measured` strategies, with the verdict's bounds."""
        risks = {
            name: risk_table(replace(verdict, statistics=[each.statistics]))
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
                "any_violation_probability": each.statistics.shown.any_violation_share,
                "loss_mw": each.statistics.scores.means[LOSS],
                "holds": risks[name].holds.all(),
                "expected_cost_standard_error": each.cost_standard_error,
            }
            for name, each in measured.items()
        ]
        reasons = [] if verdict.holds else failures_in_words(risks[CHOSEN], verdict, _REMEDY)
        limits, (buses_lost, _) = fleet.setup.study.limits, fleet.setup.lost_supply
        if buses_lost and limits is not None and limits.lost_supply == "violation":
            status, reasons = "infeasible", [_NO_SUPPLY, *reasons]
        evidence = MeasuredEvidence.of(risks[CHOSEN], verdict.statistics)
        warn(unseen := measured_notes(evidence) if evidence and status == "verified" else [])
        return cls(
            _evidence=evidence,
            _proof=Proof.of(verdict),
            study=fleet.setup.study,
            case=fleet.setup.case,
            status=status,
            reasons=tuple(reasons),
            solver=solver,
            strategies=pd.DataFrame(rows).set_index("strategy"),
            participations={
                name: _participation(fleet, each.decision) for name, each in measured.items()
            },
            risk=pd.concat(
                [table.assign(strategy=name) for name, table in risks.items()], ignore_index=True
            ),
            samples=measured[CHOSEN].statistics.counts.samples,
            confidence=verdict.confidence,
            notes=(*fleet.setup.notes, *notes, *unseen),
            _measured=measured,
        )

    @property
    def succeeded(self) -> bool:
        return self.status == "verified"

    @property
    def _setup(self) -> Setup:
        return self._measured[CHOSEN].statistics.setup

    def _risks(self, strategy: str) -> pd.DataFrame:
        return self.risk[self.risk.strategy == strategy]

    @property
    def unseen_risk_upper(self) -> float:
        """The largest bound on a limit's risk at times that were not measured; NaN with none."""
        return evidence_record(self._evidence)["unseen_risk_upper"]

    @property
    def participation(self) -> pd.DataFrame:
        """The chance-constrained strategy's table, as in participation.csv."""
        return self.participations[CHOSEN]

    @property
    def balancing(self) -> dict[str, Any]:
        """The chosen participation as a study's `balancing`, for `plf` and `plan`."""
        table = self.participation
        shares = {name: table[name].tolist() for name in table.columns[SHARE_COLUMNS]}
        return {
            "method": "table",
            "generators": table.generator.tolist(),
            "base_mw": table.base_mw.tolist(),
            "shares": shares,
        }

    def loading(self, branch: int | str, strategy: str = CHOSEN) -> Distribution:
        """The sampled distribution of a rated branch's loading, in percent.

        Args:
            branch: Its name, or its row counted from 1.
            strategy: "slack_only", "economic" or "chance_constrained".

        Raises:
            InputError: The branch has no rating, or there is no such strategy.
        """
        first = self.risk[
            (self.risk.strategy == CHOSEN) & (self.risk.quantity == "loading_percent")
        ]
        column = np.flatnonzero(first.element == NameIndex(self.case, "branch").numbers(branch)[0])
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
            **self._proof.record,
            **evidence_record(self._evidence),
            "strategies": self.strategies.to_dict("index"),
        }

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {
            "participation": self.participation,
            "participation_economic": self.participations["economic"],
            "risk": self.risk,
            **(self._evidence.tables.files if self._evidence and self._evidence.tables else {}),
        }

    def _tolerance(self) -> Tolerance:
        """Shares that differ so little may still carry one scenario across a limit."""
        one_scenario = min(2 / self.samples, self.risk.allowed_risk.min() / 100)  # in a bound
        risks = "risk risk_upper worst_risk worst_risk_upper worst_branch_risk"
        solved_to = (
            dict.fromkeys(self.participation.columns[SHARE_COLUMNS], _SOLVED_SHARE)
            | dict.fromkeys(["base_mw", "band_low", "band_high"], _SOLVED_MW)
            | dict.fromkeys(["violations", "below", "above", "shifted_violations"], 1)
            | dict.fromkeys([*risks.split(), "any_violation_probability"], one_scenario)
        )
        return CONVERGENCE._replace(solved_to=solved_to)

    def _description(self) -> RunDescription:
        return RunDescription(
            "dispatch",
            {"solver": self.solver, "solver_settings": solver_settings([self._solver])},
            [(self.study, self.case)],
            obstacle=solver_obstacle([self.solver]),
        )


def _participation(fleet: DispatchUnits, decision: Decision) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "generator": fleet.rows + 1,
            "bus": fleet.setup.case.generators.bus[fleet.rows],
            "base_mw": decision.base_mw,
            **dict(zip(fleet.sources, decision.shares.T, strict=True)),
            "format_version": PARTICIPATION_FORMAT_VERSION,
        }
    )
