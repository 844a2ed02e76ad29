"""The figures of a plan."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from plf_core.wording import situation
from rpp.planning.assess.assessment import Assessment
from rpp.planning.model.devices import kind_named
from rpp.planning.model.plan_file import purchases
from rpp.report.figures.plots import (
    AFTER,
    BEFORE,
    LIMIT,
    draw_bands,
    draw_limits,
    new_axes,
    tightest,
)
from rpp.report.figures.risk_picture import risk_picture
from rpp.report.figures.step_plots import calendar_figures
from rpp.report.plan.objectives import OBJECTIVES
from rpp.report.plan.purchases import device_size
from rpp.risk.yearly import year_hours

_MOST_SITUATIONS = 4
_BAND_TITLES = {
    "vm_pu": ("Voltage bands", "Bus", "Voltage (p.u.)"),
    "l_index": ("L-index bands", "Bus", "L-index"),
    "q_gen_mvar": ("Reactive power bands", "Generator", "Q (Mvar)"),
    "loading_percent": ("Current bands", "Branch", "Current (% of rating)"),
}


def grid_figures(result: Assessment) -> dict[str, Figure]:
    risk, case = result.risk, result.case
    tables = {
        "Today": risk.assign(risk=risk.risk_before, side=risk.side_before),
        "With the plan": risk,
    }
    devices: dict[int, list[str]] = {}
    for device in purchases(result.plan).to_dict("records"):
        kind, element = kind_named(device["control"]), device["element"]
        bus = case.branches.from_bus[element - 1] if kind.element == "branch" else element
        label = device_size(device) + f" {kind.label}" * (kind.reactive != "capacitive")
        devices.setdefault(int(case.bus_rows([bus])[0]), []).append(label)
    labels = {row: " + ".join(each) for row, each in devices.items()}
    return risk_picture(case, tables, result.allowed_risk, year_hours(result._setups[0]), labels)


def calendars(result: Assessment) -> dict[str, Figure]:
    if result._steps is None:
        return {}
    if result._steps_before is None:
        return calendar_figures({"With the plan, in the worst period": result._steps.worst})
    return calendar_figures({"Today": result._steps_before, "With the plan": result._steps.first})


def front_figure(front: pd.DataFrame, objective: str, allowed_risk: float) -> Figure:
    figure, axes = new_axes(
        "Worst limit's risk, with its 95 % bound",
        OBJECTIVES[objective].axis,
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
        shown, x_label = tightest(rows, room, element, "nearest their limits")
        figure, axes = new_axes(x_label, y_label)
        draw_bands(
            axes, shown.band_low_before, shown.band_high_before, -0.19, 0.36, BEFORE, "Today"
        )
        draw_bands(axes, shown.band_low, shown.band_high, 0.19, 0.36, AFTER, "With the plan")
        draw_limits(axes, shown)
        figures[
            f"{title}{when}, each holding all but {rows.allowed_risk.max():g} of the scenarios"
        ] = figure
    return figures
