"""Splits a CSV file or a workbook into lines of cells."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, islice
from typing import NamedTuple

from plf_core.errors import InputError
from plf_core.formats.tables.files import Line, TableFile
from plf_core.formats.tables.workbook import sheets
from plf_core.formats.text import decode, small_table_bytes, streamed_lines

DELIMITERS = ",;\t|"
_SAMPLED_LINES = 400  # past any titles
_END = "\ufffe"  # no text has this character


class Splitting(NamedTuple):
    delimiter: str
    lines: Iterator[Line]
    sheet: str = ""


def splittings(file: TableFile, delimiters: str = DELIMITERS) -> Iterator[Splitting]:
    """Each way to split the file, by delimiter or by sheet. Empty lines are left out."""
    if file.is_workbook:
        yield from (Splitting("", _filled(lines), name) for name, lines in sheets(file).items())
        return
    if file.path.suffix.lower() in (".xls", ".ods"):
        raise InputError("this kind of workbook is not read; save it as xlsx or CSV")
    if file.content is None:
        file = replace(file, content=small_table_bytes(file.path))
    start = "".join(islice(_text_lines(file), _SAMPLED_LINES))

    def unlikely(mark: str) -> tuple[bool, bool]:  # commas and spaces occur inside cells too
        return mark == file.decimal, mark in ", " or mark not in start.rstrip()[-2000:]

    for delimiter in sorted(delimiters, key=unlikely):
        yield Splitting(delimiter, _filled(_split(_text_lines(file), delimiter)))


def _text_lines(file: TableFile) -> Iterator[str]:
    if file.content is None:
        yield from streamed_lines(file.path, file.encoding, file.report)
    else:
        yield from io.StringIO(decode(file.content, file.encoding).rstrip() + "\n")


def _filled(lines: Iterable[Line]) -> Iterator[Line]:
    return (line for line in lines if any(line.cells))


def _split(text: Iterable[str], delimiter: str) -> Iterator[Line]:
    # A quote that is never closed takes in the further line too.
    lines = chain(text, [_END])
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
            yield Line(first, list(map(str.strip, cells)))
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
