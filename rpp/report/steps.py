"""Measured steps in a result: their tables, and those in words."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import pandas as pd

from plf_core.methods.steps.results import StepResults
from plf_core.wording import situation
from rpp.report.summary import Table
from rpp.report.wording import element_label, number
from rpp.study.schema import Study

_FILES = ("steps.csv", "violation_hours.csv", "operations.csv")


@dataclass(frozen=True, eq=False)
class StepTables:
    """With periods or contingencies, the rows of each. `worst` has most violations."""

    steps: pd.DataFrame
    violation_hours: pd.DataFrame
    operations: pd.DataFrame
    worst: StepResults
    first: StepResults

    @classmethod
    def of(cls, found: Sequence[tuple[Mapping[str, str], StepResults]]) -> Self:
        def stacked(name: str) -> pd.DataFrame:
            tables = [getattr(each, name).assign(**labels) for labels, each in found]
            with warnings.catch_warnings(action="ignore", category=FutureWarning):  # of empty ones
                return pd.concat(tables, ignore_index=True)

        worst = min((each for _, each in found), key=lambda n: n.steps_held / n.times.count)
        return cls(
            stacked("steps"), stacked("violation_hours"), stacked("operations"), worst, found[0][1]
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

    def summary(self) -> list[Table]:
        return [self._hours(), self._operations(), self._generation()]

    def _hours(self) -> Table:
        table, is_dated = self.violation_hours, "hours" in self.violation_hours
        unit = "hours" if is_dated else "steps"
        rows = [
            [
                _label(row),
                _amount(row[unit]),
                _amount(row[f"longest_run_{unit}"]),
                *(
                    [_start(row), _most(row, "jan", "dec").title(), _most(row, "00:00", "23:00")]
                    if is_dated
                    else []
                ),
            ]
            for _, row in table[table.steps > 0].nlargest(10, "steps").iterrows()
        ]
        columns = ["Output", "Hours" if is_dated else "Rows", "Longest run"]
        columns += ["From", "Most in", "Most at"] * is_dated
        caption = "The runs are those of one draw of the other random inputs." * (
            self.worst.draws > 1
        )
        return Table("When the limits are broken", columns, rows, 6, caption)

    def _operations(self) -> Table:
        rows = [
            [_label(row), f"{row.operations:,}", number(row.operations_per_year, ",.0f")]
            for _, row in self.operations.iterrows()
        ]
        return Table("Operations of taps and banks", ["Device", "Steps taken", "A year"], rows, 6)

    def _generation(self) -> Table:
        steps, rows = self.worst.steps, []
        if "units_running" in steps:
            rows.append(
                ["Units running", f"{steps.units_running.min()} to {steps.units_running.max()}"]
            )
        if "curtailed_mw" in steps:
            rows.append(["Mean curtailment (MW)", number(steps.curtailed_mw.mean(), ".4g")])
        return Table("Merit order", [], rows)


def step_files(study: Study) -> list[str]:
    """Those that a run of this study may write."""
    return list(_FILES) * bool(study.profiles or study._tables)


def held_words(found: StepResults) -> str:
    """'8,755 of the 8,760 measured hours'"""
    held, count = found.steps_held, found.times.count
    if 0 < count - held < 0.05:  # which would be rounded to all
        return f"nearly all of the {count:,} measured {found.times.plural}"
    words = f"{_amount(held)} of the {count:,} measured {found.times.plural}"
    return words + f" (a mean of {found.draws:,} draws)" * (found.draws > 1 and held < count)


def _amount(value: float) -> str:
    return f"{value:,.2f}".rstrip("0").rstrip(".")


def _label(row: pd.Series) -> str:
    named = (
        "any limit"
        if row.quantity == "any"
        else element_label(row.quantity, row.element, row["name"])
    )
    return named + situation(row)


def _start(row: pd.Series) -> str:
    return "" if pd.isna(row.longest_run_start) else f"{row.longest_run_start:%Y-%m-%d %H:%M}"


def _most(row: pd.Series, first: str, last: str) -> str:
    return str(row[first:last].astype(float).idxmax())
