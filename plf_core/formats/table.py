"""Reads CSV and xlsx tables as spreadsheets and people save them."""

import csv
import io
import math
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from plf_core.errors import InputError, located, suggestion
from plf_core.formats.text import MOST_BYTES, read_bytes, read_text

_DELIMITERS = ",;\t|"
_TITLE_LINES = 200
_GROUPED = r"[-+]?[1-9]\d{{0,2}}(?:{0}\d{{3}})+(?:{1}\d*)?"
_Line = tuple[int, list[str]]


@dataclass(frozen=True)
class Row:
    """The trimmed cells of one line, by their column's plain name."""

    line: int
    cells: dict[str, str]
    decimal_mark: str = ""  # empty where the table does not show which it uses

    def number(self, column: str) -> float:
        given = self.cells[column]
        text = given.lstrip("'").replace("\u2212", "-")
        if not text.replace(".", "", 1).isdecimal() or self.decimal_mark == ",":
            text = self._with_point(re.sub(r"(?<=\d)[ '\u00a0\u202f](?=\d{3})", "", text), column)
        try:
            value = float(text.replace("_", "?"))
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            found = repr(given[:40]) if given else "empty"
            raise InputError(f"{column} is {found}; write a plain number, such as 1.05")
        return value

    def whole_number(self, column: str) -> int:
        value = self.number(column)
        if not value.is_integer() or abs(value) > 2**53:
            raise InputError(f"{column} is {value:g}; write a whole number")
        return int(value)

    def _with_point(self, text: str, column: str) -> str:
        if self.decimal_mark == "," and re.fullmatch(_GROUPED.format(r"\.", ","), text):
            if "," not in text and text.count(".") == 1:
                raise InputError(f"{column} is {text!r} among decimal commas; remove the point")
            text = text.replace(".", "")
        elif self.decimal_mark != "," and re.fullmatch(_GROUPED.format(",", r"\."), text):
            if not self.decimal_mark and "." not in text and text.count(",") == 1:
                raise InputError(
                    f"{column} is {text!r}, where the comma may mark decimals or thousands; "
                    "write it with a point, or with no mark"
                )
            text = text.replace(",", "")
        return text.replace(",", ".")


def plain_name(heading: str) -> str:
    """'From Bus' and 'from-bus' both give 'from_bus'."""
    return re.sub(r"[\s-]+", "_", unicodedata.normalize("NFKC", heading).strip().lower())


def read_table(path: Path, required: Sequence[str], sheet: str | None = None) -> list[Row]:
    """The rows under the first line that names the required columns. Empty rows are skipped."""
    seen: list[str] = []
    for delimiter, lines in _readings(path, sheet):
        for line, cells in islice(lines, _TITLE_LINES):
            names = [plain_name(cell) for cell in cells]
            if set(required) <= set(names):
                if twice := [name for name in required if names.count(name) > 1]:
                    raise InputError(f"line {line}: column {twice[0]} appears twice; remove one")
                body = [entry for entry in lines if entry[1] != cells]
                mark = _decimal_mark(body, delimiter)
                return [_row(names, *entry, mark) for entry in body]
            seen = cells if sum(map(_is_word, cells)) > sum(map(_is_word, seen)) else seen
    missing = [name for name in required if name not in map(plain_name, seen)]
    hint = f" For {missing[0]}, {suggestion(missing[0], seen[:40])}" if seen and missing else ""
    raise InputError(f"no header row found; add one with the columns {', '.join(required)}.{hint}")


def read_matrix(path: Path, sheet: str | None = None) -> list[list[float]]:
    """The largest square with ones on its diagonal. Labels and remarks may surround it."""
    for delimiter, lines in _readings(path, sheet):
        body = list(lines)
        ones = {
            (row, column)
            for row, (_, cells) in enumerate(body)
            for column, cell in enumerate(cells)
            if re.fullmatch(r"1([.,]0*)?", cell)
        }
        runs: dict[tuple[int, int], int] = {}
        for row, column in sorted(ones, reverse=True):
            runs[row, column] = 1 + runs.get((row + 1, column + 1), 0)
        if (size := max(runs.values(), default=0)) > 1:
            top, left = min(corner for corner, run in runs.items() if run == size)
            names, mark = [f"entry {n + 1}" for n in range(size)], _decimal_mark(body, delimiter)
            matrix = []
            for line, cells in body[top : top + size]:
                with located(f"line {line}"):
                    entries = _row(names, line, cells[left : left + size], mark)
                    matrix.append([entries.number(name) for name in names])
            return matrix
    raise InputError("holds no square of numbers with 1 on its diagonal; give correlations")


def _readings(path: Path, sheet: str | None) -> Iterator[tuple[str, Iterator[_Line]]]:
    """Each way to split the file into cells: by delimiter, or by sheet."""
    if path.suffix.lower() in (".xlsx", ".xlsm"):
        yield from (("", _filled(iter(lines))) for lines in _sheets(path, sheet))
    elif path.suffix.lower() in (".xls", ".ods"):
        raise InputError("this kind of workbook is not read; save it as xlsx or CSV")
    else:
        text = read_text(path)
        ordered = sorted(_DELIMITERS, key=lambda mark: mark == "," or mark not in text[-2000:])
        for delimiter in ordered:
            yield delimiter, _filled(_split(text, delimiter))


def _sheets(path: Path, wanted: str | None) -> list[list[_Line]]:
    from openpyxl import load_workbook

    content = io.BytesIO(read_bytes(path))
    try:
        if sum(part.file_size for part in zipfile.ZipFile(content).infolist()) > MOST_BYTES:
            raise InputError(f"unpacks to over {MOST_BYTES >> 20} MB; save the sheet as CSV")
        with warnings.catch_warnings(action="ignore"):
            book = load_workbook(content, read_only=True, data_only=True)
            sheets = [
                each
                for each in book.worksheets
                if wanted is None or plain_name(each.title) == plain_name(wanted)
            ]
            if not sheets:
                raise InputError(f"has no such sheet; {suggestion(wanted or '', book.sheetnames)}")
            for each in sheets:
                each.reset_dimensions()  # other programs often state them wrongly
            return [
                [
                    (line, ["" if cell is None else str(cell).strip() for cell in cells])
                    for line, cells in enumerate(each.values, 1)
                ]
                for each in sheets
            ]
    except InputError:
        raise
    except Exception as error:  # openpyxl has no error of its own for a damaged file
        raise InputError(f"is not a readable workbook ({error!r:.100}); save it again") from None


def _split(text: str, delimiter: str) -> Iterator[_Line]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            yield reader.line_num, [cell.strip() for cell in cells]
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: {error}; check its quotes") from None


def _filled(lines: Iterator[_Line]) -> Iterator[_Line]:
    return (
        (line, cells)
        for line, cells in lines
        if any(cells) and not re.match(r"#(?!N/A|[A-Z/0]+[!?])", cells[0])
    )


def _is_word(cell: str) -> bool:
    return cell[:1].isalpha()


def _decimal_mark(body: list[_Line], delimiter: str) -> str:
    """The mark of the first number that can be read in only one way."""
    for _, cells in body:
        for cell in cells:
            found = re.fullmatch(r"[-+]?(?:\d[\d .,]*?)?([.,])\d+(?:[eE][-+]?\d+)?", cell)
            grouped = re.fullmatch(r"[-+]?[1-9]\d{0,2}([.,])\d{3}(?:\1\d{3})*", cell)
            if found and not grouped and cell.count(found[1]) == 1:
                return found[1]
    commas = any("," in cell for _, cells in body for cell in cells)
    return "," if delimiter == ";" and commas else ""


def _row(names: list[str], line: int, cells: list[str], mark: str) -> Row:
    if any(cells[len(names) :]):
        raise InputError(
            f"line {line}: there are more cells than columns; "
            "use a point as the decimal mark, or put quotes round a cell with a comma"
        )
    return Row(line, dict(zip(names, cells + [""] * len(names), strict=False)), mark)
