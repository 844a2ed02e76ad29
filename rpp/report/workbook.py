"""The tables as one Excel workbook."""

import io
import math
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import pandas as pd
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

from rpp.report.summary import Summary

_ROWS_PER_SHEET = 1_000_000


def workbook(summary: Summary, tables: Mapping[str, pd.DataFrame]) -> bytes:
    book, content = Workbook(write_only=True), io.BytesIO()
    try:
        _fill(book, summary, tables)
        book.save(content)
    except OSError:
        # Each sheet streams into a scratch file, and would report this again when collected.
        for sheet in book.worksheets:
            for stream in (sheet, sheet._writer):
                with suppress(Exception):
                    stream.close()
        raise
    return content.getvalue()


def _fill(book: Any, summary: Summary, tables: Mapping[str, pd.DataFrame]) -> None:
    first = book.create_sheet("summary")
    first.column_dimensions["A"].width = 40
    overview = summary.overview
    texts = (summary.title, summary.verdict, *overview.sentences, *summary.explanation)
    lines: list[Any] = [*([line] for line in (*texts, *summary.notes)), [], *overview.key_figures]
    for table in summary.all_tables:
        lines += [[], [table.title], *([table.columns] if table.columns else []), *table.rows]
    for line in lines:
        first.append([_cell(first, value) for value in line])
    for name, frame in tables.items():
        for part, start in enumerate(range(0, max(len(frame), 1), _ROWS_PER_SHEET), 1):
            sheet = book.create_sheet(name if part == 1 else f"{name} {part}")
            sheet.freeze_panes = "A2"
            rows = frame.iloc[start : start + _ROWS_PER_SHEET].itertuples(index=False)
            for row in (frame.columns, *rows):
                sheet.append([_cell(sheet, value) for value in row])


def _cell(sheet: Any, value: Any) -> Any:
    if isinstance(value, str):
        cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub(" ", value))
        cell.data_type = "s"  # never a formula
        return cell
    return None if isinstance(value, float) and not math.isfinite(value) else value
