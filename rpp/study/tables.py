"""Lists and matrices that a study takes from a CSV file or a workbook."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from plf_core.errors import InputError, located
from plf_core.formats.table import plain_name, read_matrix, read_table

PARTICIPATION_FORMAT_VERSION = 1
_PARTICIPATION_KEYS = ("generator", "bus", "base_mw", "format_version", "")


def listed(given: Any) -> Any:
    """The numbers that { file, column } stands for. Anything else stays as it is."""
    if not _names_a_file(given):
        return given.tolist() if hasattr(given, "tolist") else given
    path, sheet = _place(given, "column")
    column = plain_name(str(given["column"]))
    with located(path):
        numbers = []
        for row in read_table(path, [column], sheet):
            with located(f"line {row.line}"):
                numbers.append(row.number(column))
    return [int(number) if number.is_integer() else number for number in numbers]


def matrix(given: Any) -> Any:
    """The square table that { file } stands for."""
    if not _names_a_file(given):
        return given.tolist() if hasattr(given, "tolist") else given
    path, sheet = _place(given)
    with located(path):
        return read_matrix(path, sheet)


def participation(given: Any) -> Any:
    """The keys of [balancing] for a dispatch's participation.csv."""
    if not _names_a_file(given):
        return given
    path, sheet = _place({key: value for key, value in given.items() if key != "method"})
    generators, base_mw, shares = [], [], dict[str, list[float]]()
    with located(path):
        rows = read_table(path, ["generator"], sheet)
        sources = [
            name
            for name in (rows[0].cells if rows else ())
            if name not in _PARTICIPATION_KEYS
            and any(re.match(r"[-.,]*\d", row.cells[name]) for row in rows)  # not a remark
        ]
        for row in rows:
            with located(f"line {row.line}"):
                version = row.cells.get("format_version") and row.number("format_version")
                if version and version != PARTICIPATION_FORMAT_VERSION:
                    raise InputError(f"format version {version:g} is newer than this release")
                generators.append(row.whole_number("generator"))
                base_mw += [row.number("base_mw")] if "base_mw" in row.cells else []
                for source in sources:
                    shares.setdefault(source, []).append(row.number(source))
    keys = {"generators": generators, "base_mw": base_mw or None, "shares": shares}
    return {"method": given.get("method", "table"), **keys}


def _names_a_file(given: Any) -> bool:
    return isinstance(given, Mapping) and "file" in given


def _place(given: Mapping[str, Any], *needed: str) -> tuple[Path, str | None]:
    keys = {"file", *needed}
    if set(given) - {"sheet"} != keys or not isinstance(given["file"], str | os.PathLike):
        raise InputError(f"give {' and '.join(['file', *needed])} in quotes, and at most a sheet")
    return Path(given["file"]), str(given["sheet"]) if "sheet" in given else None
