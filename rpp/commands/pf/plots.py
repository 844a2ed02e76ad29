"""The figure of one load flow."""

import pandas as pd
from matplotlib.figure import Figure

from rpp.report.figures.plots import AFTER, MOST_ELEMENTS, label_elements, new_axes


def voltage_profile(buses: pd.DataFrame) -> Figure:
    few = len(buses) <= MOST_ELEMENTS
    figure, axes = new_axes("Bus" if few else "Row of the bus table", "Voltage (p.u.)")
    axes.plot(buses.vm_pu.to_numpy(), "o", ms=4 if few else 2, color=AFTER, rasterized=not few)
    if few:
        label_elements(axes, buses.bus)
    return figure
