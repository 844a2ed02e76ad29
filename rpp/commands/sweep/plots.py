"""Each figure of a sweep against the first key, with a line for each value of the others."""

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from rpp.commands.sweep.data import SweepData
from rpp.commands.sweep.summary import is_probability
from rpp.report.figures.plots import as_text, panels

_LOG_SPAN = 50  # times between the ends, from which an axis is logarithmic
_MOST_IN_LEGEND = 12
_DECIMALS = 10  # beyond them, a flat line would show the load flow's rounding


def sweep_figures(result: SweepData) -> dict[str, Figure]:
    marks = "" if result._is_good.all() else "; an open mark is not done or not verified"
    groups = {f"Results{marks}": result._headings}
    groups |= {name: {c: c for c in columns} for name, columns in result._watched.items()}
    return {title: _figure(result, headings) for title, headings in groups.items() if headings}


def _figure(result: SweepData, headings: dict[str, str]) -> Figure:
    figure, each_axes = panels(len(headings))
    for axes, (column, heading) in zip(each_axes, headings.items(), strict=True):
        _draw(axes, result, column)
        axes.set_title(as_text(heading), fontsize=10)
    lines, labels = each_axes[0].get_legend_handles_labels()
    if len(result.keys) > 1 and len(lines) <= _MOST_IN_LEGEND:
        title = as_text(", ".join(result.keys[1:]))
        figure.legend(lines, labels, title=title, loc="outside upper left", ncols=6, frameon=False)
    return figure


def _draw(axes: Axes, result: SweepData, column: str) -> None:
    table, (first, *others) = result.table, result.keys
    x, y = table[first], table[column].round(_DECIMALS)
    if is_numeric := pd.api.types.is_numeric_dtype(x):
        if x.min() > 0 and x.max() >= _LOG_SPAN * x.min():
            axes.set_xscale("log")
    else:
        codes, names = pd.factorize(x.astype(str))
        x = pd.Series(codes)
        axes.set_xticks(range(len(names)), map(as_text, names), rotation=30, ha="right")
    if is_probability(column) and y.min() > 0 and y.max() >= _LOG_SPAN * y.min():
        axes.set_yscale("log")
    elif y.abs().max() >= 1e4:
        axes.yaxis.set_major_formatter(EngFormatter(sep=""))
    labels = table[others].astype(str).agg(", ".join, axis=1) if others else np.zeros(len(x))
    for number, (label, places) in enumerate(x.groupby(labels, sort=False)):
        rows, colour = places.sort_values(kind="stable").index, colormaps["tab10"](number % 10)
        style = "-" if is_numeric else ":"
        axes.plot(x[rows], y[rows], style, color=colour, label=f" {as_text(label)}")
        for is_good, face in ((True, colour), (False, "white")):
            chosen = rows[result._is_good[rows] == is_good]
            axes.plot(x[chosen], y[chosen], "o", ms=5, color=colour, mfc=face)
    axes.set_xlabel(as_text(first))
