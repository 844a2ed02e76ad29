"""Labels beside the points of a picture. One that finds no free place is left out."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.textpath import text_to_path

from plf_core.arrays import FloatArray
from rpp.report.figures.plots import as_text

_DIRECTIONS = np.array([(1, 1), (1, -1), (-1, 1), (-1, -1), (1, 0), (-1, 0), (0, 1), (0, -1)])
_LINE_HEIGHT, _SPARE_WIDTH = 1.35, 1.08  # a browser may take another font
_FAR_GAPS_PT = (16, 30, 48)


class Label(NamedTuple):
    """A `prominent` one may stand further off, on a line, and cover points that are not kept."""

    xy: FloatArray
    text: str
    colour: str
    size_pt: float
    gap_pt: float
    prominent: bool = True


def place_labels(
    axes: Axes, labels: Sequence[Label], points: FloatArray, kept: int, lines: FloatArray
) -> None:
    """Earlier labels choose first. The axes' units are points (1/72 in).

    The first `kept` of the (n, 3) `points` (x, y, radius) are never covered. `lines` has (n, 2)
    places along the lines, which a label avoids if it can.
    """
    frame = np.array([axes.get_xlim(), axes.get_ylim()]).T
    marks = np.c_[points[:, :2] - points[:, 2:], points[:, :2] + points[:, 2:]]
    taken, crossings = marks[:kept], np.c_[lines - 1, lines + 1]
    for label in labels:
        size = np.array([_width_pt(label), _LINE_HEIGHT * label.size_pt])
        gaps = [label.gap_pt, *(_FAR_GAPS_PT if label.prominent else ())]
        offsets = [
            _DIRECTIONS * (gap / np.hypot(*_DIRECTIONS.T)[:, None] + size / 2) for gap in gaps
        ]
        centres = label.xy + np.concatenate(offsets)
        boxes = np.c_[centres - size / 2, centres + size / 2]
        covered = _overlaps(boxes, marks)
        is_free = (boxes[:, :2] >= frame[0]).all(axis=1) & (boxes[:, 2:] <= frame[1]).all(axis=1)
        is_free &= (_overlaps(boxes, taken) == 0) & (label.prominent | (covered == 0))
        if not is_free.any():
            continue
        rings = np.arange(len(boxes)) // len(_DIRECTIONS)
        costs = np.log1p(3 * covered + _overlaps(boxes, crossings) / 3) + rings / 2
        best = int(np.where(is_free, costs, np.inf).argmin())
        taken = np.r_[taken, boxes[[best]]]
        _draw(axes, label, boxes[best], on_a_line=label.prominent)


def _width_pt(label: Label) -> float:
    return _SPARE_WIDTH * label.size_pt * sum(map(_width_em, label.text)) + 2


@cache
def _width_em(character: str) -> float:
    """One that the font lacks counts as a square."""
    font = FontProperties(size=100)
    if not get_font(findfont(font)).get_char_index(ord(character)):
        return 1.0
    with_it, without = (
        text_to_path.get_text_width_height_descent(text, font, ismath=False)[0]
        for text in (f"|{character}|", "||")
    )
    return (with_it - without) / 100


def _overlaps(boxes: FloatArray, others: FloatArray) -> FloatArray:
    """How many of the `others` each box meets. A box is (left, bottom, right, top)."""
    meets = (boxes[:, None, :2] < others[:, 2:]) & (boxes[:, None, 2:] > others[:, :2])
    return meets.all(axis=2).sum(axis=1)


def _draw(axes: Axes, label: Label, box: FloatArray, on_a_line: bool) -> None:
    x, y = (box[:2] + box[2:]) / 2
    text = axes.text(
        x,
        y,
        as_text(label.text),
        color=label.colour,
        size=label.size_pt,
        ha="center",
        va="center",
        zorder=9,
    )
    if on_a_line:
        text.set_bbox({"facecolor": "white", "alpha": 0.85, "pad": 0.8, "lw": 0})
        nearest = np.clip(label.xy, box[:2], box[2:])
        axes.plot(*np.c_[label.xy, nearest], color=label.colour, lw=0.6, zorder=2)
