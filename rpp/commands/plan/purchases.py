"""What a plan buys, and what each such device is called."""

from typing import Any

import pandas as pd

from rpp.commands.plan.ranges import COMPENSATORS, PURCHASES
from rpp.report.wording import bus_name


def purchases(plan: pd.DataFrame) -> pd.DataFrame:
    """One row for each device, largest first. Its `value` is the most Mvar of any period."""
    rows = plan[plan.control.isin(PURCHASES)].sort_values("value", ascending=False, kind="stable")
    rows = rows.drop_duplicates(["control", "element"])
    return rows[["control", "element", "value", "name", "base_kv"]].reset_index(drop=True)


def device_kind(control: str) -> str:
    return control.upper() if control in COMPENSATORS else control.replace("_", " ")


def device_site(device: Any) -> str:
    return bus_name(device["element"], device)
