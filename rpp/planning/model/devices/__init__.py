"""The kinds of device. A field of `Planning` registers the file of its name, for its DEVICE."""

from functools import cache
from importlib import import_module
from typing import Any

from rpp.planning.model.device import Kind
from rpp.study.plan_schema import Planning


def device_class(key: str) -> Any:
    """A subclass of `Device`, which is called with its own keys and the grid."""
    return import_module(f"{__name__}.{key}").DEVICE


@cache
def _kinds() -> dict[str, tuple[Kind, str]]:
    classes = {key: device_class(key) for key in Planning.device_keys()}
    found = {each.KIND.name: (each.KIND, key) for key, each in classes.items()}
    for key, each in classes.items():
        if each.SET_POINT_KIND is not None:
            found.setdefault(each.SET_POINT_KIND.name, (each.SET_POINT_KIND, key))
    return found


def kind_names(role: str | None = None) -> list[str]:
    """What the column `control` of plan.csv may hold."""
    return [name for name, (kind, _) in _kinds().items() if role in (None, kind.role)]


def kind_named(name: str) -> Kind:
    return _kinds()[name][0]


def key_of(kind: Kind) -> str:
    """Its table under [plan]."""
    return _kinds()[kind.name][1]
