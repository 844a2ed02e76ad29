"""The tables of measured steps, over all periods and contingencies."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import pandas as pd

from plf_core.methods.steps.results import StepResults
from rpp.study.schema import Study

_FILES = ("steps.csv", "violation_hours.csv", "operations.csv")


@dataclass(frozen=True, eq=False)
class StepTables:
    """With periods or contingencies, the rows of each. `worst` has most violations."""

    steps: pd.DataFrame
    violation_hours: pd.DataFrame
    operations: pd.DataFrame
    worst: StepResults
    worst_labels: Mapping[str, str]
    first: StepResults

    @classmethod
    def of(cls, found: Sequence[tuple[Mapping[str, str], StepResults]]) -> Self:
        def stacked(name: str) -> pd.DataFrame:
            tables = [getattr(each, name).assign(**labels) for labels, each in found]
            with warnings.catch_warnings(action="ignore", category=FutureWarning):  # of empty ones
                return pd.concat(tables, ignore_index=True)

        where, worst = min(found, key=lambda pair: pair[1].steps_held / pair[1].times.count)
        return cls(
            stacked("steps"),
            stacked("violation_hours"),
            stacked("operations"),
            worst,
            where,
            found[0][1],
        )

    @property
    def files(self) -> dict[str, pd.DataFrame]:
        names = (name.removesuffix(".csv") for name in _FILES)
        return {name: table for name in names if len(table := getattr(self, name))}

    @property
    def figures(self) -> dict[str, Any]:
        worst = self.worst
        figures = {
            "measured_steps": worst.times.count,
            "step_hours": worst.times.step_hours,
            "steps_held": worst.steps_held,
            "draws_per_step": worst.draws,
        }
        if "curtailed_mw" in worst.steps:
            figures["curtailed_mwh"] = worst.steps.curtailed_mw.sum() * worst.times.step_hours
        return figures


def step_files(study: Study) -> list[str]:
    """Those that a run of this study may write."""
    return list(_FILES) * bool(study.profiles or study._tables)
