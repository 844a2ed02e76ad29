"""The rows under one named column of measurements, with what the table says of them."""

from collections import deque
from collections.abc import Callable, Mapping, Sequence
from itertools import chain, islice
from typing import NamedTuple

from plf_core.errors import InputError, listing
from plf_core.formats.tables.cells import splittings
from plf_core.formats.tables.files import Line, TableFile, plain_name
from plf_core.formats.tables.measured.layout import Layout, layout_of
from plf_core.formats.tables.measured.measurements import FOOTER_ROWS, is_figure, trimmed
from plf_core.formats.tables.measured.opening import remarks_in
from plf_core.formats.tables.measured.repeats import refuse_mixed_series
from plf_core.formats.tables.measured.selection import chosen
from plf_core.formats.tables.measured.wide import refuse_other_units
from plf_core.formats.tables.rows import TITLE_LINES, Header, Row, headers, rows_under
from plf_core.formats.tables.stamps import is_date
from plf_core.formats.tables.units import (
    OTHER,
    Measure,
    Statement,
    labels_in,
    measure_of,
    stated,
)


class MeasuredRows(NamedTuple):
    """`titles` speak of all columns."""

    rows: list[Row]
    layout: Layout
    titles: list[Statement]
    notes: list[str]
    sheet: str

    def column(self, heading: str, part: str) -> tuple[str, Measure] | None:
        """Its name in the rows. Under a name that is merged over P and Q, that of this part."""
        layout, found = self.layout, {}
        first = self.rows[0].cells
        qualified = list(layout.qualified([first[name] for name in layout.qualifiers]))
        for name, each in zip(layout.names, layout.channels, strict=True):
            if plain_name(each.heading) == _bare(heading) and name in first:
                own = [said for _, all_ in labels_in(each.heading) for said in all_]
                if not own and len(heading) > 1:
                    own = list(filter(None, [stated(each.heading, "its heading")]))
                found[name] = measure_of([*own, *each.statements, *qualified, *self.titles], part)
        for parts in ((part,), ("",), ("p", "q", OTHER)):
            fitting = [(name, each) for name, each in found.items() if each.part in parts]
            if len(fitting) > 1:
                raise InputError(f"column {heading} appears twice; remove or rename one")
            if fitting:
                return fitting[0]
        return None


def measured_rows(
    file: TableFile,
    column: str,
    time: Sequence[str],
    where: Mapping[str, str],
    wanted: Callable[[str], bool],
) -> MeasuredRows:
    """Of a workbook, the first sheet that has the column and is no summary."""
    keys = {plain_name(name) for name in (*time, *where)}
    found, faults = [], []
    for header in headers(file, [column], lambda name: name in keys or wanted(name)):
        try:
            found.append(_opened(header, column, time))
        except InputError as error:  # perhaps only in this sheet
            faults.append(error)
    if not found:
        raise faults[0]
    header, layout = max(found, key=lambda each: each[1].rank)
    last = deque[Line](maxlen=FOOTER_ROWS)

    def remembered(line: Line) -> Line:
        last.append(line)
        return line

    kept = {*layout.times, *layout.qualifiers}
    kept |= {
        name
        for name, each in zip(layout.names, layout.channels, strict=True)
        if plain_name(each.heading) == _bare(column) or wanted(plain_name(each.heading))
    }
    body = chosen(map(remembered, layout.body(header.body)), layout, where)
    own = layout.names[layout.place(column, "column")]
    table = rows_under(
        file, header._replace(names=layout.names, body=body), [own], kept.__contains__
    )
    rows, footers = trimmed(table.rows, layout.times, file.path.name)
    if len(rows) < 2:
        raise InputError(f"column {column} has under two values; give more")
    refuse_mixed_series(rows, layout)
    refuse_other_units(rows, layout)
    titles = [*layout.titles, *layout.remarks(last)]
    if file.is_workbook:
        for _, lines, name in splittings(file):
            if name not in {each.sheet for each, _ in found}:
                titles += remarks_in(list(islice(lines, TITLE_LINES)), name)
    others = [each.sheet for each, _ in found if each is not header]
    note = (
        f"In {file.path.name}, {column} is read from sheet {header.sheet}, and not from "
        f"{listing(others)}. To choose another, set sheet."
    )
    notes = [*layout.notes(file.path.name), *table.notes, *footers, *[note] * bool(others)]
    return MeasuredRows(rows, layout, titles, notes, header.sheet)


def _bare(heading: str) -> str:
    return plain_name(heading.lstrip("# ") or heading)


def _is_data(line: Line) -> bool:
    return sum(map(is_figure, line.cells)) > 1 and any(is_date(cell, "") for cell in line.cells)


def _opened(header: Header, column: str, time: Sequence[str]) -> tuple[Header, Layout]:
    """A title may have the column's name too, so the last line that has it is the header."""
    body = iter(header.body)
    head = [*header.above, header.line, *islice(body, TITLE_LINES)]
    place = len(header.above)
    if place and all(_is_data(line) for line in head[place - 1 : place + 1]):
        raise InputError(f"no header row found; add one with the column {column}")
    for n, line in enumerate(head[place + 1 : place + FOOTER_ROWS], place + 1):
        if is_figure(line.cells[0]) or _is_data(line) or is_figure(column):
            break
        if plain_name(column) in map(plain_name, line.cells):
            place = n
    return header._replace(body=chain(head, body)), layout_of(head, place, time, header.sheet)
