"""report.html: one file that needs no network."""

import base64
import io
from pathlib import Path

import matplotlib as mpl
from jinja2 import Environment, StrictUndefined
from matplotlib.figure import Figure

from rpp.report.summary import Summary


def report_page(summary: Summary, figures: dict[str, Figure]) -> str:
    source = Path(__file__).with_name("page.html").read_text(encoding="utf-8")
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    images = {title: _data_address(figure) for title, figure in figures.items()}
    return environment.from_string(source).render(summary=summary, images=images)


def _data_address(figure: Figure) -> str:
    drawing = io.BytesIO()
    with mpl.rc_context({"svg.hashsalt": "rpp"}):  # the same result gives the same file
        figure.savefig(drawing, format="svg", dpi=150, metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(drawing.getvalue()).decode()
