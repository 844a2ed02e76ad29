"""What a verdict on measurements rests on, and what it says of other times."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import pandas as pd

from plf_core.methods.steps.results import StepResults
from plf_core.methods.steps.unseen import (
    days_missing,
    drawn_groups,
    own_variance_share,
)
from rpp.risk.statistics import SampleStatistics
from rpp.risk.step_tables import StepTables


@dataclass(frozen=True, eq=False)
class MeasuredEvidence:
    """`tables` is None where the measured rows are drawn, and not solved one by one."""

    unseen_risk_upper: float
    is_supported: bool  # whether that is within the allowed risk
    is_exact: bool
    tables: StepTables | None
    days_missing: int
    own_variance_share: float
    allowed_risk: float

    @classmethod
    def of(cls, risk: pd.DataFrame, statistics: Sequence[SampleStatistics]) -> Self | None:
        """None if no input rests on measured rows."""
        if "unseen_risk_upper" not in risk:
            return None
        found = [
            (seen.setup.labels, StepResults.of(seen.setup, seen.by_step, bool(seen.setup.weight)))
            for seen in statistics
            if seen.by_step is not None
        ]
        shares = [
            own_variance_share(seen.setup, group[0])
            for seen in statistics
            for group in drawn_groups(seen.setup)
        ]
        return cls(
            float(risk.unseen_risk_upper.max()),
            not (risk.unseen_risk_upper > risk.allowed_risk).any(),
            all(seen.setup.is_exact for seen in statistics),
            StepTables.of(found) if found else None,
            max((days for seen in statistics for days in days_missing(seen.setup)), default=0),
            min(shares, default=1.0),
            float(risk.allowed_risk.iloc[0]),
        )


def evidence_record(evidence: MeasuredEvidence | None) -> dict[str, Any]:
    if evidence is None:
        return {"unseen_risk_upper": math.nan}
    figures = evidence.tables.figures if evidence.tables else {}
    return {"unseen_risk_upper": evidence.unseen_risk_upper, **figures}
