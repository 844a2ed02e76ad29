"""The figures of a probabilistic load flow."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rpp.analysis.contributions import notable
from rpp.report.plots import AFTER, BEFORE, LIMIT, panels, voltage_quantiles
from rpp.report.wording import UNITS, element_label

if TYPE_CHECKING:
    from rpp.analysis.plf_result import PlfResult


def plf_figures(result: "PlfResult") -> dict[str, Figure]:
    table = result.outputs[result.outputs.skewness.notna()]
    widest = [
        table[table.quantity == name].nlargest(1, "std")
        for name in ("p_from_mw", "q_gen_mvar", "loss_mw")
    ]
    shown = pd.concat([notable(table).head(3), *widest]).drop_duplicates(["quantity", "element"])
    figures = {"Voltage ranges": voltage_quantiles(result.outputs)}
    if len(shown):
        figures["Densities"] = densities(
            result, list(zip(shown.quantity, shown.element, strict=True))
        )
    return figures


def densities(result: "PlfResult", outputs: Sequence[tuple[str, int]]) -> Figure:
    """Each output's estimated density over the histogram of its samples."""
    figure, each_axes = panels(len(outputs))
    for axes, output in zip(each_axes, outputs, strict=True):
        _density(axes, result, *output)
    figure.legend(
        *each_axes[0].get_legend_handles_labels(), loc="outside upper left", ncols=3, frameon=False
    )
    return figure


def _density(axes: Axes, result: "PlfResult", quantity: str, element: int) -> None:
    own = result.distribution(quantity, element)
    sampled = result.distribution(quantity, element, "empirical") if result.samples else None
    low, high = (sampled or own).quantile([2e-4, 1 - 2e-4])
    edges = np.linspace(-0.1, 1.1, 61) * max(high - low, 1e-9) + low
    if sampled is not None:
        heights = np.diff(sampled.cdf(edges)) / np.diff(edges)
        axes.stairs(heights, edges, fill=True, color=BEFORE, label=f"{result.samples:,} samples")
        axes.set_ylim(0, 1.3 * heights.max())
    if result.density != "empirical":
        values = np.linspace(edges[0], edges[-1], 300)
        axes.plot(values, own.pdf(values), color=AFTER, label=f"{result.method}, {result.density}")
    row = result.outputs.set_index(["quantity", "element"]).loc[quantity, element]
    for limit in (row.lower_limit, row.upper_limit):
        if edges[0] < limit < edges[-1]:
            axes.axvline(limit, color=LIMIT, lw=1.2)
    unit = f" ({UNITS[quantity]})" if UNITS[quantity] else ""
    axes.set(xlabel=element_label(quantity, element) + unit, yticks=[])
