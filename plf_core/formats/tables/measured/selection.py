"""The rows that a block's `where` chooses."""

import re
from collections.abc import Iterable, Iterator, Mapping

from plf_core.errors import InputError, listing
from plf_core.formats.tables.files import Line
from plf_core.formats.tables.measured.layout import Layout

_MOST_LISTED = 100


def chosen(lines: Iterable[Line], layout: Layout, where: Mapping[str, str]) -> Iterator[Line]:
    """The lines that have these cells."""
    wanted = {layout.place(name, "where"): _comparable(cell) for name, cell in where.items()}
    if not wanted:
        yield from lines
        return
    seen: dict[str, None] = {}
    is_empty = True
    for line in lines:
        own = [(line.cells[n:] or [""])[0] for n in wanted]
        if list(map(_comparable, own)) == list(wanted.values()):
            is_empty = False
            yield line
        elif len(seen) < _MOST_LISTED:
            seen[" and ".join(own)] = None
    if is_empty:
        asked = " and ".join(f"{name} {cell}" for name, cell in where.items())
        raise InputError(f"where: no row has {asked}; they have {listing(seen) or 'nothing'}")


def _comparable(cell: str) -> str:
    return re.sub(r"(?<=\d)\.0+$", "", cell.casefold())
