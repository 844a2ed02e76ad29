"""report.html: one file that needs no network."""

import base64
import io
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import matplotlib as mpl
from jinja2 import Environment, FileSystemLoader, StrictUndefined, Template
from matplotlib.figure import Figure

from rpp.report.summary import Summary, Table

_MOST_ROWS, _MOST_ROWS_OF_OVERVIEW, _ROWS_KEPT = 30, 12, 7


def report_page(
    summary: Summary, leading: Mapping[str, Figure], figures: Mapping[str, Figure], obstacle: str
) -> str:
    """The `leading` figures go with the overview. `obstacle` says why the run cannot be replayed,
    if it cannot.
    """
    short = _shortened(summary, "at the end of this report")
    pairs = zip(summary.all_tables, short.all_tables, strict=True)
    return _template("page.html").render(
        summary=short,
        leading=_images(leading),
        images=_images(figures),
        obstacle=obstacle,
        long_tables=[whole for whole, shown in pairs if shown is not whole],
    )


def notebook_view(summary: Summary) -> str:
    return _template("summary.html").render(summary=_shortened(summary, "in the result"))


def _shortened(summary: Summary, where: str) -> Summary:
    """A long list must not bury the money and the risks. Its last row may be a total."""

    def cut(table: Table) -> Table:
        gap = ["\u2026" * (not place) for place in range(len(table.rows[0]))]
        rows = [*table.rows[:_ROWS_KEPT], gap, table.rows[-1]]
        return replace(table, rows=rows, caption=f"{table.caption} The full list is {where}.")

    def short(tables: Sequence[Table], most_rows: int) -> list[Table]:
        return [cut(table) if len(table.rows) > most_rows else table for table in tables]

    overview = replace(
        summary.overview,
        tables=short(summary.overview.tables, _MOST_ROWS_OF_OVERVIEW),
        arguments=short(summary.overview.arguments, _MOST_ROWS_OF_OVERVIEW),
    )
    return replace(summary, tables=short(summary.tables, _MOST_ROWS), overview=overview)


def _template(name: str) -> Template:
    loader = FileSystemLoader(Path(__file__).parent)
    environment = Environment(
        loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True
    )
    return environment.get_template(name)


def figure_bytes(figure: Figure, file_format: str) -> bytes:
    """The same result gives the same file. A PDF has TrueType fonts, which journals ask for.

    An SVG keeps its text, so that the viewer's fonts show names in any script.
    """
    drawing, undated = io.BytesIO(), {"CreationDate" if file_format == "pdf" else "Date": None}
    settings: Any = {"svg.hashsalt": "rpp", "svg.fonttype": "none", "pdf.fonttype": 42}
    with mpl.rc_context(settings), warnings.catch_warnings():
        if file_format == "svg":
            warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not")
        figure.savefig(drawing, format=file_format, dpi=150, metadata=undated)
    return drawing.getvalue()


def _images(figures: Mapping[str, Figure]) -> list[tuple[str, str]]:
    """Each title, with its picture as an address."""
    return [
        (title, "data:image/svg+xml;base64," + base64.b64encode(figure_bytes(each, "svg")).decode())
        for title, each in figures.items()
    ]
