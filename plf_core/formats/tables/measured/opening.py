"""Finds the tables of measurements in a file, and tells them from summaries and notes."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import islice

from plf_core.errors import InputError, listing
from plf_core.formats.tables.cells import splittings
from plf_core.formats.tables.files import Line, TableFile
from plf_core.formats.tables.measured.header import Fit, Fitting, header_place
from plf_core.formats.tables.measured.layout import SAMPLED_ROWS, layout_of
from plf_core.formats.tables.measured.long import long_table
from plf_core.formats.tables.measured.measurements import has_figures
from plf_core.formats.tables.measured.table import Sheet, Table
from plf_core.formats.tables.measured.wide import WideTable
from plf_core.formats.tables.parquet import parquet_headings, parquet_lines
from plf_core.formats.tables.rows import TITLE_LINES
from plf_core.formats.tables.stamps import is_date
from plf_core.formats.tables.units import Reach, Statement, in_title, labels_in, stated

_TIMES_IN_A_ROW = 12


def open_tables(
    file: TableFile,
    fit: Fitting,
    time: Sequence[str] = (),
    where: Mapping[str, str] = {},
    column: str | None = None,
) -> tuple[list[Table], list[str]]:
    """Each sheet that names elements, or the first such delimiter; or else the widest.

    The notes name the sheets that are left out.
    """
    sheets, remarks = _sheets(file, fit, time, where)
    tables: list[Table] = [WideTable.of(each) for each in sheets if _names_elements(each, fit)]
    if not file.is_workbook:
        sheets = [max(sheets, key=lambda each: len(each.layout.names))] * (not tables)
    best = max((table.sheet.layout.rank for table in tables), default=0)
    unnamed = []
    for sheet in sheets:
        if not _names_elements(sheet, fit) and (sheet.layout.rank >= best or not tables):
            _refuse_times_in_a_row(sheet)
            table = _named_by_sheet(sheet, fit) or long_table(sheet, fit, column)
            if table and any(map(fit, table.headings)):
                tables.append(table)
            else:
                unnamed.append(table or WideTable.of(sheet))
    tables = [each for each in tables if not any(_is_aside(each, other, fit) for other in unnamed)]
    if not tables:
        return [max(unnamed, key=lambda each: (each.sheet.layout.rank, len(each.channels)))], []
    summaries = [each for each in tables if any(_sums_up(each, other, fit) for other in tables)]
    used = {each.sheet.splitting for each in tables}
    notes = [said for n, own in remarks.items() if n not in used for said in own]
    names = listing(each.sheet.title for each in summaries)
    note = f"In {file.path.name}, sheet {names} is taken for a summary, and left out."
    kept = [replace(t, titles=[*t.titles, *notes]) for t in tables if t not in summaries]
    return sorted(kept, key=lambda each: each.sheet.splitting), [note] * bool(summaries)


def remarks_in(head: Sequence[Line], sheet: str) -> list[Statement]:
    """The units that a sheet of notes states. A sheet with figures speaks of its own."""
    if 2 * sum(has_figures(line.cells[1:]) for line in head) > len(head):
        return []
    return [
        said
        for number, cells in head
        for said in in_title(cells, f"line {number} of sheet {sheet}", Reach.NOTES)
    ]


def _sheets(
    file: TableFile, fit: Fitting, time: Sequence[str], where: Mapping[str, str]
) -> tuple[list[Sheet], dict[int, list[Statement]]]:
    if file.is_parquet:
        headings = parquet_headings(file)
        others = [each for each in headings if not fit(each)]
        start = parquet_lines(file, others, SAMPLED_ROWS) if others else []
        cells = [(n, dict(zip(others, own, strict=True))) for n, own in start] or [(1, {})] * 2
        head = [Line(n, [own.get(each, "0") for each in headings]) for n, own in cells]
        return [Sheet(file, layout_of([Line(0, headings), *head], 0, time), where)], {}
    found, faults, remarks = list[Sheet](), list[InputError](), {}
    every = list(splittings(file))
    for splitting, (delimiter, lines, name) in enumerate(every):
        try:
            head = list(islice(lines, TITLE_LINES + SAMPLED_ROWS))
            remarks[splitting] = remarks_in(head, name) if name else []
            if (place := header_place(head, fit)) is None:
                continue
            layout = layout_of(head, place, time, name)
        except InputError as error:  # perhaps only with this delimiter, or in this sheet
            faults.append(error)
            continue
        title = name * (len(every) > 1 or bool(file.sheet))
        found.append(Sheet(file, layout, where, splitting, delimiter, title))
        if not file.is_workbook and _names_elements(found[-1], fit):
            break
    if faults and all(len(each.layout.names) == 1 for each in found):
        raise faults[0]
    if not found:
        raise InputError("has no rows under a header; give a heading for each column")
    if not file.is_workbook and any(_names_elements(each, fit) for each in found[-1:]):
        return found[-1:], remarks
    return found, remarks


def _names_elements(sheet: Sheet, fit: Fitting) -> bool:
    layout = sheet.layout
    return (len(layout.names) > 1 or sheet.file.is_workbook or sheet.file.is_parquet) and any(
        fit(each.heading)
        for each, name in zip(layout.channels, layout.names, strict=True)
        if name not in layout.times
    )


def _named_by_sheet(sheet: Sheet, fit: Fitting) -> Table | None:
    """A workbook with a sheet for each element."""
    layout = sheet.layout
    if not layout.times or sheet.title.isdecimal() or fit(sheet.title) != Fit.SURE:
        return None
    table, channels = WideTable.of(sheet), []
    for place, each in enumerate(table.channels):
        said = tuple(filter(None, [stated(each.heading, f"the heading {each.heading}")]))
        is_own = (
            table.holds_values(place) and each.heading and layout.names[place] not in layout.words
        )
        named = each._replace(
            labels=(each.heading, *each.labels), statements=each.statements + said
        )
        channels.append(named._replace(heading=sheet.title) if is_own else each)
    return replace(table, channels=channels)


def _sums_up(table: Table, other: Table, fit: Fitting) -> bool:
    """A summary has the same elements with fewer times, or none."""
    own, theirs = table.sheet.layout, other.sheet.layout
    if own.rank >= theirs.rank:
        return False
    labels = [
        {label.casefold() for h in each.headings if fit(h) for label, _ in labels_in(h)}
        for each in (table, other)
    ]
    return not own.rank or bool(labels[0] & labels[1]) or 2 * len(own.sample) < len(theirs.sample)


def _is_aside(table: Table, unnamed: Table, fit: Fitting) -> bool:
    """Totals or settings that name an element, beside measurements that name none."""
    own, theirs = table.sheet.layout, unnamed.sheet.layout
    is_patchy = 2 * sum(map(bool, map(fit, table.headings))) < len(table.headings) - 1
    return bool(theirs.times) and not own.times and (not own.rank or is_patchy)


def _refuse_times_in_a_row(sheet: Sheet) -> None:
    headings = [each.heading for each in sheet.layout.channels]
    times = [each for each in headings if re.match(r"\d\d?:\d\d", each) or is_date(each, "")]
    if len(times) >= _TIMES_IN_A_ROW and not sheet.title:
        raise InputError(
            f"the times run along a line ({listing(times, 3)}); give a row for each time, and a "
            "column for each element or one that names them"
        )
