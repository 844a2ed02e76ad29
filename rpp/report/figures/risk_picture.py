"""The grid, coloured by how often each limit is broken."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from plf_core import Network
from plf_core.powerflow.outputs import QUANTITIES
from plf_core.wording import share
from rpp.report.figures.grid_picture import NO_CLASS, ColourClass, GridView, grid_figure
from rpp.report.figures.plots import ALARMS, WITHIN
from rpp.report.hours import duration
from rpp.risk.yearly import OR_UNSOLVED


def risk_picture(
    network: Network,
    tables: Mapping[str, pd.DataFrame],
    allowed_risk: float,
    year_hours: float,
    devices: Mapping[int, str] | None = None,
) -> dict[str, Figure]:
    """One panel for each table of risks, by title. The `devices` stand in the last one.

    A limit with several rows has the colour of its worst period or contingency.
    """
    edges = [allowed_risk, *(risk for risk in allowed_risk * np.array([10, 100]) if risk < 0.99)]
    first = next(iter(tables.values()))
    is_split = "period" in first or "contingency" in first
    words = [share(risk) if is_split else duration(risk * year_hours) for risk in edges]
    classes = [ColourClass(f"Up to {words[0]} (allowed)", WITHIN)]
    classes += [ColourClass(f"Up to {w}", c, True) for w, c in zip(words[1:], ALARMS, strict=False)]
    classes.append(ColourClass(f"Over {words[-1]}", ALARMS[-1], True))
    views = [_view(network, title, table, edges) for title, table in tables.items()]
    views[-1] = replace(views[-1], devices=devices or {})
    heading = "Time a year outside the limits. A grey dot has no limit"
    if is_split:
        heading = "Share of the time outside the limits, in the worst period or contingency"
    return dict([grid_figure(network, views, classes, heading)])


def _view(network: Network, title: str, table: pd.DataFrame, edges: list[float]) -> GridView:
    rows = table.dropna(subset="risk").sort_values("risk", kind="stable")  # the worst writes last
    kinds, elements = rows.quantity.map(QUANTITIES).to_numpy(), rows.element.to_numpy(copy=True)
    is_unit, is_branch = kinds == "generator", kinds == "branch"
    elements[is_unit] = network.generators.bus[elements[is_unit] - 1]
    at_bus, risks = is_unit | (kinds == "bus"), rows.risk.to_numpy()
    levels = np.searchsorted(np.array(edges) * (1 + 1e-9), risks)
    bus_rows, buses = network.bus_rows(elements[at_bus]), len(network.buses)
    bus_classes, severity, sides = np.full(buses, NO_CLASS), np.full(buses, np.nan), [""] * buses
    bus_classes[bus_rows], severity[bus_rows] = levels[at_bus], risks[at_bus]
    for row, level, side in zip(bus_rows, levels[at_bus], rows.side[at_bus], strict=True):
        sides[row] = side.removesuffix(OR_UNSOLVED) if level else ""
    branch_classes = np.full(len(network.branches), NO_CLASS)
    branch_classes[elements[is_branch] - 1] = levels[is_branch]
    return GridView(title, bus_classes, severity, branch_classes, sides)
