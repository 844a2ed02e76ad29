"""Splits a CSV file or a workbook into lines of cells."""

import csv
import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

from plf_core.errors import InputError, suggestion
from plf_core.formats.text import MOST_BYTES, decode, read_bytes

DELIMITERS = ",;\t|"
_END = "\ufffe"  # no text has this character


@dataclass(frozen=True)
class TableFile:
    """A table, with what the user has said of it. `content` stands for the file if given."""

    path: Path
    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    content: bytes | None = field(default=None, compare=False, repr=False)

    @property
    def is_workbook(self) -> bool:
        return self.path.suffix.lower() in (".xlsx", ".xlsm")

    def data(self) -> bytes:
        return read_bytes(self.path) if self.content is None else self.content


class Line(NamedTuple):
    number: int
    cells: list[str]


class StoredNumber(str):
    """A cell that was stored as a number, so that its point is a decimal point."""


class Formula(str):
    """A cell whose formula has no stored value."""


def plain_name(heading: str) -> str:
    """'From Bus' and 'from-bus' both give 'from_bus'."""
    return re.sub(r"[\s-]+", "_", unicodedata.normalize("NFKC", heading).strip().lower())


def splittings(
    file: TableFile, delimiters: str = DELIMITERS
) -> Iterator[tuple[str, Iterator[Line]]]:
    """Each way to split the file, by delimiter or by sheet. Empty lines are left out."""
    if file.is_workbook:
        yield from (("", _filled(lines)) for lines in _sheets(file))
        return
    if file.path.suffix.lower() in (".xls", ".ods"):
        raise InputError("this kind of workbook is not read; save it as xlsx or CSV")
    text = decode(file.data(), file.encoding)

    def unlikely(mark: str) -> tuple[bool, bool]:  # commas and spaces occur inside cells too
        return mark == file.decimal, mark in ", " or mark not in text[-2000:]

    for delimiter in sorted(delimiters, key=unlikely):
        yield delimiter, _filled(_split(text, delimiter))


def _filled(lines: Iterable[Line]) -> Iterator[Line]:
    return (line for line in lines if any(line.cells))


def _split(text: str, delimiter: str) -> Iterator[Line]:
    # A quote that is never closed takes in the further line too.
    lines = chain(io.StringIO(text.rstrip() + "\n"), [_END])
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    first = 1
    try:
        for cells in reader:
            further = reader.line_num - first
            if cells[-1:] == [_END]:
                return
            if further and cells[-1].endswith(_END):
                if further > 1:
                    break
                cells[-1] = cells[-1].removesuffix(_END)
            elif further and _holds_rows(cells, delimiter):
                break
            yield Line(first, [cell.strip() for cell in cells])
            first = reader.line_num + 1
        else:
            return
    except csv.Error:  # a cell of over 128 kB
        pass
    raise InputError(
        f"line {first}: a quote is not closed, so the following rows would be read as one cell; "
        "close or remove it"
    )


def _holds_rows(cells: list[str], delimiter: str) -> bool:
    """Whether a quoted cell's further lines have a figure where its own line has its first."""
    own, *further = (line.split(delimiter) for line in delimiter.join(cells).split("\n"))
    for place, cell in enumerate(own):
        if re.match(r"[-+]?\d", cell):
            below = (line[place].strip('" ') for line in further if len(line) > place)
            return shape(cell) in map(shape, below)
    return False


def shape(cell: str) -> str:
    """What cells of one kind have in common.

    >>> shape("2024-03-31 02:00"), shape("Bus 14"), shape("-1.5")
    ('9-9-9 9:9', 'a 9', '9')
    """
    digits = re.sub(r"\d+(?:[.,]\d+)?", "9", cell.strip().lstrip("+-"))
    return re.sub(r"[^\W\d]+", "a", digits)


def _sheets(file: TableFile) -> list[list[Line]]:
    data = file.data()
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        if sum(part.file_size for part in archive.infolist()) > MOST_BYTES:
            raise InputError(f"unpacks to over {MOST_BYTES >> 20} MB; save the sheet as CSV")
        with warnings.catch_warnings(action="ignore"):
            sheets = [_lines(sheet) for sheet in _worksheets(data, file.sheet, formulas=False)]
            parts = (name for name in archive.namelist() if "worksheets/" in name)
            if any(re.search(rb"<(\w+:)?f[ >]", archive.read(name)) for name in parts):
                _mark_formulas(sheets, data, file.sheet)
        return sheets
    except InputError:
        raise
    except Exception as error:  # openpyxl has no error of its own for a damaged file
        raise InputError(f"is not a readable workbook ({error!r:.100}); save it again") from None


def _worksheets(data: bytes, wanted: str | None, formulas: bool) -> list[Any]:
    from openpyxl import load_workbook

    book = load_workbook(io.BytesIO(data), read_only=True, data_only=not formulas)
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


def _lines(sheet: Any) -> list[Line]:
    return [Line(number, list(map(_text, cells))) for number, cells in enumerate(sheet.values, 1)]


def _text(value: Any) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return StoredNumber(value)
    return "" if value is None else str(value).strip()


def _mark_formulas(sheets: list[list[Line]], data: bytes, wanted: str | None) -> None:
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
