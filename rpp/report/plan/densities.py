"""Voltage densities with and without a plan, as in Gupta's figures 5.9 to 5.11."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from plf_core.arrays import FloatArray, IntArray
from plf_core.methods.sampling.sample import Sample
from plf_core.powerflow.outputs import Outputs
from plf_core.wording import situation
from rpp.planning.assess.assessment import Assessment
from rpp.report.figures.plots import AFTER, BEFORE, LIMIT, legend_above, panel_label, panels
from rpp.report.wording import bus_name, capital
from rpp.risk.ranking import worst_first
from rpp.study.setup import Setup

_BUS_SOLUTIONS, _FEWEST_SAMPLES, _MOST_SAMPLES = 600_000, 1000, 10_000
_BINS, _NARROWEST_SHARE = 50, 0.3  # of the axis, which the bins cover


def density_figures(result: Assessment) -> dict[str, Figure]:
    """From a small sample of its own, in the same scenarios before and after."""
    worst = _worst_buses(result)
    if worst.empty or all(each.is_certain for each in result._setups):
        return {}
    size = int(np.clip(_BUS_SOLUTIONS // len(result.case.buses), _FEWEST_SAMPLES, _MOST_SAMPLES))
    figure, each_axes = panels(len(worst))
    for condition, rows in worst.groupby("condition"):
        buses = result.case.bus_rows(rows.element)
        before, after = (
            sampled_voltages_pu(setups[condition], buses, size)
            for setups in (result._setups, result._planned_setups)
        )
        for column, (place, row) in enumerate(rows.iterrows()):
            _draw(each_axes[place], row, (before[:, column], after[:, column]))
    legend_above(figure, each_axes)
    return {f"Voltage densities at the worst buses, from {size:,} scenarios": figure}


def _worst_buses(result: Assessment) -> pd.DataFrame:
    """The two that are worst today, with one of each side if there are both, and the plan's."""
    counts = [len(each.limits) for each in result._setups]
    table = result.risk.assign(condition=np.repeat(np.arange(len(counts)), counts))
    rows, base_mva = table[table.quantity == "vm_pu"], result.case.base_mva
    today = worst_first(
        rows, rows.risk_before, rows.band_low_before, rows.band_high_before, base_mva
    )
    planned = worst_first(rows, rows.risk, rows.band_low, rows.band_high, base_mva)
    by_side = today[today.risk_before > 0].drop_duplicates("side_before").head(2)
    ranked = pd.concat([today.head(1), by_side, planned.head(1), today])
    nodes = result.case.node_rows[result.case.bus_rows(ranked.element)]
    return ranked[~pd.Series(nodes).duplicated().to_numpy()].head(3).reset_index(drop=True)


def sampled_voltages_pu(setup: Setup, buses: IntArray, size: int) -> FloatArray:
    """(values, buses). Where regulators have deadbands, a scenario gives both of its extremes."""
    rng = setup.streams("densities", *setup.labels.values())
    sample = Sample(setup.model, size, rng, outages=setup.outages)
    _, inputs = sample.scenarios(np.arange(size), setup.runtime.threads)
    flows = setup.batch_flows(Outputs({"vm_pu": buses}), both_sides=True)
    found: list[FloatArray] = []
    for chunk in sample.chunks():
        solved = flows(chunk.state).solve(inputs[chunk.first : chunk.first + chunk.size])
        found += [values[solved.converged] for values in solved._extremes]
    return np.concatenate(found)


def _draw(axes: Axes, row: pd.Series, voltages_pu: Sequence[FloatArray]) -> None:
    limits = np.array([each for each in (row.lower_limit, row.upper_limit) if np.isfinite(each)])
    kinds = zip(voltages_pu, (BEFORE, AFTER), ("Today", "With the plan"), strict=True)
    drawn = [
        (finite, colour, label)
        for values, colour, label in kinds
        if (finite := values[np.isfinite(values)]).size
    ]
    spans = [np.quantile(values, [1e-3, 1 - 1e-3]) for values, _, _ in drawn]
    low, high = _shown_range_pu(np.ravel(spans) if spans else limits, limits)
    for (values, colour, label), ends in zip(drawn, spans, strict=True):
        width = max(np.ptp(ends), _NARROWEST_SHARE * (high - low))
        edges = np.linspace(-0.55, 0.55, _BINS) * width + ends.mean()
        heights = np.histogram(values, edges)[0] / values.size / np.diff(edges)
        axes.stairs(heights, edges, fill=True, color=colour, alpha=0.7, label=label)
    for limit in limits:
        axes.axvline(limit, color=LIMIT, lw=1.2, label="Limit")
    axes.locator_params(axis="x", nbins=4)
    name = bus_name(row.element, row) + situation(row)
    axes.set_title(panel_label(capital(name)), size=10)
    axes.set(
        xlabel="Voltage (p.u.)",
        yticks=[],
        xlim=np.array([low, high]) + (high - low) * np.array([-0.06, 0.06]),
    )


def _shown_range_pu(ends_pu: FloatArray, limits_pu: FloatArray) -> tuple[float, float]:
    """With the nearer limit, and the other one unless it would squeeze the densities.

    >>> _shown_range_pu(np.array([1.08, 1.09]), np.array([0.95, 1.1]))
    (1.08, 1.1)
    """
    near, far = np.split(limits_pu[np.argsort(np.abs(limits_pu - ends_pu.mean()))], [1])
    shown = np.append(ends_pu, near)
    if np.ptp(np.append(shown, far)) <= 2 * np.ptp(shown) or not np.ptp(shown):
        shown = np.append(shown, far)
    return float(shown.min()), float(shown.max())
