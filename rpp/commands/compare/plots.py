"""Convergence bands and the distribution of the runs' results."""

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.figure import Figure

from plf_core.arrays import FloatArray
from rpp.commands.compare.data import CompareData


def comparison_figure(result: CompareData, study: str) -> Figure:
    """Both show the gap to the best known objective.

    A run with no feasible point is off the scale.
    """
    figure = Figure(figsize=(9.5, 4), layout="constrained")
    over_time, at_end = figure.subplots(1, 2)
    counts, best = np.linspace(1, result.budget, 120), result.best_known[study]
    floor = 1e-4 * abs(best) or 1e-9
    history = result.history[result.history.study == study]
    for number, (solver, rows) in enumerate(history.groupby("solver", sort=False)):
        gaps = np.array([_best_by(run, counts) - best for _, run in rows.groupby("seed")]).clip(
            floor
        )
        style = {"color": colormaps["tab10"](number % 10), "ls": "-" if number < 10 else "--"}
        bands = np.quantile(
            np.nan_to_num(gaps, nan=np.inf, posinf=np.inf),
            [0.25, 0.5, 0.75],
            axis=0,
            method="lower",
        )
        low, median, high = np.where(np.isinf(bands), np.nan, bands)
        over_time.plot(counts, median, label=solver.replace("$", ""), **style)
        over_time.fill_between(counts, low, high, color=style["color"], alpha=0.15, lw=0)
        final = np.sort(gaps[np.isfinite(gaps[:, -1]), -1])
        at_end.step(
            np.r_[final[:1], final],
            np.arange(final.size + bool(final.size)) / len(gaps),
            where="post",
            **style,
        )
    over_time.set(xlabel="Evaluations", ylabel="Gap to the best known (median, quartiles)")
    at_end.set(xlabel="Gap to the best known", ylabel="Share of the runs", ylim=(0, 1.02))
    if at_end.dataLim.x1 > 0 and np.isfinite(over_time.dataLim.y1):
        over_time.set_yscale("log")
        at_end.set_xscale("log")
    figure.legend(loc="outside upper left", ncols=6, frameon=False)
    return figure


def _best_by(run: pd.DataFrame, counts: FloatArray) -> FloatArray:
    objective = np.r_[np.inf, run.objective.where(run.violation == 0, np.inf)]
    return objective[np.searchsorted(run.evaluations, counts, side="right")]
