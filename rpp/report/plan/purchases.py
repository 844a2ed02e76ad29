"""What each device is called."""

from typing import Any

from rpp.planning.model.ranges import COMPENSATORS
from rpp.report.wording import bus_name


def device_kind(control: str) -> str:
    return control.upper() if control in COMPENSATORS else control.replace("_", " ")


def device_site(device: Any) -> str:
    return bus_name(device["element"], device)
