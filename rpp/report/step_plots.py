"""The figures of a measured run of steps."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from plf_core.methods.step_results import MONTH_NAMES, StepResults
from rpp.report.plots import AFTER, LIMIT, new_axes

_MOST_POINTS = 400


def step_figures(found: StepResults) -> dict[str, Figure]:
    figures = {"Voltages over the measured time": _voltages(found)}
    if found.times.clocks is not None and found.steps_held < found.times.count:
        figures["When any limit is broken"] = _calendar(found.violation_hours.iloc[0])
    return figures


def _voltages(found: StepResults) -> Figure:
    """The range over all buses, and over as many steps as share one point."""
    steps, is_dated = found.steps, bool(found.times.clocks is not None)
    is_dated = is_dated and steps.time.iloc[::8].is_monotonic_increasing  # not a typical year
    figure, axes = new_axes("" if is_dated else "Step", "Lowest to highest voltage (p.u.)")
    groups = steps.groupby(np.arange(len(steps)) // -(-len(steps) // _MOST_POINTS))
    places = groups["time" if is_dated else "step"].first()
    low, high = groups.vm_min_pu.min(), groups.vm_max_pu.max()
    axes.fill_between(places, low, high, color=AFTER, alpha=0.6, lw=0, label="All buses")
    if (broken := groups.violations.max() > 0).any():
        marks = np.full(broken.sum(), 0.02)
        style = {"transform": axes.get_xaxis_transform(), "label": "A limit is broken"}
        axes.scatter(places[broken], marks, marker="|", color=LIMIT, **style)  # type: ignore[arg-type]
    axes.margins(x=0, y=0.1)
    axes.ticklabel_format(axis="y", useOffset=False)
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, frameon=False)
    return figure


def _calendar(any_limit: pd.Series) -> Figure:
    figure = Figure(figsize=(9.5, 2.8), layout="constrained")
    by_month, by_hour = figure.subplots(1, 2)
    by_month.bar([name.title() for name in MONTH_NAMES], any_limit["jan":"dec"], color=LIMIT)
    by_hour.bar(np.arange(24), any_limit["00:00":"23:00"], color=LIMIT, align="edge")
    by_month.set(ylabel="Hours", xlabel="Month")
    by_hour.set(xlabel="Time of day (h)", xticks=range(0, 25, 3))
    for axes in (by_month, by_hour):
        axes.spines[["top", "right"]].set_visible(False)
        axes.tick_params(labelsize=9)
    return figure
