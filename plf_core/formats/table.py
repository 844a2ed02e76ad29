"""Reads CSV tables as spreadsheets and people save them."""

import csv
import io
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from plf_core.errors import InputError
from plf_core.formats.text import read_text

_DELIMITERS = ",;\t|"


@dataclass(frozen=True)
class Row:
    """The trimmed cells of one line, by their column's plain name."""

    line: int
    cells: dict[str, str]

    def number(self, column: str) -> float:
        text = self.cells[column].lstrip("'").replace("\u2212", "-")
        plain = text.replace(",", ".") if "." not in text else text
        try:
            value = float(plain.replace("_", "?"))
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise InputError(f"{column} is {text!r}; write a plain number, such as 1.05")
        return value

    def whole_number(self, column: str) -> int:
        value = self.number(column)
        if not value.is_integer() or abs(value) > 2**53:
            raise InputError(f"{column} is {value:g}; write a whole number")
        return int(value)


def plain_name(heading: str) -> str:
    """'From Bus' and 'from-bus' both give 'from_bus'."""
    return re.sub(r"[\s-]+", "_", heading.strip().lower())


def read_table(path: Path, required: Sequence[str]) -> list[Row]:
    """The rows under the first line that names the required columns. Empty rows are skipped."""
    text = read_text(path)
    for delimiter in _DELIMITERS:
        lines = _split(text, delimiter)
        for place, (line, cells) in enumerate(lines):
            names = [plain_name(cell) for cell in cells]
            if set(required) <= set(names):
                if twice := [name for name in required if names.count(name) > 1]:
                    raise InputError(f"line {line}: column {twice[0]} appears twice; remove one")
                return [_row(names, *entry) for entry in lines[place + 1 :] if entry[1] != cells]
    raise InputError(f"no header row found; add one with the columns {', '.join(required)}")


def _split(text: str, delimiter: str) -> list[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        lines = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: {error}; check its quotes") from None
    return [(line, cells) for line, cells in lines if any(cells) and not cells[0].startswith("#")]


def _row(names: list[str], line: int, cells: list[str]) -> Row:
    if any(cells[len(names) :]):
        raise InputError(
            f"line {line}: there are more cells than columns; "
            "use a point as the decimal mark, or put quotes round a cell with a comma"
        )
    return Row(line, dict(zip(names, cells + [""] * len(names), strict=False)))
