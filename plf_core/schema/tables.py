"""Lists and matrices that a key takes from a CSV file or a workbook."""

import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from plf_core.errors import InputError, located, warn
from plf_core.formats.tables.files import Formula, StoredNumber, TableFile, plain_name
from plf_core.formats.tables.matrix import read_matrix
from plf_core.formats.tables.rows import TOTAL, Row, read_table
from plf_core.formats.text import known_encoding, refuse_escapes, user_path

PARTICIPATION_FORMAT_VERSION = 1
_PARTICIPATION_KEYS = ("generator", "bus", "base_mw", "format_version", "")
_FILE_KEYS = ("sheet", "encoding", "decimal")


def table_path(name: str | os.PathLike[str]) -> Path:
    path = user_path(name).absolute()
    refuse_escapes(path)
    return path


def decimal_mark(given: str) -> str:
    mark = {"point": ".", "comma": ","}.get(given.lower(), given)
    if mark not in (".", ","):
        raise InputError(f'the decimal mark is {given!r}; give "." or ","')
    return mark


def named_files(keys: Any) -> Iterator[Any]:
    """The value of every `file` key, at any depth."""
    if hasattr(keys, "given"):  # a section that is checked already
        keys = keys.given()
    if _names_a_file(keys) and keys["file"] is not None:
        yield from keys["file"] if isinstance(keys["file"], list | tuple) else [keys["file"]]
    if isinstance(keys, Mapping | list | tuple):
        for entry in keys.values() if isinstance(keys, Mapping) else keys:
            yield from named_files(entry)


def listed(given: Any, names: bool = False) -> Any:
    """The numbers, or also `names`, that { file, column } stands for. Anything else stays."""
    if not _names_a_file(given):
        return given.tolist() if hasattr(given, "tolist") else given
    file, column = _table_file(given, "column"), plain_name(str(given["column"]))
    entries: list[float | str] = []
    with located(file.path):
        for row in _rows(file, str(given["column"])):
            with located(f"line {row.line}"):
                if names and is_name(row.cells[column]):
                    entries.append(row.cells[column].removeprefix("'"))
                else:
                    number = row.number(column)
                    entries.append(int(number) if number.is_integer() else number)
    return entries


def is_name(cell: str) -> bool:
    """As against a number, however that is written."""
    return not isinstance(cell, Formula | StoredNumber) and not re.fullmatch(r"[-+.,'\d\s]*", cell)


def matrix(given: Any) -> Any:
    """The `rows` and `labels` that { file } or a DataFrame stands for."""
    if hasattr(given, "columns"):
        if sorted(map(str, given.index)) == sorted(map(str, given.columns)):
            given = given.iloc[:, [[*map(str, given.columns)].index(str(n)) for n in given.index]]
        labels = [list(map(str, axis)) for axis in given.axes]
        return {"rows": given.to_numpy().tolist(), "labels": labels}
    if not _names_a_file(given):
        return given.tolist() if hasattr(given, "tolist") else given
    file = _table_file(given)
    with located(file.path):
        return read_matrix(file)._asdict()


def participation(given: Any) -> Any:
    """The keys of [balancing] for a dispatch's participation.csv."""
    if not _names_a_file(given):
        return given
    file = _table_file({key: value for key, value in given.items() if key != "method"})
    generators: list[int | str] = []
    base_mw = []
    shares = dict[str, list[float]]()
    with located(file.path):
        rows = _rows(file, "generator")
        sources = [
            name
            for name in (rows[0].cells if rows else ())
            if name not in _PARTICIPATION_KEYS and any(_is_share(row.cells[name]) for row in rows)
        ]
        for row in rows:
            with located(f"line {row.line}"):
                version = row.cells.get("format_version") and row.number("format_version")
                if version and version != PARTICIPATION_FORMAT_VERSION:
                    raise InputError(f"format version {version:g} is newer than this release")
                label = row.cells["generator"]
                generators.append(label if is_name(label) else row.whole_number("generator"))
                base_mw += [row.number("base_mw")] if "base_mw" in row.cells else []
                for source in sources:
                    shares.setdefault(source, []).append(row.number(source, within=(-10, 10)))
    keys = {"generators": generators, "base_mw": base_mw or None, "shares": shares}
    return {"method": given.get("method", "table"), **keys}


def _is_share(cell: str) -> bool:
    """As against a remark."""
    return isinstance(cell, Formula) or bool(re.match(r"[-.,]*\d", cell))


def _rows(file: TableFile, column: str) -> list[Row]:
    rows, notes = read_table(file, [column])
    while len(rows) > 1 and any(TOTAL.fullmatch(c.rstrip(":")) for c in rows[-1].cells.values()):
        if any(map(TOTAL.match, rows[0].cells.values())):  # such words are data here
            break
        notes.append(f"In {file.path.name}, line {rows.pop().line} is a footer, and left out.")
    warn(notes)
    return rows


def _names_a_file(given: Any) -> bool:
    return isinstance(given, Mapping) and "file" in given


def _table_file(given: Mapping[str, Any], *needed: str) -> TableFile:
    keys = {"file", *needed}
    if set(given) - set(_FILE_KEYS) != keys or not isinstance(given["file"], str | os.PathLike):
        raise InputError(
            f"give {' and '.join(['file', *needed])} in quotes, and at most {', '.join(_FILE_KEYS)}"
        )
    sheet, encoding, decimal = (str(given[key]) if key in given else None for key in _FILE_KEYS)
    return TableFile(
        table_path(given["file"]),
        sheet,
        encoding and known_encoding(encoding),
        decimal and decimal_mark(decimal),
    )
