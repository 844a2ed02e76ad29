"""report.html: one file that needs no network."""

import base64
import io
from pathlib import Path

import matplotlib as mpl
from jinja2 import Environment, FileSystemLoader, StrictUndefined, Template
from matplotlib.figure import Figure

from rpp.report.summary import Summary


def report_page(summary: Summary, figures: dict[str, Figure], obstacle: str) -> str:
    """`obstacle` says why the run cannot be replayed, if it cannot."""
    images = {title: _data_address(figure) for title, figure in figures.items()}
    return _template("page.html").render(summary=summary, images=images, obstacle=obstacle)


def notebook_view(summary: Summary) -> str:
    return _template("summary.html").render(summary=summary)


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
