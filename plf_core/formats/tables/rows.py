"""Finds a table's header, and gives the rows under it."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import NamedTuple

from plf_core.errors import InputError, listing, suggestion
from plf_core.formats.tables.cells import splittings
from plf_core.formats.tables.files import Formula, Line, TableFile, plain_name
from plf_core.formats.tables.numbers import NumberForms
from plf_core.formats.tables.parquet import parquet_headings, parquet_lines
from plf_core.formats.text import encoding_advice

TITLE_LINES = 200
_ALWAYS_KEPT = 16  # columns: they hold the times, and show how the table writes its numbers
TOTAL = re.compile(
    r"(grand |annual )?(total[a-z]{0,2}|totaal|sum(s|a|ma|me|men|mary)?|somm[ae]|[a-z]*summe"
    r"|gesamt[a-z]*|means?|mittel(wert)?|durchschnitt|moyenne|averages?|avg"
    r"|(min|max)(im[a-z]+)?)(?![a-z])",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Row:
    """The trimmed cells of one line, by their column's plain name."""

    line: int
    cells: dict[str, str]
    forms: NumberForms = field(default_factory=NumberForms)

    def number(self, column: str, within: tuple[float, float] | None = None) -> float:
        return self.forms.value(self.cells[column], column, within)

    def whole_number(self, column: str) -> int:
        value = self.number(column)
        if not value.is_integer() or abs(value) > 2**53:
            raise InputError(f"{column} is {value:g}; write a whole number")
        return int(value)


class TableRows(NamedTuple):
    """`notes` name the rows that may be meant as data, and are left out."""

    rows: list[Row]
    notes: list[str]


class Header(NamedTuple):
    line: Line
    names: list[str]
    delimiter: str
    body: Iterable[Line]
    above: Sequence[Line] = ()
    sheet: str = ""


def read_table(
    file: TableFile, columns: Sequence[str], wanted: Callable[[str], bool] = lambda name: True
) -> TableRows:
    """The rows under the first line that names these columns.

    Of a wide table, only those, the first few and the ones with a `wanted` plain name are kept.
    """
    header = next(headers(file, columns, wanted))
    required = [plain_name(column) for column in columns]
    if twice := [name for name in required if header.names.count(name) > 1]:
        raise InputError(f"line {header.line.number}: column {twice[0]} appears twice; remove one")
    return rows_under(file, header, required, wanted)


def rows_under(
    file: TableFile, header: Header, required: Sequence[str], wanted: Callable[[str], bool]
) -> TableRows:
    lines = (line for line in header.body if line.cells != header.line.cells)
    kept = [
        place
        for place, name in enumerate(header.names)
        if place < _ALWAYS_KEPT or name in required or wanted(name)
    ]
    if len(kept) < (width := len(header.names)) and not file.is_parquet:
        lines = (Line(line.number, picked_cells(line, kept, width)) for line in lines)
        header = header._replace(names=[header.names[place] for place in kept])
    body = list(lines)
    places = [header.names.index(name) for name in required]
    comments, doubtful = _comments(body, places)
    cells = {
        line.number: _cells(header.names, line) for line in body if line.number not in comments
    }
    forms = NumberForms(list(cells.values()), header.delimiter, file.decimal)
    notes = [f"In {file.path.name}, line {listing(doubtful)} starts with # and is left out."]
    return TableRows(
        [Row(number, each, forms) for number, each in cells.items()], notes * bool(doubtful)
    )


def is_marked(line: Line) -> bool:
    """Whether it starts with #, other than as a spreadsheet's error does."""
    return line.cells[0][:1] == "#" and not re.match(r"#(N/A|[A-Z/0]+[!?])", line.cells[0])


def headers(
    file: TableFile, columns: Sequence[str], wanted: Callable[[str], bool]
) -> Iterator[Header]:
    """One for each sheet with these columns. One that starts with # only if there is no other."""
    if file.is_parquet:
        yield _parquet(file, columns, wanted)
        return
    required = {plain_name(column) for column in columns}
    marked: Header | None = None
    fault: InputError | None = None
    seen: list[str] = []
    is_found = False
    for delimiter, lines, sheet in splittings(file):
        try:
            head = list(_up_to_header(lines, required))
        except InputError as error:  # perhaps only with this delimiter
            fault = fault or error
            continue
        for place, line in reversed(list(enumerate(head))):
            if required <= set(names := _names(line, required)):
                body = chain(head[place + 1 :], lines)
                header = Header(line, names, delimiter, body, head[:place], sheet)
                if not is_marked(line):
                    is_found = True
                    yield header
                    break
                marked = marked or header
        if is_found and not file.is_workbook:
            return
        seen = max([seen, *(line.cells for line in head)], key=_count_words)
    if not is_found:
        if marked is None:
            raise fault or _no_header(file, columns, seen)
        yield marked


def _parquet(file: TableFile, columns: Sequence[str], wanted: Callable[[str], bool]) -> Header:
    headings, required = parquet_headings(file), {*map(plain_name, columns)}
    if not required <= {*map(plain_name, headings)}:
        raise _no_header(file, columns, headings)
    last = len(headings) - 1  # where pandas puts its index
    kept = [
        each
        for n, each in enumerate(headings)
        if n < _ALWAYS_KEPT or n == last or plain_name(each) in required or wanted(plain_name(each))
    ]
    return Header(Line(0, kept), list(map(plain_name, kept)), "", parquet_lines(file, kept))


def _up_to_header(lines: Iterator[Line], required: set[str]) -> Iterator[Line]:
    unmarked = 0
    for line in lines:
        yield line
        if not is_marked(line):
            unmarked += 1
            if unmarked == TITLE_LINES or required <= set(_names(line, required)):
                return


def _names(line: Line, required: set[str]) -> list[str]:
    first, *others = map(plain_name, line.cells)
    return [first if first in required else first.lstrip("#_") or first, *others]


def _count_words(cells: list[str]) -> int:
    return sum(cell[:1].isalpha() for cell in cells)


def _no_header(file: TableFile, columns: Sequence[str], seen: list[str]) -> InputError:
    missing = [name for name in columns if plain_name(name) not in map(plain_name, seen)]
    hint = (
        ""
        if file.is_workbook or file.is_parquet or file.encoding
        else encoding_advice(file.start(), missing)
    )
    if any(isinstance(cell, Formula) for cell in seen):
        hint = "A heading is a formula with no stored value; open the workbook and save it."
    if seen and missing and not hint:
        hint = f"For {missing[0]}, {suggestion(missing[0], seen[:40])}"
    return InputError(
        f"no header row found; add one with the columns {', '.join(columns)}. {hint}".strip()
    )


def _comments(body: list[Line], places: list[int]) -> tuple[set[int], list[int]]:
    """The lines that are comments, and those of them that hold values.

    In a first column of names, '#1 transformer' is a name. Before a date or a number, or before a
    space and a word, # puts the row out of use.
    """
    marked = [line for line in body if is_marked(line)]
    if not marked:
        return set(), []
    firsts = [line.cells[0] for line in body if not is_marked(line)]
    has_names = 0 not in places and 2 * sum(not c[:1].isdigit() for c in firsts) >= len(firsts)
    filled = [
        line
        for line in marked
        if len(line.cells) > max(places)
        and all(line.cells[place] for place in places)
        and any(re.fullmatch(r"#? *[-+]?[\d.,' ]+([eE][-+]?\d+)?", line.cells[p]) for p in places)
    ]
    named = {line.number for line in filled if has_names and not re.match(r"#+ +\D", line.cells[0])}
    comments = {line.number for line in marked} - named
    return comments, [line.number for line in filled if line.number in comments]


def _cells(names: list[str], line: Line) -> dict[str, str]:
    refuse_extra_cells(line, len(names))
    return dict(zip(names, line.cells + [""] * len(names), strict=False))


def picked_cells(line: Line, places: Sequence[int], width: int) -> list[str]:
    if not is_marked(line):
        refuse_extra_cells(line, width)
    cells = line.cells + [""] * (width - len(line.cells))
    return [cells[place] for place in places]


def refuse_extra_cells(line: Line, width: int) -> None:
    if any(line.cells[width:]):
        raise InputError(
            f"line {line.number}: there are more cells than columns; "
            "use a point as the decimal mark, or put quotes round a cell with a comma"
        )
