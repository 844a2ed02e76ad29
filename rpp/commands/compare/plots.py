"""Each run's result, and the solvers' convergence."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import EngFormatter

from experiments import Comparison
from experiments.statistics import accepted
from plf_core.arrays import FloatArray
from rpp.commands.compare.data import CompareData
from rpp.commands.compare.summary import FIGURES
from rpp.report.figures.plots import as_text

_FAR_RANGES = 3  # a run so many interquartile ranges behind is drawn at the edge


def comparison_figures(result: CompareData) -> dict[str, Figure]:
    figures = {}
    for budget, found in result.by_budget.items():
        suffix = f", {budget:,} evaluations" * (len(result.by_budget) > 1)
        what = "the runs' results" + ", and convergence" * (not result.end_to_end)
        for study in result._objectives:
            figures[f"{study}{suffix}: {what}"] = _figure(result, found, study, budget)
    return figures


def _figure(result: CompareData, found: Comparison, study: str, budget: int) -> Figure:
    solvers = list(result._solvers)
    order = found.summary[found.summary.study == study].sort_values("rank", kind="stable").solver
    colours = {name: colormaps["tab10"](solvers.index(name) % 10) for name in order}
    figure = Figure(figsize=(9.5, max(3.2, 1.3 + 0.28 * len(solvers))), layout="constrained")
    panels = figure.subplots(1, 2 - result.end_to_end, squeeze=False)[0]
    _draw_results(
        panels[0], found.runs[found.runs.study == study], colours, result._objectives[study]
    )
    if not result.end_to_end:
        _draw_convergence(panels[1], found.history[found.history.study == study], colours, budget)
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
    return figure


def _draw_results(axes: Axes, runs: pd.DataFrame, colours: dict[str, Any], objective: str) -> None:
    """One row for each solver, in the order of their ranks."""
    shown = runs[(accepted(runs) | runs.feasible) & np.isfinite(runs.objective)]
    first, third = shown.objective.quantile([0.25, 0.75])
    edge = third + _FAR_RANGES * (third - first) if third > first else np.inf
    sign = -1 if objective == "profit" else 1
    for place, (solver, colour) in enumerate(colours.items()):
        rows = shown[shown.solver == solver]
        heights = place + 0.5 * ((np.arange(len(rows)) + 0.5) / max(len(rows), 1) - 0.5)
        for is_far, marker in ((False, "o"), (True, "<" if sign < 0 else ">")):
            for holds, face in ((True, colour), (False, "none")):
                chosen = ((rows.objective > edge) == is_far) & (accepted(rows) == holds)
                values = sign * rows.objective[chosen].clip(upper=edge)
                axes.plot(values, heights[chosen], marker, ms=5, color=colour, mfc=face)
    axes.set_yticks(range(len(colours)), [as_text(name) for name in colours])
    for label, colour in zip(axes.get_yticklabels(), colours.values(), strict=True):
        label.set_color(colour)
    axes.set(xlabel=FIGURES[objective][0].upper() + FIGURES[objective][1:])
    axes.set_ylim(len(colours) - 0.5, -0.5)
    axes.locator_params(axis="x", nbins=5)
    if shown.objective.abs().max() > 1e4:
        axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    keys = [Line2D([], [], ls="", marker="o", color="#55616e", mfc=c) for c in ("#55616e", "none")]
    names = ["Holds", "Feasible, but fails"]
    if (shown.objective > edge).any():
        keys.append(Line2D([], [], ls="", marker="<" if sign < 0 else ">", color="#55616e"))
        names.append("Far behind")
    axes.legend(keys, names, loc=(0, 1), ncols=3, handletextpad=0, columnspacing=1, frameon=False)


def _draw_convergence(
    axes: Axes, history: pd.DataFrame, colours: dict[str, Any], budget: int
) -> None:
    """A line starts once half of a solver's runs have a feasible point."""
    counts, best = np.linspace(1, budget, 120), history.objective[history.violation == 0].min()
    floor = 1e-4 * abs(best) or 1e-9
    for solver, colour in colours.items() if np.isfinite(best) else ():
        runs = history[history.solver == solver].groupby("seed")
        gaps = np.array([_best_by(run, counts) - best for _, run in runs]).clip(floor)
        bands = np.quantile(gaps, [0.25, 0.5, 0.75], axis=0, method="higher")
        low, median, high = np.where(np.isinf(bands), np.nan, bands)
        axes.plot(counts, median, color=colour)
        axes.fill_between(counts, low, high, color=colour, alpha=0.12, lw=0)
    axes.set(xlabel="Evaluations", ylabel="Gap to the best feasible\n(median, quartiles)")
    if np.isfinite(axes.dataLim.y1):
        axes.set_yscale("log")


def _best_by(run: pd.DataFrame, counts: FloatArray) -> FloatArray:
    objective = np.r_[np.inf, run.objective.where(run.violation == 0, np.inf)]
    return objective[np.searchsorted(run.evaluations, counts, side="right")]
