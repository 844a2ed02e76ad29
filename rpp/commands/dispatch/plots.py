"""The flows of the binding branches under each strategy."""

import numpy as np
from matplotlib.figure import Figure

from rpp.commands.dispatch.data import DispatchData
from rpp.report.figures.plots import AFTER, BEFORE, LIMIT, legend_above, panel_label, panels
from rpp.report.wording import with_name

_COLOURS = {"slack_only": BEFORE, "economic": "#e69f00", "chance_constrained": AFTER}


def loading_figure(result: DispatchData) -> Figure:
    rows = result.risk[result.risk.quantity == "loading_percent"]
    reach = rows[rows.strategy != "slack_only"].groupby("element").band_high.max().nlargest(6)
    branches = reach.index[: max(int((reach > 0.97 * rows.upper_limit.iloc[0]).sum()), 1)]
    figure, each_axes = panels(len(branches))
    for axes, branch in zip(each_axes, branches, strict=True):
        loadings = {name: result.loading(branch, name) for name in _COLOURS}
        ends = np.array([each.quantile([1e-3, 1 - 1e-3]) for each in loadings.values()])
        edges = np.linspace(ends.min() - 1, ends.max() + 1, 50)
        for name, loading in loadings.items():
            axes.stairs(
                np.diff(loading.cdf(edges)), edges, color=_COLOURS[name], lw=1.6, label=name
            )
        axes.axvline(rows.upper_limit.iloc[0], color=LIMIT, lw=1.2, label="Limit")
        called = with_name(f"Branch {branch}", rows["name"][rows.element == branch].iloc[0])
        axes.set(xlabel=panel_label(f"{called}, % of rating"), yticks=[])
    legend_above(figure, each_axes)
    return figure
