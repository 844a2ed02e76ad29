"""The figures of a probabilistic load flow."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from plf_core.methods.contributions import notable
from plf_core.methods.point_estimates.schemes import SCHEMES
from plf_core.wording import situation
from rpp.commands.plf.data import PlfData
from rpp.commands.plf.overview import limit_risks
from rpp.report.figures.plots import (
    AFTER,
    BEFORE,
    LIMIT,
    draw_bands,
    draw_limits,
    legend_above,
    new_axes,
    panel_label,
    panels,
    tightest,
)
from rpp.report.figures.risk_picture import risk_picture
from rpp.report.figures.step_plots import calendar_figures, step_figures
from rpp.report.figures.voltage_picture import voltage_picture
from rpp.report.wording import element_label, unit_of
from rpp.risk.yearly import year_hours


def leading_figures(result: PlfData) -> dict[str, Figure]:
    setup, outputs = result._setups[0], result.outputs
    if len(limits := limit_risks(result)):
        found = risk_picture(result.case, {"": limits}, setup.limits.risk, year_hours(setup))
    else:
        means = outputs[outputs.quantity == "vm_pu"].groupby("element")["mean"].first()
        heading = "Mean voltage (p.u.)" + situation(setup.labels)
        vm_pu = means.reindex(result.case.buses.number).to_numpy()
        found = voltage_picture(result.case, vm_pu, heading)
    return found | (calendar_figures({"": result._steps.worst}) if result._steps else {})


def plf_figures(result: PlfData) -> dict[str, Figure]:
    outputs, period = result.outputs, None
    if "period" in outputs:  # the riskiest one stands for all
        period = outputs.period[outputs.violation_probability.fillna(0).idxmax()]
        outputs = outputs[outputs.period == period]
    table = outputs[outputs.skewness.notna()]
    when = situation({"period": period})
    widest = [
        table[table.quantity == name].nlargest(1, "std")
        for name in ("p_from_mw", "q_gen_mvar", "loss_mw")
    ]
    shown = pd.concat([notable(table).head(3), *widest]).drop_duplicates(["quantity", "element"])
    figures = {f"Voltage ranges{when}": voltage_quantiles(outputs)}
    if len(shown):
        figures[f"Densities{when}"] = densities(result, shown)
    return figures | (step_figures(result._steps.worst) if result._steps else {})


def densities(result: PlfData, outputs: pd.DataFrame) -> Figure:
    """For these rows of the outputs, the estimated density over the histogram of the samples."""
    figure, each_axes = panels(len(outputs))
    for axes, (_, row) in zip(each_axes, outputs.iterrows(), strict=True):
        _density(axes, result, row)
    legend_above(figure, each_axes)
    return figure


def _density(axes: Axes, result: PlfData, row: pd.Series) -> None:
    quantity = row.quantity
    element = row.element
    period = row.get("period")
    own = result.distribution(quantity, element, period=period)
    sampled = (
        result.distribution(quantity, element, "empirical", period) if result.samples else None
    )
    low, high = (sampled or own).quantile([2e-4, 1 - 2e-4])
    edges = np.linspace(-0.1, 1.1, 61) * max(high - low, 1e-9) + low
    if sampled is not None:
        heights = np.diff(sampled.cdf(edges)) / np.diff(edges)
        axes.stairs(heights, edges, fill=True, color=BEFORE, label=f"{result.samples:,} samples")
        axes.set_ylim(0, 1.3 * heights.max())
    if row.source in SCHEMES:
        values = np.linspace(edges[0], edges[-1], 300)
        axes.plot(values, own.pdf(values), color=AFTER, label=f"{row.source}, {result.density}")
    for limit in (row.lower_limit, row.upper_limit):
        if edges[0] < limit < edges[-1]:
            axes.axvline(limit, color=LIMIT, lw=1.2)
    unit = f" ({unit_of(quantity)})" if unit_of(quantity) else ""
    axes.set(xlabel=panel_label(element_label(quantity, element, row["name"]) + unit), yticks=[])


def voltage_quantiles(outputs: pd.DataFrame) -> Figure:
    rows = outputs[outputs.quantity == "vm_pu"]
    shown, x_label = tightest(rows, rows.q0001 - rows.q9999, "Bus", "widest")
    figure, axes = new_axes(x_label, "Voltage (p.u.)")
    draw_bands(axes, shown.q0001, shown.q9999, 0, 0.6, BEFORE, "0.01 % to 99.99 %")
    draw_bands(axes, shown.q10, shown.q90, 0, 0.6, AFTER, "10 % to 90 %")
    draw_limits(axes, shown)
    return figure
