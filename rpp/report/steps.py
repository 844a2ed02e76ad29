"""Measured steps in words."""

import pandas as pd

from plf_core.methods.steps.results import StepResults
from plf_core.wording import situation
from rpp.report.summary import Table
from rpp.report.wording import element_label, number
from rpp.risk.step_tables import StepTables


def step_summary(tables: StepTables) -> list[Table]:
    return [_hours(tables), _operations(tables), _generation(tables)]


def _hours(tables: StepTables) -> Table:
    table, is_dated = tables.violation_hours, "hours" in tables.violation_hours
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
        tables.worst.draws > 1
    )
    return Table("When the limits are broken", columns, rows, 6, caption)


def _operations(tables: StepTables) -> Table:
    rows = [
        [_label(row), f"{row.operations:,}", number(row.operations_per_year, ",.0f")]
        for _, row in tables.operations.iterrows()
    ]
    return Table("Operations of taps and banks", ["Device", "Steps taken", "A year"], rows, 6)


def _generation(tables: StepTables) -> Table:
    steps, rows = tables.worst.steps, []
    if "units_running" in steps:
        rows.append(
            ["Units running", f"{steps.units_running.min()} to {steps.units_running.max()}"]
        )
    if "curtailed_mw" in steps:
        rows.append(["Mean curtailment (MW)", number(steps.curtailed_mw.mean(), ".4g")])
    return Table("Merit order", [], rows)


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
