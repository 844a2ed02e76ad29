"""plan.csv: one row for each new capacitor and each tap."""

from pathlib import Path

import numpy as np
import pandas as pd

from plf_core.arrays import FloatArray
from plf_core.errors import InputError, listing, located, suggestion
from plf_core.formats.tables.cells import StoredNumber, TableFile, plain_name
from plf_core.formats.tables.rows import Row, TableRows, read_table
from plf_core.wording import situation
from rpp.commands.plan.controls import BANKS, EVERY_PERIOD, KINDS, Controls

PLAN_FORMAT_VERSION = 1
_REQUIRED = ("control", "element", "value")


def plan_table(controls: Controls, point: FloatArray) -> pd.DataFrame:
    table = pd.DataFrame({"control": controls.kind, "element": controls.element, "value": point})
    table["unit"] = [KINDS[control].unit for control in table.control]
    table["before"] = controls.existing
    if controls.periods:
        table["period"] = np.array([*controls.periods, ""])[controls.period]
    table["format_version"] = PLAN_FORMAT_VERSION
    bought = table.groupby(["control", "element"]).value.transform("max") > 0
    return table[bought | ~table.control.isin(BANKS)].reset_index(drop=True)


def plan_text(controls: Controls, point: FloatArray) -> str:
    """The whole plan in one cell."""
    return "; ".join(
        f"{row['control']} {row['element']} = {row['value']:g}{situation(row)}"
        for row in plan_table(controls, point).to_dict("records")
    )


def read_plan(plan: Path | pd.DataFrame, controls: Controls) -> tuple[FloatArray, list[str]]:
    """The plan's point, and notes on it. A control that is not listed stays as it is."""
    point, first_line = controls.existing.copy(), dict[int, int]()
    with located(plan if isinstance(plan, Path) else "plan"):
        table = (
            read_table(TableFile(plan), _REQUIRED) if isinstance(plan, Path) else _of_frame(plan)
        )
        for row in table.rows:
            with located(f"line {row.line}"):
                for variable in _variables(row, controls):
                    if variable in first_line:
                        raise InputError(
                            f"line {first_line[variable]} sets this too; keep only one"
                        )
                    first_line[variable] = row.line
                    point[variable] = _value(row, variable, controls)
    off_step = (np.abs(controls.space.snap(point) - point) > 1e-9) & (point != controls.existing)
    if not off_step.any():
        return point, table.notes
    names = listing(map("{} {}".format, controls.kind[off_step], controls.element[off_step]))
    return point, [
        *table.notes,
        f"The plan's values for {names} are off the study's steps; they are used as given.",
    ]


def _of_frame(frame: pd.DataFrame) -> TableRows:
    if missing := [name for name in _REQUIRED if name not in frame.columns]:
        raise InputError(f"column {missing[0]} is missing; give {', '.join(_REQUIRED)}")
    records = frame.astype(object).where(frame.notna(), "").to_dict("records")
    texts = [
        {key: StoredNumber(v) if isinstance(v, float) else str(v) for key, v in cells.items()}
        for cells in records
    ]
    return TableRows([Row(line, cells) for line, cells in enumerate(texts, 1)], [])


def _variables(row: Row, controls: Controls) -> list[int]:
    if row.cells.get("format_version") and row.number("format_version") != PLAN_FORMAT_VERSION:
        raise InputError(
            f"format_version is {row.cells['format_version']}, but this release reads "
            f"{PLAN_FORMAT_VERSION}; upgrade it, or correct the cell"
        )
    control = plain_name(row.cells["control"])
    if control not in KINDS:
        raise InputError(f"control is {control!r}; {suggestion(control, KINDS)}")
    element, (key, kind, unit) = row.whole_number("element"), KINDS[control]
    if row.cells.get("unit", "").lower() not in ("", unit.lower()):
        raise InputError(f"unit is {row.cells['unit']!r}; give a {control}'s value in {unit}")
    found = (controls.kind == control) & (controls.element == element)
    if not found.any():
        candidates = listing(np.unique(controls.element[controls.kind == control])) or "none"
        raise InputError(
            f"{kind} {element} is not among the study's {control} candidates ({candidates}); "
            f"correct it, or add it to plan.{key}"
        )
    if period := row.cells.get("period", "").removeprefix("'").lower():
        names = [name.strip().lower() for name in controls.periods]
        if period not in names:
            raise InputError(
                f"the study has no period {period!r}; {suggestion(period, controls.periods)}"
            )
        if (controls.period[found] == EVERY_PERIOD).any():
            raise InputError(
                f"this {control} is the same in all periods; empty the cell, or set per_period"
            )
        found &= controls.period == names.index(period)
    return np.flatnonzero(found).tolist()


def _value(row: Row, variable: int, controls: Controls) -> float:
    lower, upper = controls.space.lower[variable], controls.space.upper[variable]
    existing = controls.existing[variable]
    value = row.number("value", within=(min(lower, existing), max(upper, existing)))
    if not lower - 1e-9 <= value <= upper + 1e-9 and value != existing:
        raise InputError(
            f"value {value:g} is outside the study's range of {lower:g} to {upper:g}; "
            "correct it, or widen the range"
        )
    return value
