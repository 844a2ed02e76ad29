"""plan.csv: one row for each new capacitor and each tap."""

from pathlib import Path

import numpy as np
import pandas as pd

from plf_core.arrays import FloatArray
from plf_core.errors import InputError, listing, located, suggestion
from plf_core.formats.table import Row, read_table
from rpp.planning.controls import Controls

PLAN_FORMAT_VERSION = 1
_REQUIRED = ("control", "element", "value")
# Each control's element, the study's key that lists its candidates, and its unit.
_KINDS = {
    "capacitor": ("bus", "plan.capacitors.buses", "Mvar"),
    "tap": ("branch", "plan.taps.branches", "ratio"),
}


def _labels(controls: Controls) -> list[tuple[str, int]]:
    buses = controls.network.buses.number[controls.capacitor_rows].tolist()
    branches = (controls.tap_rows + 1).tolist()
    return [("capacitor", bus) for bus in buses] + [("tap", branch) for branch in branches]


def plan_table(controls: Controls, point: FloatArray) -> pd.DataFrame:
    table = pd.DataFrame(_labels(controls), columns=["control", "element"])
    table["value"] = point
    table["unit"] = [_KINDS[control][2] for control in table.control]
    table["before"] = controls.existing
    table["format_version"] = PLAN_FORMAT_VERSION
    return table[(table.control != "capacitor") | (table.value != 0)].reset_index(drop=True)


def read_plan(plan: Path | pd.DataFrame, controls: Controls) -> tuple[FloatArray, list[str]]:
    """The plan's point, and notes on it. A control that is not listed stays as it is."""
    labels = _labels(controls)
    point, first_line = controls.existing, dict[int, int]()
    with located(plan if isinstance(plan, Path) else "plan"):
        for row in read_table(plan, _REQUIRED) if isinstance(plan, Path) else _frame_rows(plan):
            with located(f"line {row.line}"):
                variable = _variable(row, labels)
                if variable in first_line:
                    raise InputError(f"line {first_line[variable]} sets this too; keep only one")
                first_line[variable] = row.line
                point[variable] = _value(row, variable, controls)
    off_step = (np.abs(controls.space.snap(point) - point) > 1e-9) & (point != controls.existing)
    if not off_step.any():
        return point, []
    names = listing("{} {}".format(*labels[variable]) for variable in np.flatnonzero(off_step))
    return point, [
        f"The plan's values for {names} are off the study's steps; they are used as given."
    ]


def _frame_rows(frame: pd.DataFrame) -> list[Row]:
    if missing := [name for name in _REQUIRED if name not in frame.columns]:
        raise InputError(f"column {missing[0]} is missing; give {', '.join(_REQUIRED)}")
    records = frame.to_dict("records")
    return [Row(n, {k: str(v) for k, v in cells.items()}) for n, cells in enumerate(records, 1)]


def _variable(row: Row, labels: list[tuple[str, int]]) -> int:
    if row.cells.get("format_version") and row.number("format_version") != PLAN_FORMAT_VERSION:
        raise InputError(
            f"format_version is {row.cells['format_version']}, but this release reads "
            f"{PLAN_FORMAT_VERSION}; upgrade it, or correct the cell"
        )
    control = row.cells["control"].lower()
    if control not in _KINDS:
        raise InputError(f"control is {control!r}; {suggestion(control, _KINDS)}")
    element, (kind, key, unit) = row.whole_number("element"), _KINDS[control]
    if row.cells.get("unit", "").lower() not in ("", unit.lower()):
        raise InputError(f"unit is {row.cells['unit']!r}; give a {control}'s value in {unit}")
    if (control, element) not in labels:
        candidates = listing(number for name, number in labels if name == control) or "none"
        raise InputError(
            f"{kind} {element} is not among the study's {control} candidates ({candidates}); "
            f"correct it, or add it to {key}"
        )
    return labels.index((control, element))


def _value(row: Row, variable: int, controls: Controls) -> float:
    value, space = row.number("value"), controls.space
    lower, upper = space.lower[variable], space.upper[variable]
    if not lower - 1e-9 <= value <= upper + 1e-9 and value != controls.existing[variable]:
        raise InputError(
            f"value {value:g} is outside the study's range of {lower:g} to {upper:g}; "
            "correct it, or widen the range"
        )
    return value
