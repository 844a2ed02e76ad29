"""pandapower's JSON. Its own reader imports whatever a file names, so only tables reach it."""

import json
import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import pandas as pd

from plf_core.errors import InputError, listing
from plf_core.formats.extras import library

_TABLE_KEYS = ("_object", "orient", "dtype", "is_multiindex", "is_multicolumn")
_SCALARS = ("name", "version", "format_version", "sn_mva", "f_hz")
# What pandapower may build from a file, beside its own controllers and their parts.
_DATA_CLASSES = re.compile(
    r"pandapower\.auxiliary:pandapowerNet|pandas[\w.]*:(DataFrame|Series|\w*Index)"
    r"|numpy:(array|bool_?|u?int\d+|float\d+)|builtins:(tuple|set|frozenset|complex)"
)
_OWN_MODULES = re.compile(r"pandapower\.(control|timeseries)\.[\w.]+")


def net_from_json(text: str) -> Any:
    pandapower = library("pandapower", "pandapower")
    try:
        stored = json.loads(text)["_object"]
        stored = json.loads(stored) if isinstance(stored, str) else stored
        members = {key: _table(value) for key, value in stored.items() if _is_table(value)}
        controllers = members.pop("controller", None)  # pandapower would update their objects
        members |= {key: _plain(stored[key]) for key in _SCALARS if key in stored}
        options = stored.get("user_pf_options") or {}
        members["user_pf_options"] = {key: _plain(value) for key, value in options.items()}
        net = {"_module": "pandapower.auxiliary", "_class": "pandapowerNet", "_object": members}
        with warnings.catch_warnings(action="ignore"):
            read = pandapower.from_json_string(json.dumps(net), convert=True)
        if controllers:
            read["controller"] = _controllers(stored["controller"])
        if isinstance(profiles := stored.get("profiles"), dict):
            read["profiles"] = {
                key: _frame(each) for key, each in profiles.items() if _is_table(each)
            }
        return read
    except Exception as error:  # pandapower has no error of its own for a damaged file
        raise InputError(
            f"is not a pandapower net ({error!r:.200}); save it with pandapower.to_json"
        ) from None


def whole_net_from_json(text: str) -> Any:
    """With its controllers and standard types, unless it names a class that is not pandapower's."""
    if foreign := sorted(set(_foreign_classes(text))):
        raise InputError(
            f"reading its {listing(foreign)} could run code; if you trust the file, load it with "
            "pandapower.from_json and pass the net"
        )
    net_from_json(text)  # which refuses a damaged file
    with warnings.catch_warnings(action="ignore"):
        return library("pandapower", "pandapower").from_json_string(text, convert=True)


def _foreign_classes(value: Any) -> Iterator[str]:
    if isinstance(value, str) and value.lstrip()[:1] in ("{", "["):
        with suppress(ValueError):
            value = json.loads(value)
    if isinstance(value, dict) and "_class" in value:
        module, name = str(value.get("_module")), str(value["_class"])
        if not _DATA_CLASSES.fullmatch(f"{module}:{name}") and not _is_own_class(module, name):
            yield f"{module}.{name}"
    if isinstance(value, dict | list):
        for part in value.values() if isinstance(value, dict) else value:
            yield from _foreign_classes(part)


def _is_own_class(module: str, name: str) -> bool:
    """One whose objects pandapower restores from their attributes. It has imported them all."""
    library("pandapower.timeseries", "pandapower")
    found = _OWN_MODULES.fullmatch(module) and getattr(sys.modules.get(module), name, None)
    stored = library("pandapower.io_utils", "pandapower").JSONSerializableClass
    return isinstance(found, type) and issubclass(found, stored)


def _is_table(value: Any) -> bool:
    return isinstance(value, dict) and value.get("_class") == "DataFrame"


def _table(stored: dict[str, Any]) -> dict[str, Any]:
    table = {key: stored[key] for key in _TABLE_KEYS if key in stored}
    content = json.loads(table["_object"])
    if "data" in content:
        content["data"] = [[_plain(cell) for cell in row] for row in content["data"]]
    else:
        content = {
            name: {row: _plain(cell) for row, cell in column.items()}
            for name, column in content.items()
        }
    kind = {"_module": "pandas.core.frame", "_class": "DataFrame"}
    return {**table, **kind, "_object": json.dumps(content)}


def _frame(stored: dict[str, Any]) -> pd.DataFrame:
    content = json.loads(stored["_object"])
    if "data" not in content:
        return pd.DataFrame(content)
    table = pd.DataFrame(content["data"], columns=content["columns"])
    if str(stored.get("dtype", {}).get("time")).startswith("datetime") and len(table):
        in_ms = not isinstance(table.time.iloc[0], str)
        table["time"] = pd.to_datetime(table.time, unit="ms" if in_ms else None)
    return table


def _plain(cell: Any) -> Any:
    """A stored object is left out. A numpy number is kept."""
    if isinstance(cell, dict):
        return _plain(cell.get("_object")) if cell.get("_module") == "numpy" else None
    return None if isinstance(cell, list) else cell


def _controllers(stored: dict[str, Any]) -> pd.DataFrame:
    content = json.loads(stored["_object"])
    table = pd.DataFrame(**content) if "data" in content else pd.DataFrame(content)
    table = table.rename(columns={"controller": "object"}).rename(index=int)  # up to version 2.1
    return table.assign(object=[_described(cell) for cell in table.object])[
        ["object", "in_service"]
    ]


def _described(cell: dict[str, Any]) -> str:
    """A controller as a text with its class's name and its settings."""
    content = json.loads(cell["_object"]) if isinstance(cell["_object"], str) else cell["_object"]
    settings = {key: _numbers(value) for key, value in content.items()}
    return f"{cell['_class']} {json.dumps(settings)}"


def _numbers(value: Any) -> Any:
    if isinstance(value, dict):
        return _numbers(value.get("_object"))
    return [_numbers(each) for each in value] if isinstance(value, list) else value
