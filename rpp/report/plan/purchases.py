"""What each device and its place are called."""

from typing import Any

from rpp.planning.model.devices import kind_named
from rpp.report.wording import with_name_and_kv


def device_kind(control: str) -> str:
    return kind_named(control).label


def device_site(row: Any) -> str:
    """Of a row of the plan."""
    element = f"{kind_named(row['control']).element} {row['element']}"
    return with_name_and_kv(element, row["name"], row["base_kv"])


def device_size(row: Any) -> str:
    return f"{row['value']:.4g} {kind_named(row['control']).unit}"
