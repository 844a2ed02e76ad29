"""The reports' figures. They use no pyplot, so they leave no global state behind."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rpp.report.wording import situation

BEFORE, AFTER, LIMIT = "#9aa5b1", "#1769aa", "#b3261e"
_MOST_ELEMENTS, _MOST_SITUATIONS = 70, 4
_BAND_TITLES = {
    "vm_pu": ("Voltage bands", "Bus", "Voltage (p.u.)"),
    "l_index": ("L-index bands", "Bus", "L-index"),
    "q_gen_mvar": ("Reactive power bands", "Generator", "Q (Mvar)"),
    "loading_percent": ("Current bands", "Branch", "Current (% of rating)"),
}


def new_axes(x_label: str, y_label: str) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(9.5, 3.6), layout="constrained")
    axes = figure.add_subplot(xlabel=x_label, ylabel=y_label)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(axis="y", color="#e6e9ed")
    axes.set_axisbelow(True)
    return figure, axes


def panels(count: int) -> tuple[Figure, list[Axes]]:
    """Small axes, up to three in a row."""
    rows, columns = -(-count // 3), min(count, 3)
    figure = Figure(figsize=(9.5, 0.4 + 2.3 * rows), layout="constrained")
    each_axes = [figure.add_subplot(rows, columns, place + 1) for place in range(count)]
    for axes in each_axes:
        axes.spines[["top", "right"]].set_visible(False)
        axes.locator_params(axis="x", nbins=5)
        axes.ticklabel_format(useOffset=False)
    return figure, each_axes


def front_figure(front: pd.DataFrame, objective: str, allowed_risk: float) -> Figure:
    y_labels = {"profit": "Net annual cost (minus the profit)", "loss": "Expected loss (MW)"}
    figure, axes = new_axes(
        "Worst limit's risk, with its 95 % bound",
        y_labels.get(objective, "Voltage deviation (p.u.)"),
    )
    risk = front.worst_risk.where(front.worst_risk > 0, front.worst_risk_upper).clip(lower=1e-7)
    reach = [0 * risk, (front.worst_risk_upper - risk).clip(lower=0)]
    axes.errorbar(
        risk, front.objective, xerr=reach, fmt="o-", color=AFTER, lw=1, label="Plans on the front"
    )
    axes.plot(
        risk[front.chosen],
        front.objective[front.chosen],
        "*",
        ms=15,
        color="#e69f00",
        label="Chosen",
        zorder=3,
    )
    axes.axvline(allowed_risk, color=LIMIT, lw=1.2, label="Allowed risk")
    axes.set_xscale("log")
    axes.legend(frameon=False)
    return figure


def limit_figures(risk: pd.DataFrame) -> dict[str, Figure]:
    """For each limited quantity, its bands before and after the plan, in the riskiest
    situations.
    """
    labels = [name for name in ("period", "contingency") if name in risk]
    if not labels:
        return _band_figures(risk, "")
    groups = sorted(risk.groupby(labels, sort=False), key=lambda group: -group[1].risk_before.max())
    figures = [
        _band_figures(rows, situation(rows.iloc[0])) for _, rows in groups[:_MOST_SITUATIONS]
    ]
    return {title: figure for each in figures for title, figure in each.items()}


def _band_figures(risk: pd.DataFrame, when: str) -> dict[str, Figure]:
    figures = {}
    for quantity, rows in risk[risk.quantity.isin(_BAND_TITLES)].groupby("quantity", sort=False):
        title, element, y_label = _BAND_TITLES[quantity]
        low, high = rows.filter(like="band_low"), rows.filter(like="band_high")
        room = np.minimum(low.min(axis=1) - rows.lower_limit, rows.upper_limit - high.max(axis=1))
        shown, x_label = _tightest(rows, room, element, "nearest their limits")
        figure, axes = new_axes(x_label, y_label)
        _bands(axes, shown.band_low_before, shown.band_high_before, -0.19, 0.36, BEFORE, "Before")
        _bands(axes, shown.band_low, shown.band_high, 0.19, 0.36, AFTER, "After")
        _finish(axes, shown)
        figures[
            f"{title}{when}, each holding all but {rows.allowed_risk.max():g} of the scenarios"
        ] = figure
    return figures


def voltage_quantiles(outputs: pd.DataFrame) -> Figure:
    rows = outputs[outputs.quantity == "vm_pu"]
    shown, x_label = _tightest(rows, rows.q0001 - rows.q9999, "Bus", "widest")
    figure, axes = new_axes(x_label, "Voltage (p.u.)")
    _bands(axes, shown.q0001, shown.q9999, 0, 0.6, BEFORE, "0.01 % to 99.99 %")
    _bands(axes, shown.q10, shown.q90, 0, 0.6, AFTER, "10 % to 90 %")
    _finish(axes, shown)
    return figure


def voltage_profile(buses: pd.DataFrame) -> Figure:
    few = len(buses) <= _MOST_ELEMENTS
    figure, axes = new_axes("Bus" if few else "Row of the bus table", "Voltage (p.u.)")
    axes.plot(buses.vm_pu.to_numpy(), "o", ms=4 if few else 2, color=AFTER, rasterized=not few)
    if few:
        _label_elements(axes, buses.bus)
    return figure


def _tightest(rows: pd.DataFrame, room: pd.Series, name: str, how: str) -> tuple[pd.DataFrame, str]:
    if len(rows) <= _MOST_ELEMENTS:
        return rows, name
    kept = room.fillna(-np.inf).nsmallest(_MOST_ELEMENTS).index.sort_values()
    return rows.loc[kept], f"{name} (the {_MOST_ELEMENTS} {how}, of {len(rows):,})"


def _bands(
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


def _finish(axes: Axes, rows: pd.DataFrame) -> None:
    places = np.tile(np.arange(len(rows)), 2)
    limits = np.r_[rows.lower_limit, rows.upper_limit]
    if (finite := np.isfinite(limits)).any():
        places, limits = places[finite], limits[finite]
        axes.hlines(limits, places - 0.5, places + 0.5, color=LIMIT, lw=1.2, label="Limit")
    _label_elements(axes, rows.element)
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, frameon=False)


def _label_elements(axes: Axes, elements: pd.Series) -> None:
    labels = elements.astype(str).tolist()
    crowded = sum(len(label) + 1 for label in labels) > 110
    axes.set_xticks(range(len(labels)), labels, rotation=90 * crowded, fontsize=7 if crowded else 9)
    axes.set_xlim(-0.8, len(labels) - 0.2)
