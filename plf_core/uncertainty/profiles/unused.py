"""The columns of a table that no block takes."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from plf_core.errors import listing
from plf_core.formats.tables.files import plain_name
from plf_core.formats.tables.measured.table import Table
from plf_core.formats.tables.stamps import may_hold_times
from plf_core.uncertainty.profiles.matching import Match, shown_headings

_HOURS_IN_A_ROW = [
    list(map(str, range(first, first + count))) for count in (24, 48, 96) for first in (0, 1)
]


class Opened(NamedTuple):
    """A block has `found` its columns among those that are `named` after its kind of element."""

    table: Table
    by: str
    found: list[Match]
    named: list[Match]


def unused_notes(
    opened: Sequence[Opened], histories: Collection[tuple[Path | None, str]]
) -> Iterator[str]:
    """Several blocks may share a table."""
    sharing: dict[str, list[Opened]] = defaultdict(list)
    for each in opened:
        sharing[each.table.sheet.place].append(each)
    for blocks in sharing.values():
        sheet = blocks[0].table.sheet
        used = {match.heading for each in blocks for match in each.found}
        parts = {match.heading: match.measure.part for each in blocks for match in each.named}
        left: dict[str, dict[str, None]] = defaultdict(dict)
        for table, *_ in blocks:
            for n, (heading, shown) in enumerate(
                zip(table.headings, shown_headings(table), strict=True)
            ):
                is_history = (sheet.file.path, plain_name(heading)) in histories
                if heading and table.holds_values(n) and shown not in used and not is_history:
                    is_time = not sheet.layout.times and may_hold_times(plain_name(heading))
                    left[_reason(parts.get(shown), is_time)][shown] = None
        for reason, headings in left.items():
            yield f"In {sheet.name}, column {listing(headings, 20)} {reason}"
        if sheet.layout.rank == 2 and blocks[0].table.headings[1:] in _HOURS_IN_A_ROW:
            yield (
                f"In {sheet.name}, each row is a day, and the headings are read as elements. If "
                "they count the hours, give a row for each time."
            )


def _reason(part: str | None, is_time: bool) -> str:
    if part == "q":
        return 'holds Q, and is left out. A block such as sets = "load_q" takes it.'
    if part is not None:
        return "is not the power that a block sets, and is left out."
    if is_time:
        return "holds no dates that can be read, so the rows have no times."
    return "matches no element, and is left out."
