"""The grid, coloured by its voltages."""

import itertools
from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from plf_core import Network
from plf_core.arrays import BoolArray, FloatArray
from rpp.report.figures.grid_picture import NO_CLASS, ColourClass, GridView, grid_figure
from rpp.report.figures.plots import ALARMS

USUAL = (0.95, 0.98, 1.02, 1.05), ("#e0671b", "#f2cf8b", "#b5d3b0", "#7fb2dc", "#1f4e9c")
NEAR_COLLAPSE = (0.7, 0.8, 0.9), (*ALARMS[::-1], "#7fb2dc")
_BAND_PU = 0.95, 1.05  # a class beyond it stands out


def voltage_picture(
    network: Network,
    vm_pu: FloatArray,
    heading: str,
    scale: tuple[Sequence[float], Sequence[str]] = USUAL,
    overloaded: BoolArray | None = None,
) -> dict[str, Figure]:
    """`scale` has the edges of the classes, and their colours. A bus with no voltage is grey."""
    edges, colours = scale
    labels = [f"{low:g} to {high:g}" for low, high in itertools.pairwise(edges)]
    labels = [f"Under {edges[0]:g}", *labels, f"Over {edges[-1]:g}"]
    is_outside = np.r_[np.less_equal(edges, _BAND_PU[0]), edges[-1] >= _BAND_PU[1]]
    classes = list(map(ColourClass, labels, colours, is_outside.tolist()))
    branch_classes = None
    if overloaded is not None and overloaded.any():
        branch_classes = np.where(overloaded, len(classes), NO_CLASS)
        classes.append(ColourClass("A branch over its rating", ALARMS[-1], True))
    bus_classes = np.where(np.isnan(vm_pu), NO_CLASS, np.searchsorted(edges, vm_pu))
    view = GridView("", bus_classes, np.abs(vm_pu - 1), branch_classes)
    return dict([grid_figure(network, [view], classes, heading)])
