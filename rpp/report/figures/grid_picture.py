"""A picture of the grid, once for each state of it that a report shows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from scipy.spatial.distance import cdist

from plf_core import Network
from plf_core.arrays import FloatArray, IntArray
from plf_core.network.names import element_names
from rpp.report.figures.labels import Label, place_labels
from rpp.report.figures.layout import bus_positions
from rpp.report.figures.plots import as_text
from rpp.report.wording import with_name

NO_CLASS = -1
DEVICE = "#1b7a43"
_LINE, _PLAIN, _INK = "#b9c1ca", "#7b8794", "#1d2733"
_WIDTH_PT, _MARGIN_PT, _TITLE_PT, _LEGEND_ROW_PT = 684, 22, 20, 15
_MOST_NAMED, _FEW, _MOST_NUMBERED, _MOST_AS_VECTORS = 20, 40, 130, 4000  # nodes
_MOST_STRETCH = 1.5  # of a computed layout, to use the room
_MOST_DEVICE_LABELS, _WORST_LABELS, _LONGEST_NAME = 25, 3, 20
_SIDE_MARKERS = {
    "low": ("v", "Too low"),
    "high": ("^", "Too high"),
    "both": ("D", "Too low or too high"),
    "unsolved": ("X", "Mostly no solution"),
}


class ColourClass(NamedTuple):
    label: str
    colour: str
    is_alarming: bool = False  # it is drawn larger, and on top


@dataclass(frozen=True, eq=False)
class GridView:
    """Arrays follow the buses or branches. A class is a place in the legend, or NO_CLASS."""

    title: str
    bus_classes: IntArray
    severity: FloatArray  # of the buses: the largest are drawn last, and named
    branch_classes: IntArray | None = None
    sides: Sequence[str] = ()  # of the buses, as in risk.csv
    devices: Mapping[int, str] = field(
        default_factory=dict
    )  # by bus row; the first is labelled first


def grid_figure(
    network: Network, views: Sequence[GridView], classes: Sequence[ColourClass], heading: str
) -> tuple[str, Figure]:
    """A title that says where the places come from, and the picture with its legend's `heading`."""
    xy, is_from_file = bus_positions(network)
    nodes = np.unique(network.node_rows).size
    xy, columns, panel_pt = _fitted(xy, nodes, len(views), 1 if is_from_file else _MOST_STRETCH)
    legend = _legend(views, classes)
    top_pt = _LEGEND_ROW_PT * (1.6 + -(-len(legend) // 4))
    rows = -(-len(views) // columns)
    size_pt = np.array([_WIDTH_PT, top_pt + rows * (panel_pt[1] + _TITLE_PT)])
    figure = Figure(figsize=tuple(size_pt / 72))
    for place, view in enumerate(views):
        row, column = divmod(place, columns)
        corner = column * panel_pt[0], (rows - 1 - row) * (panel_pt[1] + _TITLE_PT)
        axes = figure.add_axes((*(corner / size_pt), *(panel_pt / size_pt)))
        axes.set(xlim=(0, panel_pt[0]), ylim=(0, panel_pt[1]))
        axes.set_axis_off()
        axes.set_title(as_text(view.title), size=11, y=1, pad=3)
        _Panel(axes, network, xy, view, classes, nodes).draw()
    figure.legend(
        handles=legend,
        title=as_text(heading),
        loc="upper left",
        alignment="left",
        ncols=4,
        frameon=False,
        fontsize=8.5,
        title_fontsize=9,
        borderaxespad=0,
    )
    source = "at the file's coordinates" if is_from_file else "as a diagram of its connections"
    return f"The grid, {source}", figure


def _fitted(
    xy: FloatArray, nodes: int, views: int, most_stretch: float
) -> tuple[FloatArray, int, FloatArray]:
    """The places in points, how many panels stand in a row, and the size of one."""
    xy = xy - xy.min(axis=0)
    span = np.maximum(xy.max(axis=0), 1e-6 * xy.max() or 1)
    tallest_pt = 300 if nodes <= _FEW else 420
    whole, half = ((np.array([_WIDTH_PT / n, tallest_pt]) - 2 * _MARGIN_PT) / span for n in (1, 2))
    loses_little = nodes <= _FEW or half.min() > 0.85 * whole.min()
    columns, scales = (2, half) if views == 2 and loses_little else (1, whole)
    scales = np.minimum(scales, most_stretch * scales.min())
    panel_pt = np.array([_WIDTH_PT / columns, max(span[1] * scales[1], 50) + 2 * _MARGIN_PT])
    return xy * scales + (panel_pt - span * scales) / 2, columns, panel_pt


def _legend(views: Sequence[GridView], classes: Sequence[ColourClass]) -> list[Artist]:
    def entry(label: str, marker: str, **style: Any) -> Artist:
        return Line2D([], [], ls="", marker=marker, ms=7, label=as_text(label), **style)

    found = [entry(each.label, "o", color=each.colour) for each in classes]
    sides = {side for view in views for side in view.sides}
    found += [
        entry(label, marker, color=_INK, mfc="none")
        for side, (marker, label) in _SIDE_MARKERS.items()
        if side in sides
    ]
    found.append(entry("Generator or infeed", "s", color=_INK, mfc="none"))
    if any(view.devices for view in views):
        found.append(entry("New device", "o", color=DEVICE, mfc="none", mew=1.6))
    return found


@dataclass(frozen=True, eq=False)
class _Panel:
    axes: Axes
    network: Network
    xy: FloatArray
    view: GridView
    classes: Sequence[ColourClass]
    nodes: int

    @property
    def _radius_pt(self) -> float:
        return float(np.clip(9 / self.nodes**0.25, 0.8, 4))

    def draw(self) -> None:
        network, view, radius = self.network, self.view, self._radius_pt
        self._draw_branches()
        shown = self._worst_of_each_node()
        kinds = view.bus_classes[shown]
        self._marks(shown[kinds == NO_CLASS], "o", 0.55 * radius, color=_PLAIN)
        sides = np.array(view.sides or [""] * len(network.buses))[shown]
        markers = np.array([_SIDE_MARKERS.get(side, "o")[0] for side in sides])
        for number, each in sorted(enumerate(self.classes), key=lambda pair: pair[1].is_alarming):
            size = max(1.35 * radius, 2.6) if each.is_alarming else radius
            for marker in np.unique(markers[kinds == number]).tolist():
                rows = shown[(kinds == number) & (markers == marker)]
                self._marks(rows, marker, size, color=each.colour, mec="white", mew=0.3)
        units = network.generators
        sources = np.unique(network.bus_rows(units.bus[units.in_service & ~units.reactive_only]))
        self._marks(sources, "s", 1.15 * radius, color=_INK, mfc="none", mew=radius / 6, zorder=2)
        ring = {"color": DEVICE, "mfc": "none", "mew": max(radius / 2.5, 0.8)}
        self._marks(np.array(list(view.devices), dtype=int), "o", 1.7 * radius + 1, **ring)
        self._label(shown)

    def _worst_of_each_node(self) -> IntArray:
        """Bus rows, the most severe last."""
        real = np.flatnonzero(self.network.real_buses)
        ranked = real[np.lexsort([-real, np.nan_to_num(self.view.severity[real], nan=-np.inf)])]
        lasts = np.unique(self.network.node_rows[ranked[::-1]], return_index=True)[1]
        return ranked[::-1][np.sort(lasts)][::-1]

    def _draw_branches(self) -> None:
        network, branches, ends = self.network, self.network.branches, self._branch_ends
        width = min(self._radius_pt / 3, 1)
        is_open = ~branches.in_service | ~network.real_buses[ends].all(axis=0) & (
            branches.group == 0
        )
        self._lines(ends[:, ~is_open], color=_LINE, lw=width)
        self._lines(ends[:, is_open], color=_LINE, lw=width, ls=":")
        for number, each in enumerate(self.classes):
            if each.is_alarming and self.view.branch_classes is not None:
                self._lines(ends[:, self.view.branch_classes == number], color=each.colour, lw=2.4)

    def _lines(self, ends: IntArray, **style: Any) -> None:
        """As one path, which keeps the file small."""
        gaps = np.full((1, ends.shape[1], 2), np.nan)
        path = np.r_[self.xy[ends], gaps].transpose(1, 0, 2).reshape(-1, 2)
        self.axes.plot(*path.T, zorder=1, rasterized=self.nodes > _MOST_AS_VECTORS, **style)

    def _marks(self, rows: IntArray, marker: str, radius_pt: float, **style: Any) -> None:
        style = {"zorder": 3, "mew": 0, "rasterized": self.nodes > _MOST_AS_VECTORS, **style}
        self.axes.plot(*self.xy[rows].T, ls="", marker=marker, ms=2 * radius_pt, **style)

    def _label(self, shown: IntArray) -> None:
        view, radius, nodes, xy = self.view, self._radius_pt, self.network.node_rows, self.xy
        alarming = [n for n, each in enumerate(self.classes) if each.is_alarming]
        worst = shown[np.isin(view.bus_classes[shown], alarming)][::-1][:_WORST_LABELS].tolist()
        bought = list(view.devices) if len(view.devices) <= _MOST_DEVICE_LABELS else []
        labels = [
            Label(xy[row], f"{self._called(row)}: {view.devices[row]}", DEVICE, 8, 2 * radius + 2)
            for row in bought
        ]
        labels += [
            Label(xy[row], self._called(row), _INK, 8, 1.5 * radius + 2)
            for row in worst
            if nodes[row] not in nodes[bought]
        ]
        named = np.array([*bought, *worst], dtype=int)
        others = shown[~np.isin(nodes[shown], nodes[named])][::-1]
        rows, lines = np.r_[named, others], np.zeros((0, 2))
        if self.nodes <= _MOST_NUMBERED:
            # In a crowd, nobody could tell whose number it is.
            crowd = (cdist(xy[others], xy[shown]) < 2.5 * radius).sum(axis=1)
            labels += [
                Label(xy[row], self._called(row, _MOST_NAMED), _PLAIN, 7, radius + 1.5, False)
                for row in others[crowd == 1].tolist()
            ]
            starts, stops = xy[self._branch_ends]
            lines = np.linspace(starts, stops, 16).reshape(-1, 2)
        radii = np.where(np.isin(rows, list(view.devices)), 1.6 * radius + 1, 0.9 * radius)
        place_labels(self.axes, labels, np.c_[xy[rows], radii], named.size, lines)

    def _called(self, row: int, most_nodes_named: float = np.inf) -> str:
        name = " ".join(self._names[row].split()) * (self.nodes <= most_nodes_named)
        short = name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "\u2026"
        return with_name(self.network.buses.number[row], short)

    @cached_property
    def _names(self) -> list[str]:
        return element_names(self.network, "bus")

    @cached_property
    def _branch_ends(self) -> IntArray:
        return self.network.bus_rows([self.network.branches.from_bus, self.network.branches.to_bus])
