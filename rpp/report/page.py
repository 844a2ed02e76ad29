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


def _data_address(figure: Figure) -> str:
    drawing = io.BytesIO()
    with mpl.rc_context({"svg.hashsalt": "rpp"}):  # the same result gives the same file
        figure.savefig(drawing, format="svg", dpi=150, metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(drawing.getvalue()).decode()
