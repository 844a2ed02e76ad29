"""Which of a table's first lines has the elements' names."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from enum import IntEnum

from plf_core.formats.tables.files import Line, plain_name
from plf_core.formats.tables.measured.measurements import is_figure
from plf_core.formats.tables.stamps import epoch_seconds, is_date, may_hold_times
from plf_core.formats.tables.units import stated

_ELEMENT_WORD = re.compile(r"bus|node|knoten|area|zone|region|row|load|gen|element|name|variable")
_METER_WORD = re.compile(
    r"meter|z(ä|ae)hl|mess|serial|channel|kanal|mpan|customer|account|\b(ean|nmi|id|no|nr)\b"
)


class Fit(IntEnum):
    """How surely a heading stands for an element. A bare number may be a meter's."""

    NONE = 0
    BARE_NUMBER = 1
    SURE = 2


Fitting = Callable[[str], Fit]


def numbers_elements(label: str) -> bool:
    """Whether bare numbers under or beside this label may be those of buses, areas or rows."""
    text = label.lower()
    return text.startswith(("bus", "node")) or (
        bool(_ELEMENT_WORD.search(text)) and not _METER_WORD.search(text)
    )


def header_place(head: Sequence[Line], fit: Fitting) -> int | None:
    """Titles fill few cells. Of the full lines above the figures, the one that names most."""
    if len(head) < 2:
        return None
    width = max(len(line.cells) for line in head)
    lines = [[line.cells[0].lstrip("# "), *line.cells[1:]] for line in head]
    lines = [cells + [""] * (width - len(cells)) for cells in lines]
    later = lines[len(head) // 2 :]
    usual = Counter(sum(map(bool, cells)) for cells in later).most_common(1)[0][0]
    columns = [[cell for cell in column if cell] for column in zip(*later[:20], strict=True)]
    dated = next((n for n, cells in enumerate(columns) if _mostly(_is_stamp, cells)), None)
    first = next((n for n, cells in enumerate(columns) if cells), 0)
    values = [
        n
        for n, cells in enumerate(columns)
        if n != dated and (not cells or _mostly(is_figure, cells))
    ]
    fits: dict[int, list[Fit]] = {}
    for place, cells in enumerate(lines[:-1]):
        filled = sum(map(bool, cells))
        if dated is not None and _is_stamp(cells[dated]):
            is_full = 2 * filled > usual if fits else filled >= usual
            if is_full and any(is_figure(cells[n]) for n in values):
                break
            continue
        if dated is None and fits and filled >= usual and is_figure(cells[first]):
            break
        own = [fit(cells[n]) if cells[n] else Fit.NONE for n in values]
        if 2 * filled > usual or any(own[values[:1] == [0] :]):
            fits[place] = own

    def has_names(place: int) -> bool:
        cells = [lines[place][n] for n in values if lines[place][n]]
        return any(not is_figure(cell) and not stated(cell) for cell in cells)

    def rank(place: int) -> tuple[int, int, bool, int, int]:
        sure, bare = (fits[place].count(each) for each in (Fit.SURE, Fit.BARE_NUMBER))
        label = lines[place][first] * (first not in values)
        filled = [cell for cell in lines[place] if cell]
        is_above_names = any(has_names(later) for later in fits if later > place)
        if is_above_names and len(filled) == 2 < usual and is_figure(filled[1]):
            sure, bare = 0, 0  # a title, such as Area 1
        elif numbers_elements(label):
            sure, bare = sure + bare, 0
        elif not has_names(place) and any(map(has_names, fits)):
            is_unknown = label and not may_hold_times(plain_name(label)) and is_above_names
            bare = -bare if is_unknown or _METER_WORD.search(label.lower()) else bare
        return sure, bare, has_names(place), len({*filled}), -place if sure or bare else place

    return max(fits, key=rank, default=None)


def _is_stamp(cell: str) -> bool:
    return is_date(cell, "") or epoch_seconds(cell) is not None


def _mostly(test: Callable[[str], bool], cells: Sequence[str]) -> bool:
    return 2 * sum(map(test, cells)) > len(cells)
