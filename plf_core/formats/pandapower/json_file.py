"""pandapower's JSON. Its own reader imports whatever a file names, so only tables reach it."""

import json
import warnings
from collections.abc import Callable
from typing import Any

import pandas as pd

from plf_core.errors import InputError
from plf_core.formats.extras import library

_TABLE_KEYS = ("_object", "orient", "dtype", "is_multiindex", "is_multicolumn")
_SCALARS = ("name", "version", "format_version", "sn_mva", "f_hz")


def net_from_json(text: str) -> Any:
    pandapower = library("pandapower", "pandapower")
    try:
        stored = json.loads(text)["_object"]
        stored = json.loads(stored) if isinstance(stored, str) else stored
        members = {key: _table(value) for key, value in stored.items() if _is_table(value)}
        if "controller" in members:
            members["controller"] = _table(stored["controller"], _described)
        members |= {key: _plain(stored[key]) for key in _SCALARS if key in stored}
        options = stored.get("user_pf_options") or {}
        members["user_pf_options"] = {key: _plain(value) for key, value in options.items()}
        net = {"_module": "pandapower.auxiliary", "_class": "pandapowerNet", "_object": members}
        with warnings.catch_warnings(action="ignore"):
            read = pandapower.from_json_string(json.dumps(net), convert=True)
        if isinstance(profiles := stored.get("profiles"), dict):
            read["profiles"] = {
                key: _frame(each) for key, each in profiles.items() if _is_table(each)
            }
        return read
    except Exception as error:  # pandapower has no error of its own for a damaged file
        raise InputError(
            f"is not a pandapower net ({error!r:.200}); save it with pandapower.to_json"
        ) from None


def _is_table(value: Any) -> bool:
    return isinstance(value, dict) and value.get("_class") == "DataFrame"


def _table(stored: dict[str, Any], plain: Callable[[Any], Any] | None = None) -> dict[str, Any]:
    table = {key: stored[key] for key in _TABLE_KEYS if key in stored}
    content, plain = json.loads(table["_object"]), plain or _plain
    if "data" in content:
        content["data"] = [[plain(cell) for cell in row] for row in content["data"]]
    else:
        content = {
            name: {row: plain(cell) for row, cell in column.items()}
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


def _described(cell: Any) -> Any:
    """A controller becomes a text with its class's name and its settings."""
    if not (isinstance(cell, dict) and "_class" in cell and cell.get("_module") != "numpy"):
        return (
            cell
            if isinstance(cell, list) and all(isinstance(n, int | float) for n in cell)
            else _plain(cell)
        )
    content = json.loads(cell["_object"]) if isinstance(cell["_object"], str) else cell["_object"]
    settings = {key: _numbers(value) for key, value in content.items()}
    return f"{cell['_class']} {json.dumps(settings)}"


def _numbers(value: Any) -> Any:
    if isinstance(value, dict):
        return _numbers(value.get("_object"))
    return [_numbers(each) for each in value] if isinstance(value, list) else value
