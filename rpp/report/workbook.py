"""The tables as one Excel workbook."""

import io
import math
from collections.abc import Mapping
from typing import Any

import pandas as pd
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

from rpp.report.summary import Summary

_ROWS_PER_SHEET = 1_000_000


def workbook(summary: Summary, tables: Mapping[str, pd.DataFrame]) -> bytes:
    book = Workbook(write_only=True)
    first = book.create_sheet("summary")
    first.column_dimensions["A"].width = 40
    lines: list[Any] = [
        [line] for line in (summary.title, summary.verdict, *summary.explanation, *summary.notes)
    ]
    for table in summary.tables:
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
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def _cell(sheet: Any, value: Any) -> Any:
    if isinstance(value, str):
        cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub(" ", value))
        cell.data_type = "s"  # never a formula
        return cell
    return None if isinstance(value, float) and not math.isfinite(value) else value
