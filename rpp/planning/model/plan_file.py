"""plan.csv: one row for each new device and each setting."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from plf_core.arrays import BoolArray, FloatArray
from plf_core.errors import InputError, listing, located, suggestion
from plf_core.formats.tables.files import StoredNumber, TableFile, plain_name
from plf_core.formats.tables.rows import Row, TableRows, read_table
from plf_core.network.names import NameIndex, name_columns
from plf_core.schema.tables import is_name
from plf_core.wording import situation
from rpp.planning.model.controls import EVERY_PERIOD, Controls
from rpp.planning.model.devices import key_of, kind_named, kind_names

PLAN_FORMAT_VERSION = 1
_REQUIRED = ("control", "element", "value")


class PlanTables:
    """Makes the tables of many plans. A device that is not bought has no row."""

    def __init__(self, controls: Controls) -> None:
        self._controls, count = controls, len(controls.kinds)
        self._set_points, self._sizes = list(controls.sizes), list(controls.sizes.values())
        before = controls.present.copy()
        before[self._set_points] = np.nan
        periods = {"period": np.array([*controls.periods, ""])[controls.period]}
        elements = [kind.element for kind in controls.kinds]
        columns = {
            "control": controls.kind,
            "element": controls.element,
            "value": controls.present,
            "unit": [kind.unit for kind in controls.kinds],
            "before": before,
            **(periods if controls.periods else {}),
            "format_version": np.full(count, PLAN_FORMAT_VERSION),
            **name_columns(controls.network, elements, controls.element),
            "position_before": np.full(count, np.nan),  # also in a plan with no tap
            "position": np.full(count, np.nan),
        }
        self._columns = {name: cells.values for name, cells in pd.DataFrame(columns).items()}

    def of(self, values: FloatArray) -> pd.DataFrame:
        is_purchase, own_columns = self._controls.is_purchase, {"value": values}
        listed = ~is_purchase
        for device, variables in self._controls.placed:
            for own in variables if variables.size else ():
                for name, cells in device.columns(values[own]).items():
                    own_columns.setdefault(name, np.full(values.size, np.nan))[own] = cells
            listed[variables] |= (values[variables] > 0).any(axis=0) & is_purchase[variables]
        listed[self._set_points] = listed[self._sizes]
        columns = self._columns | own_columns
        return pd.DataFrame({name: cells[listed] for name, cells in columns.items()}, copy=False)


def plan_table(controls: Controls, point: FloatArray) -> pd.DataFrame:
    return PlanTables(controls).of(controls.values(point))


def plan_text(controls: Controls, point: FloatArray) -> str:
    """The whole plan in one cell."""
    return "; ".join(
        f"{row['control']} {row['element']} = {row['value']:g}{situation(row)}"
        for row in plan_table(controls, point).to_dict("records")
    )


def read_plan(plan: Path | pd.DataFrame, controls: Controls) -> tuple[FloatArray, list[str]]:
    """The plan's point, and notes on it. A control that is not listed stays as it is."""
    values, first_line, notes = controls.present.copy(), dict[int, int](), list[str]()
    with located(plan if isinstance(plan, Path) else "plan"):
        table = (
            read_table(TableFile(plan), _REQUIRED) if isinstance(plan, Path) else _of_frame(plan)
        )
        for row in table.rows:
            with located(f"line {row.line}"):
                for variable, value in _settings(row, controls, notes):
                    if variable in first_line:
                        raise InputError(
                            f"line {first_line[variable]} sets this too; keep only one"
                        )
                    first_line[variable], values[variable] = row.line, value
    point, notes = controls.point(values), [*table.notes, *dict.fromkeys(notes)]
    off_step = (np.abs(controls.own_space.snap(point) - point) > 1e-9) & (
        point != controls.existing
    )
    if not off_step.any():
        return point, notes
    names = listing(map("{} {}".format, controls.kind[off_step], controls.element[off_step]))
    return point, [
        *notes,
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
    if control not in kind_names():
        raise InputError(f"control is {control!r}; {suggestion(control, kind_names())}")
    own = kind_named(control)
    key, kind, unit = key_of(own), own.element, own.unit
    if is_name(row.cells["element"]):
        named = NameIndex(controls.network, kind).numbers(row.cells["element"].removeprefix("'"))
    else:
        named = [row.whole_number("element")]
    if row.cells.get("unit", "").lower() not in ("", unit.lower()):
        raise InputError(f"unit is {row.cells['unit']!r}; give a {control}'s value in {unit}")
    found = _controls_of(control, named, controls)
    if np.unique(controls.element[found]).size > 1:
        raise InputError(f"several windings have this name; give one of {listing(named)}")
    if not found.any():
        devices = [each.device for each in controls.placed if each.device.follows_voltage]
        if any(own == each.SET_POINT_KIND and not each.set_points for each in devices):
            raise InputError(f"the study gives this set point; remove it here, or from plan.{key}")
        candidates = listing(np.unique(controls.element[controls.kind == control])) or "none"
        raise InputError(
            f"{kind} {named[0]} is not among the study's {control} candidates ({candidates}); "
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


def _controls_of(control: str, numbers: list[int], controls: Controls) -> BoolArray:
    """Those of these elements; or else of a bus that a closed switch joins to the given one."""
    found = (controls.kind == control) & np.isin(controls.element, numbers)
    if found.any() or kind_named(control).element == "branch":
        return found
    node = controls.topology.node_rows
    joined = np.isin(node, node[np.isin(controls.network.buses.number, numbers)])
    return (controls.kind == control) & np.isin(controls.row, np.flatnonzero(joined))


def _settings(row: Row, controls: Controls, notes: list[str]) -> Iterator[tuple[int, float]]:
    """Variables and their values."""
    for variable in _variables(row, controls):
        device, own = controls.owner(variable)
        stated = device.stated_value(row, variable - own[0], notes)
        yield variable, _value(row, variable, controls, stated)
        for other, value in device.further_values(row, variable - own[0]):
            yield int(own[other]), value


def _value(row: Row, variable: int, controls: Controls, value: float | None) -> float:
    space, existing = controls.own_space, controls.present[variable]
    lower, upper = controls.values(np.array([space.lower, space.upper]))[:, variable]
    if value is None:
        value = row.number("value", within=(min(lower, existing), max(upper, existing)))
    if not lower - 1e-9 <= value <= upper + 1e-9 and abs(value - existing) > 1e-11:
        raise InputError(
            f"value {value:g} is outside the study's range of {lower:g} to {upper:g}; "
            "correct it, or widen the range"
        )
    prices = controls.ranges[variable].prices
    if prices and prices.catalogue is not None and np.abs(prices.catalogue[0] - value).min() > 1e-9:
        sizes = listing(f"{each:g}" for each in prices.catalogue[0, 1:])
        raise InputError(
            f"the catalogue has no price for {value:g} Mvar; give one of {sizes}, or add that size"
        )
    return value


def purchases(plan: pd.DataFrame) -> pd.DataFrame:
    """One row for each device, largest first. Its `value` is the most Mvar of any period."""
    rows = plan[plan.control.isin(kind_names("purchase"))].sort_values(
        "value", ascending=False, kind="stable"
    )
    rows = rows.drop_duplicates(["control", "element"])
    return rows[["control", "element", "value", "name", "base_kv"]].reset_index(drop=True)
