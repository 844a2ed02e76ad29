"""A study with one key changed, by its path: `limits.risk`, or `wind[2].rated_mw`."""

import os
import re
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from plf_core.errors import InputError, located
from plf_core.formats.text import user_path
from plf_core.schema.section import Section
from plf_core.schema.tables import named_files
from rpp.study.loading import with_paths
from rpp.study.schema import Study

_PATH = re.compile(r"[\w-]+(\.[\w-]+|\[\d+\])*")
_PIECE = re.compile(r""""[^"]*"|'[^']*'|.""", re.DOTALL)


def value_of(text: str) -> Any:
    """As TOML reads it. Anything else is a number as Python reads it, or text."""
    text = text.strip()
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return float(text) if re.fullmatch(r"[-+]?(\d+\.|\.\d+|\d+)(e[-+]?\d+)?", text) else text


def values_of(text: str) -> list[Any]:
    """
    >>> values_of("1e-3, mc, [0.9, 1.1], 'a, b', .5")
    [0.001, 'mc', [0.9, 1.1], 'a, b', 0.5]
    """
    parts, depth = [""], 0
    for piece in _PIECE.findall(text):
        depth += (piece in "[{") - (piece in "]}")
        if piece == "," and depth == 0:
            parts.append("")
        else:
            parts[-1] += piece
    if depth or not all(part.strip() for part in parts):
        raise InputError(f"{text!r} has an empty value or an open bracket; write V1,V2,...")
    return [value_of(part) for part in parts]


def varied(study: Study, changes: Mapping[str, Any], folder: Path = Path()) -> Study:
    """Blocks count from 1. With no number, a key changes in every block of its kind.

    A file is looked for in `folder`, and then beside the study.
    """
    blocks = {key: () for key, value in study if isinstance(value, tuple) and not value}
    table = {**blocks, **study.given()}
    for key, value in changes.items():
        if not _PATH.fullmatch(key):
            raise InputError(f"{key!r} is no key; write it as limits.risk or wind[1].rated_mw")
        path = re.findall(r"[\w-]+", key)
        given = {path[-1]: value}
        is_here = all(
            os.path.lexists(user_path(name, folder)) for name in map(str, named_files(given))
        )
        if key == "case" and isinstance(value, str) and user_path(value, folder).is_file():
            given[key] = user_path(value, folder).absolute()
        home = folder if is_here or study.file is None else study.file.parent
        with located(key):
            table = _changed(table, path, with_paths(given, home)[path[-1]])
    changed = Study.checked({k: v for k, v in table.items() if k not in blocks or v != ()})
    changed._file, changed._tables = study.file, changed._tables | study._tables
    return changed


def _changed(old: Any, path: Sequence[str], value: Any) -> Any:
    if not path:
        return value
    first, rest = path[0], path[1:]
    if isinstance(old, list | tuple):
        if first.isdecimal():
            if not 1 <= int(first) <= len(old):
                raise InputError(f"there is no number {first}; count from 1 to {len(old)}")
            return [
                _changed(e, rest, value) if n == int(first) else e for n, e in enumerate(old, 1)
            ]
        if not old:
            raise InputError("the study has no such block; add one")
        return [_changed(entry, path, value) for entry in old]
    if first.isdecimal() and not (isinstance(old, Mapping) and first in old):
        raise InputError(f"[{first}] needs a list, and the study gives none there; add it")
    if not isinstance(old, Section | Mapping | None):
        raise InputError(f"{first} would be a key of the value {old!r:.40}; shorten the path")
    keys = old.given() if isinstance(old, Section) else dict(old or {})
    return {**keys, first: _changed(keys.get(first), rest, value)}
