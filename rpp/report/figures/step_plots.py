"""The figures of a measured run of steps."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from plf_core.arrays import FloatArray
from plf_core.methods.steps.results import MONTH_NAMES, StepResults
from plf_core.uncertainty.histories.times import Times
from rpp.report.figures.plots import AFTER, ALARMS, LIMIT, as_text, new_axes
from rpp.report.hours import duration
from rpp.report.wording import capital

_MOST_POINTS = 400
_HELD = "#e3eef7"
_LEAP_DAY = 59
_MONTH_STARTS = np.cumsum([0, 31, 29, 31, 30, 31, 30, 31, 31, 30, 31, 30])


def step_figures(found: StepResults) -> dict[str, Figure]:
    figures = {"Voltages over the measured time": _voltages(found)}
    if found.times.clocks is not None and found.steps_held < found.times.count:
        figures["When any limit is broken"] = _by_month_and_hour(found.violation_hours.iloc[0])
    return figures


def calendar_figures(runs: Mapping[str, StepResults]) -> dict[str, Figure]:
    """A panel for each run, by title. None if the steps have no dates, or no limit is broken."""
    if any(each.times.clocks is None for each in runs.values()):
        return {}
    if not any(each.broken_shares.any() for each in runs.values()):
        return {}
    figure = Figure(figsize=(9.5, 0.4 + 1.9 * len(runs)), layout="constrained")
    colours = ListedColormap([_HELD, *ALARMS]).with_extremes(bad="white")
    levels = BoundaryNorm([0, 1e-12, 0.1, 0.9, 1.001], colours.N)
    for axes, (title, run) in zip(
        figure.subplots(len(runs), squeeze=False)[:, 0], runs.items(), strict=True
    ):
        shares = calendar_shares(run.times, run.broken_shares)
        starts = _MONTH_STARTS
        if np.isnan(shares[:, _LEAP_DAY]).all():
            shares, starts = np.delete(shares, _LEAP_DAY, axis=1), starts - (starts > _LEAP_DAY)
        sharp = np.kron(shares, np.ones((6, 2)))  # some viewers smooth an image's cells
        extent = 0, shares.shape[1], 24, 0
        axes.imshow(sharp, colours, levels, aspect="auto", interpolation="none", extent=extent)
        axes.set(ylabel="Time of day (h)", yticks=range(0, 25, 6), xticks=starts)
        axes.set_xticklabels([name.title() for name in MONTH_NAMES], ha="left")
        hours = run.broken_shares.sum() * run.times.step_hours
        words = f"{title}: " * bool(title) + f"some limit is broken for {duration(hours)}"
        axes.set_title(as_text(capital(words)), size=11)
    labels = ("All limits hold", "Broken up to 10 % of that hour", "Up to 90 %", "More")
    keys = [Patch(color=colours(n), label=label) for n, label in enumerate(labels)]
    figure.legend(handles=keys, loc="outside upper left", ncols=4, frameon=False, fontsize=9)
    return {"Calendar of the violations": figure}


def calendar_shares(times: Times, shares: FloatArray) -> FloatArray:
    """(24, 366) means by hour and day of a leap year, over all years. NaN with no step."""
    later_hours = np.arange(math.ceil(min(times.step_hours, 31 * 24))).astype("m8[h]")
    clocks = pd.DatetimeIndex((np.asarray(times.clocks)[:, None] + later_hours).ravel())
    cells = clocks.hour * 366 + _MONTH_STARTS[clocks.month - 1] + clocks.day - 1
    counts = np.bincount(cells, minlength=24 * 366)
    sums = np.bincount(cells, np.repeat(shares, later_hours.size), counts.size)
    return (sums / np.where(counts, counts, np.nan)).reshape(24, 366)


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


def _by_month_and_hour(any_limit: pd.Series) -> Figure:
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
