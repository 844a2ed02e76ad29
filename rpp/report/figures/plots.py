"""What the reports' figures share. They use no pyplot, so they leave no global state behind."""

import math
import re
import textwrap
from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

BEFORE, AFTER, LIMIT = "#9aa5b1", "#1769aa", "#b3261e"
WITHIN, ALARMS = "#7fb2dc", ("#f2b134", "#e0671b", "#9d1111")  # these darken, also in grey print
MOST_ELEMENTS = 70


def as_text(label: object) -> str:
    """matplotlib would read what stands between two $ as a formula, and SVG has no place for
    control characters.
    """
    return re.sub(r"[\x00-\x09\x0b-\x1f\ufffe\uffff]", " ", str(label)).replace("$", r"\$")


def new_axes(x_label: str, y_label: str) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(9.5, 3.6), layout="constrained")
    axes = figure.add_subplot(xlabel=x_label, ylabel=y_label)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(axis="y", color="#e6e9ed")
    axes.set_axisbelow(True)
    return figure, axes


def panels(count: int) -> tuple[Figure, list[Axes]]:
    """Small axes, up to three in a row."""
    rows, columns = math.ceil(count / 3), min(count, 3)
    figure = Figure(figsize=(9.5, 0.4 + 2.3 * rows), layout="constrained")
    each_axes = [figure.add_subplot(rows, columns, place + 1) for place in range(count)]
    for axes in each_axes:
        axes.spines[["top", "right"]].set_visible(False)
        axes.locator_params(axis="x", nbins=5)
        axes.ticklabel_format(useOffset=False)
    return figure, each_axes


def tightest(rows: pd.DataFrame, room: pd.Series, name: str, how: str) -> tuple[pd.DataFrame, str]:
    if len(rows) <= MOST_ELEMENTS:
        return rows, name
    kept = room.fillna(-np.inf).nsmallest(MOST_ELEMENTS).index.sort_values()
    return rows.loc[kept], f"{name} (the {MOST_ELEMENTS} {how}, of {len(rows):,})"


def draw_bands(
    axes: Axes,
    low: pd.Series,
    high: pd.Series,
    offset: float,
    width: float,
    colour: str,
    label: str,
) -> None:
    places = np.arange(len(low)) + offset
    axes.use_sticky_edges = False
    axes.bar(places, high - low, width, low, color=colour, edgecolor=colour, lw=0.6, label=label)


def draw_limits(axes: Axes, rows: pd.DataFrame) -> None:
    places = np.tile(np.arange(len(rows)), 2)
    limits = np.r_[rows.lower_limit, rows.upper_limit]
    if (finite := np.isfinite(limits)).any():
        places, limits = places[finite], limits[finite]
        axes.hlines(limits, places - 0.5, places + 0.5, color=LIMIT, lw=1.2, label="Limit")
    label_elements(axes, rows.element)
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, frameon=False)


def label_elements(axes: Axes, elements: pd.Series) -> None:
    labels = elements.astype(str).tolist()
    crowded = sum(len(label) + 1 for label in labels) > 110
    axes.set_xticks(range(len(labels)), labels, rotation=90 * crowded, fontsize=7 if crowded else 9)
    axes.set_xlim(-0.8, len(labels) - 0.2)


def legend_above(figure: Figure, each_axes: Sequence[Axes]) -> None:
    """With each entry of these axes once."""
    entries = {
        label: handle
        for axes in each_axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure.legend(entries.values(), entries, loc="outside upper left", ncols=4, frameon=False)


def panel_label(label: str) -> str:
    """Wrapped to the width of a small axes."""
    return as_text(textwrap.fill(label, 34, max_lines=3, placeholder="\u2026"))
