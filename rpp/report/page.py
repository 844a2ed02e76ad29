"""report.html: one file that needs no network."""

import base64
import io
from dataclasses import replace
from pathlib import Path

import matplotlib as mpl
from jinja2 import Environment, FileSystemLoader, StrictUndefined, Template
from matplotlib.figure import Figure

from rpp.report.summary import Summary, Table

_MOST_ROWS = 30


def report_page(summary: Summary, figures: dict[str, Figure], obstacle: str) -> str:
    """`obstacle` says why the run cannot be replayed, if it cannot."""
    images = {title: _data_address(figure) for title, figure in figures.items()}
    long = [table for table in summary.tables if len(table.rows) > _MOST_ROWS]
    return _template("page.html").render(
        summary=_shortened(summary, "at the end of this report"),
        images=images,
        obstacle=obstacle,
        long_tables=long,
    )


def notebook_view(summary: Summary) -> str:
    return _template("summary.html").render(summary=_shortened(summary, "in the result"))


def _shortened(summary: Summary, where: str) -> Summary:
    """A long list must not bury the money and the risks. Its last row may be a total."""

    def short(table: Table) -> Table:
        if len(table.rows) <= _MOST_ROWS:
            return table
        rows = [*table.rows[:8], ["\u2026"] * len(table.rows[0]), table.rows[-1]]
        return replace(table, rows=rows, caption=f"{table.caption} The full list is {where}.")

    return replace(summary, tables=[short(table) for table in summary.tables])


def _template(name: str) -> Template:
    loader = FileSystemLoader(Path(__file__).parent)
    environment = Environment(
        loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True
    )
    return environment.get_template(name)


def figure_bytes(figure: Figure, file_format: str) -> bytes:
    """The same result gives the same file. A PDF has TrueType fonts, which journals ask for."""
    drawing, undated = io.BytesIO(), {"CreationDate" if file_format == "pdf" else "Date": None}
    with mpl.rc_context({"svg.hashsalt": "rpp", "pdf.fonttype": 42}):
        figure.savefig(drawing, format=file_format, dpi=150, metadata=undated)
    return drawing.getvalue()


def _data_address(figure: Figure) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(figure_bytes(figure, "svg")).decode()
