"""What a verdict on measurements rests on, and what it says of other times."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import pandas as pd

from plf_core.methods.steps.results import StepResults
from plf_core.methods.steps.unseen import (
    BLOCK_DAYS,
    DOUBT,
    days_missing,
    drawn_groups,
    own_variance_share,
)
from plf_core.wording import situation
from rpp.report.steps import StepTables, held_words
from rpp.report.wording import probability
from rpp.risk.statistics import SampleStatistics

_NOTABLE_SHARE = 0.9


@dataclass(frozen=True, eq=False)
class MeasuredEvidence:
    """`tables` is None where the measured rows are drawn, and not solved one by one."""

    unseen_risk_upper: float
    is_supported: bool  # whether that is within the allowed risk
    is_exact: bool
    held: str
    tables: StepTables | None
    _days_missing: int
    _own_variance_share: float
    _allowed_risk: float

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
        held = ""
        if found:
            labels, worst = min(found, key=lambda pair: pair[1].steps_held / pair[1].times.count)
            held = held_words(worst) + situation(labels)
        shares = [
            own_variance_share(seen.setup, group[0])
            for seen in statistics
            for group in drawn_groups(seen.setup)
        ]
        return cls(
            float(risk.unseen_risk_upper.max()),
            not (risk.unseen_risk_upper > risk.allowed_risk).any(),
            all(seen.setup.is_exact for seen in statistics),
            held,
            StepTables.of(found) if found else None,
            max((days for seen in statistics for days in days_missing(seen.setup)), default=0),
            min(shares, default=1.0),
            float(risk.allowed_risk.iloc[0]),
        )

    def headline(self, verdict: str, succeeded: bool) -> str:
        if not succeeded:
            return verdict + f" It holds in {self.held}." * bool(self.held)
        if not self.held:
            return verdict.replace("Verified", "Verified on the measurements")
        return f"Verified on the measurements: it holds in {self.held}."

    @property
    def caveat(self) -> str:
        bound = probability(self.unseen_risk_upper)
        words = f"for times that were not measured the data show only a risk of at most {bound}"
        return "" if self.is_supported else words

    @property
    def notes(self) -> list[str]:
        if self.is_supported:
            return []
        remedy = "Give more years, or describe the inputs by distributions."
        if self._own_variance_share < _NOTABLE_SHARE:
            remedy += (
                " A stated correlation makes a history's rows count only "
                f"{self._own_variance_share:.2f} times."
            )
        if self._days_missing:
            remedy = f"The {self._days_missing} days of the year with no rows count as broken."
        return [
            "The measurements are too few to show that other times keep to the allowed risk: "
            f"their bound unseen_risk_upper is {probability(self.unseen_risk_upper)}. {remedy}"
        ]

    def explanation(self, sampled: str) -> list[str]:
        """`sampled` says how risks are counted where more than the steps is random."""
        counted = "Each measured step is solved once, so the risks are exact shares of them."
        if not self.is_exact:
            counted = f"{sampled} They are those of the measured times."
        return [
            f"{counted} Each limit by itself may be broken in a share of {self._allowed_risk:g}.",
            f"At other times, each limit's risk is at most {probability(self.unseen_risk_upper)}, "
            f"at {100 * (1 - DOUBT):g} % confidence. That takes blocks of {BLOCK_DAYS} days to be "
            "independent, and other years to come from the same climate and demand.",
            *self._limits_of_the_rows(),
        ]

    def _limits_of_the_rows(self) -> list[str]:
        times = self.tables.worst.times if self.tables else None
        if times is not None and times.clocks is None:
            return ["The rows have no dates, so they are taken to cover all seasons."]
        if times is not None and times.step_hours > 1:
            return [f"The rows are {times.plural}, and say nothing of the peaks within one."]
        return []


def evidence_record(evidence: MeasuredEvidence | None) -> dict[str, Any]:
    if evidence is None:
        return {"unseen_risk_upper": math.nan}
    figures = evidence.tables.figures if evidence.tables else {}
    return {"unseen_risk_upper": evidence.unseen_risk_upper, **figures}
