"""The sheets of an xlsx file."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Any, BinaryIO

from plf_core.errors import InputError, suggestion
from plf_core.formats.tables.files import Formula, Line, StoredNumber, TableFile, plain_name
from plf_core.formats.text import MOST_BYTES

_MOST_STREAMED_BYTES = 8 * MOST_BYTES  # of sheets with no formula, which are read row by row
_ROWS_PER_REPORT = 500


def sheets(file: TableFile) -> dict[str, Iterator[Line]]:
    """By their names."""
    with _damage_named(), file.open() as data:
        archive = zipfile.ZipFile(data)
        parts = [part for part in archive.infolist() if "worksheets/" in part.filename]
        in_sheets, in_all = (sum(p.file_size for p in each) for each in (parts, archive.infolist()))
        _check_size(in_sheets, _MOST_STREAMED_BYTES)
        has_formulas = any(_has_formulas(archive, part) for part in parts)
        _check_size(in_all - in_sheets * (not has_formulas), MOST_BYTES)
        stored = _worksheets(data, file.sheet, formulas=False)
        if not has_formulas:
            return {sheet.title: _streamed(file, place) for place, sheet in enumerate(stored)}
        found = [list(_lines(sheet)) for sheet in stored]
        _mark_formulas(found, data, file.sheet)
        return {sheet.title: iter(lines) for sheet, lines in zip(stored, found, strict=True)}


@contextmanager
def _damage_named() -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:  # openpyxl has no error of its own for a damaged file
        raise InputError(f"is not a readable workbook ({error!r:.100}); save it again") from None


def _check_size(unpacked_bytes: int, most: int) -> None:
    if unpacked_bytes > most:
        raise InputError(f"unpacks to over {most >> 20:,} MB; save the sheet as CSV")


def _has_formulas(archive: zipfile.ZipFile, part: zipfile.ZipInfo) -> bool:
    with archive.open(part) as sheet:
        end = b""
        while piece := sheet.read(1 << 20):
            if re.search(rb"<(\w+:)?f[ >]", end + piece):
                return True
            end = piece[-32:]
    return False


def _streamed(file: TableFile, place: int) -> Iterator[Line]:
    with file.open() as data:
        with _damage_named():
            lines = _lines(_worksheets(data, file.sheet, formulas=False)[place])
        while True:
            with _damage_named():  # not across a yield, where it would hide the caller's warnings
                batch = list(islice(lines, _ROWS_PER_REPORT))
            if not batch:
                return
            yield from batch
            file.report(batch[-1].number, None)


def _worksheets(data: BinaryIO, wanted: str | None, formulas: bool) -> list[Any]:
    from openpyxl import load_workbook

    book = load_workbook(data, read_only=True, data_only=not formulas)
    sheets = [
        each
        for each in book.worksheets
        if wanted is None or plain_name(each.title) == plain_name(wanted)
    ]
    if not sheets:
        raise InputError(f"has no such sheet; {suggestion(wanted or '', book.sheetnames)}")
    for each in sheets:
        each.reset_dimensions()  # other programs often state them wrongly
    return sheets


def _lines(sheet: Any) -> Iterator[Line]:
    return (Line(number, list(map(_text, cells))) for number, cells in enumerate(sheet.values, 1))


def _text(value: Any) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return StoredNumber(value)
    return "" if value is None else str(value).strip()


def _mark_formulas(sheets: list[list[Line]], data: BinaryIO, wanted: str | None) -> None:
    """A script that writes a formula stores no value, or 0, until a spreadsheet calculates it."""
    stored, written = (_worksheets(data, wanted, formulas) for formulas in (False, True))
    for lines, values, formulas in zip(sheets, stored, written, strict=True):
        found = [
            (line, column, value)
            for line, *rows in zip(lines, values.rows, formulas.rows, strict=True)
            for column, (value, formula) in enumerate(zip(*rows, strict=True))
            if formula.data_type == "f"
        ]
        uncalculated = values.parent.calculation.fullCalcOnLoad and not any(
            cell.value for _, _, cell in found
        )
        for line, column, cell in found:
            if cell.data_type == "n" and (cell.value is None or uncalculated):
                line.cells[column] = Formula("a formula")
