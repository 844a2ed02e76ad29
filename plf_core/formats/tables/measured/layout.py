"""The lines round a table's names: titles, units, meter numbers, and where its rows begin."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise, takewhile
from typing import NamedTuple

from plf_core.errors import InputError, listing
from plf_core.formats.tables.files import Line, plain_name
from plf_core.formats.tables.measured.measurements import has_figures, is_figure
from plf_core.formats.tables.numbers import readings
from plf_core.formats.tables.rows import TOTAL, Row, is_marked
from plf_core.formats.tables.stamps import is_date, may_hold_times, stamps, time_columns
from plf_core.formats.tables.units import (
    OTHER,
    Reach,
    Statement,
    in_title,
    is_unit_label,
    stated,
)
from plf_core.formats.tables.zones import Stamp

SAMPLED_ROWS = 100  # enough to show whether a date has its time beside it
_MOST_QUANTITIES = 4  # in a column of them, for each that is a power
_GAP_WORD = re.compile(r"#.*|n/?a|n/e|nan|null|none|-+", re.IGNORECASE)


class Channel(NamedTuple):
    """One series of a table. `labels` are the other cells that describe it."""

    heading: str
    labels: tuple[str, ...] = ()
    statements: tuple[Statement, ...] = ()


@dataclass(frozen=True, eq=False)
class Layout:
    """`names` are the columns' plain names, each its own, and `times` those of the stamps.

    The rows of data come after `band`, and `sample` has the first of them.
    """

    channels: list[Channel]
    names: list[str]
    times: list[str]
    band: list[Line]
    sample: list[Row]
    titles: list[Statement]
    left_out: list[int]  # lines under the header that hold figures, or no unit that is known

    @cached_property
    def words(self) -> list[str]:
        """The columns that label their rows."""
        return _word_columns(self.names, self.times, self.sample)

    @cached_property
    def qualifiers(self) -> list[str]:
        """The columns that give each row's unit or quantity."""

        def qualifies(name: str) -> bool:
            cells = {row.cells[name] for row in self.sample} - {""}
            if is_unit_label(name):
                return len(cells) <= _MOST_QUANTITIES or any(map(stated, cells))
            said = [stated(c) for c in cells if (len(c) > 1 or c in "PQ") and not TOTAL.match(c)]
            powers = [s for s in said if s and s.part != OTHER and (s.unit or len(cells) > 1)]
            return _MOST_QUANTITIES * len(powers) >= len(cells) > 0

        return list(filter(qualifies, self.words))

    def qualified(self, cells: Sequence[str]) -> Iterator[Statement]:
        """What these cells of the `qualifiers` say."""
        for name, cell in zip(self.qualifiers, cells, strict=True):
            if said := stated(cell, f"column {self.heading(name)}", is_unit_label(name)):
                yield said

    def heading(self, name: str) -> str:
        return self.channels[self.names.index(name)].heading or f"{self.names.index(name) + 1}"

    def place(self, heading: str, key: str) -> int:
        """Of the column that this key of a block names."""
        return _place([each.heading for each in self.channels], self.band, heading, key)

    def body(self, lines: Iterable[Line]) -> Iterator[Line]:
        """Exports that were joined repeat their headings."""
        last = self.band[-1].number
        again = {tuple(line.cells) for line in self.band if not is_figure(line.cells[0])}
        firsts = {cells[0] for cells in again}
        for line in lines:
            if line.number > last and not (line.cells[0] in firsts and tuple(line.cells) in again):
                yield line

    def remarks(self, last: Iterable[Line]) -> list[Statement]:
        """The units that a footer among these last lines states."""
        key = self.names.index(self.times[0]) if self.times else 0
        footer = takewhile(lambda line: not has_figures(line.cells[key : key + 1]), [*last][::-1])
        return [said for n, cells in footer for said in in_title(cells, f"line {n}")]

    def notes(self, source: str) -> list[str]:
        note = f"In {source}, line {listing(self.left_out)} describes the columns, and is left out."
        return [note] * bool(self.left_out)

    @cached_property
    def rank(self) -> int:
        """3 with times of day, 2 with dates, 1 with neither, and 0 for a table of totals."""
        labels = [next(filter(None, row.cells.values()), "") for row in self.sample]
        if len(labels) < 2 or 2 * sum(bool(TOTAL.match(each)) for each in labels) > len(labels):
            return 0
        if not self.times:
            return 1
        read = stamps(self.sample, self.times, True, None)
        clocks = sorted({each.clock for each in read if isinstance(each, Stamp)})
        days = [(later - earlier).days for earlier, later in pairwise(clocks)]
        return 2 if days and min(days) > 0 else 3


def layout_of(
    head: Sequence[Line], place: int, time: Sequence[str] = (), sheet: str = ""
) -> Layout:
    """From a table's first lines, of which the one at this place has the names."""
    header, below = head[place], head[place + 1 :]
    headings = [header.cells[0].lstrip("# ") or header.cells[0], *header.cells[1:]]
    headings = ["" if re.fullmatch(r"Unnamed: \d+\w*", each) else each for each in headings]
    lead = _lead(below, headings)
    band, body = [*head[: place + 1], *lead], below[len(lead) :]
    body = [line for line in body if not is_marked(line)] or body
    # Where the last name is merged, its line may end early.
    reach = min((len(line.cells) for line in body[:SAMPLED_ROWS]), default=0)
    headings += [""] * (min(max(len(line.cells) for line in band[-3:]), reach) - len(headings))
    around = [line for line in band if line is not header]
    above = [line for line in head[:place][-1:] if sum(map(bool, line.cells)) > 1]
    headings = _with_label_headings(headings, [*reversed(lead), *above], body[:SAMPLED_ROWS])
    names = _names(headings)
    sample = rows_of(body[:SAMPLED_ROWS], names)
    times = [names[_place(headings, band, each, "time")] for each in time] or _times(sample)
    labelling = {*times, *_word_columns(names, times, sample)}
    places = [n for n, name in enumerate(names) if name not in times]
    values = [n for n in places if names[n] not in labelling] or places
    places = [n for n in places if n >= values[0]]
    channels = [Channel(each) for each in headings]
    titles = list(in_title(header.cells[: min(values, default=0)], f"line {header.number}"))
    for line in around:
        cells = line.cells + [""] * len(names)
        own = [cells[n] for n in places]
        if not any(own) or (line.number < header.number and _is_title(own)):
            titles += in_title(line.cells, f"line {line.number}")
        else:
            channels = _described(channels, line, places)
    if said := stated(sheet, f"the name of sheet {sheet}"):
        titles += [said._replace(reach=Reach.SHEET)] * (said.part != OTHER and said.unit != "w")
    described = {
        line.number: [cell for cell in line.cells[min(values, default=0) :] if cell]
        for line in lead
        if not is_marked(line)
    }
    left_out = [
        number
        for number, cells in described.items()
        if cells and (has_figures(cells) or not any(map(stated, cells)))
    ]
    layout = Layout(channels, names, times, band, sample, titles, left_out)
    return replace(layout, channels=_with_merged_names(channels, places))


def rows_of(lines: Iterable[Line], names: Sequence[str]) -> list[Row]:
    padding = [""] * len(names)
    return [Row(n, dict(zip(names, cells + padding, strict=False))) for n, cells in lines]


def _names(headings: Sequence[str]) -> list[str]:
    names: dict[str, None] = {}
    for number, name in enumerate(map(plain_name, headings), 1):
        names[f"{name} ({number})" if name in names else name] = None
    return list(names)


def _place(headings: Sequence[str], band: Sequence[Line], heading: str, key: str) -> int:
    for cells in (headings, *(line.cells[: len(headings)] for line in reversed(band))):
        if plain_name(heading) in (names := list(map(plain_name, cells))):
            return names.index(plain_name(heading))
    raise InputError(
        f"{key}: there is no column {heading}; it has {listing(filter(None, headings))}"
    )


def _lead(below: Sequence[Line], headings: Sequence[str]) -> list[Line]:
    """The lines between the names and the first row. A damaged stamp is no reason to be one."""
    padded = [line.cells + [""] * len(headings) for line in below if not is_marked(line)]
    later = padded[len(padded) // 2 :][:SAMPLED_ROWS]
    filled = [n for n in range(len(headings)) if any(cells[n] for cells in later)]
    dated = (
        n
        for n, heading in enumerate(headings)
        if all(not cells[n] or is_date(cells[n], heading.lower()) for cells in later[:3])
        and any(is_date(cells[n], heading.lower()) for cells in padded[:SAMPLED_ROWS])
    )
    column = next(dated, None)
    first = filled[0] if filled else 0
    is_counted = len(filled) > 1 and 2 * sum(is_figure(c[first]) for c in later) > len(later)

    def leads(line: Line) -> bool:
        cells = line.cells + [""] * len(headings)
        if is_marked(line) and len(line.cells) < len(headings):
            return True
        if column is not None:
            stamp = cells[column].lstrip("# ")
            return not (is_figure(stamp) or is_date(stamp, ""))
        is_label = cells[first][:1].isalpha() and not _GAP_WORD.fullmatch(cells[first])
        is_label |= not cells[first] and may_hold_times(plain_name(headings[first]))
        return not has_figures(line.cells) or (is_counted and is_label)

    return list(takewhile(leads, below))


def _with_label_headings(
    headings: list[str], others: Sequence[Line], body: Sequence[Line]
) -> list[str]:
    """The columns before the values may have their headings in one of these other lines."""
    found = list(headings)
    for n, heading in enumerate(headings):
        cell = next((line.cells[n] for line in body if any(line.cells[n : n + 1])), "")
        offered = [line.cells[n].lstrip("# ") for line in others if any(line.cells[n : n + 1])]
        offered = [each for each in offered if not is_unit_label(each)]
        timely = next((each for each in offered if may_hold_times(plain_name(each))), "")
        is_label = bool(cell) and (not readings(cell) or is_date(cell, plain_name(timely)))
        if timely and (is_label or not heading or n == 0):
            # Of two such headings, the longer may state the zone.
            if not may_hold_times(plain_name(heading)) or (is_label and heading in timely):
                found[n] = timely
        elif is_label and not heading and offered and not any(headings[:n][-1:]):
            found[n] = offered[0]
        elif n and heading and cell and not is_label:
            break
    return found


def _times(sample: Sequence[Row]) -> list[str]:
    """The first rows may have a damaged stamp."""
    found = (time_columns(sample[n:]) for n in range(min(len(sample), 3)))
    return next(filter(None, found), [])


def _word_columns(names: Sequence[str], times: Sequence[str], sample: Sequence[Row]) -> list[str]:
    def has_words(name: str) -> bool:
        cells = [c for row in sample if (c := row.cells[name]) and not _GAP_WORD.fullmatch(c)]
        return 2 * sum(not is_figure(cell) for cell in cells) > len(cells)

    return [name for name in names if name not in times and has_words(name)]


def _is_title(cells: Sequence[str]) -> bool:
    """For the cells above the names: whether a unit among them is not just its own column's."""
    filled = [cell for cell in cells if cell]
    units = sum(bool(stated(cell)) for cell in filled)
    return len(filled) == 1 or (units > 0 and not (stated(cells[0]) or units > 1))


def _described(channels: list[Channel], line: Line, places: Sequence[int]) -> list[Channel]:
    """With this line's cells. An empty one goes on from the left, as in a merged cell."""
    cells, where = line.cells + [""] * len(channels), f"line {line.number}"
    label = next(filter(None, cells[: places[0]]), "")
    own = {cells[n] for n in places} - {""}
    # A line called Unit may also name generating units, and A may be a feeder.
    is_unit = is_unit_label(label) and (len(own) == 1 or any(map(stated, own)))
    said = {cell: stated(cell, where, is_unit) for cell in own}
    if not (is_unit or not label or may_hold_times(plain_name(label))) and not any(
        each and len(cell) > 1 for cell, each in said.items()
    ):
        said = {cell: each if cell in "PQ" else None for cell, each in said.items()}
    found, last = list(channels), ""
    for n in places:
        last = cells[n] or last
        heading, labels, statements = found[n]
        if each := said.get(last):
            statements += (each if cells[n] else each._replace(reach=Reach.BESIDE),)
        found[n] = Channel(heading, (*labels, last) if last else labels, statements)
    return found


def _with_merged_names(channels: list[Channel], places: Sequence[int]) -> list[Channel]:
    """A column with no name has the one to its left, if another line tells the two apart."""
    found = list(channels)
    counts = Counter(label for n in places for label in set(channels[n].labels))
    for left, n in pairwise(places):
        heading, labels, statements = found[n]
        if heading or not (apart := [each for each in labels if each not in found[left].labels]):
            continue
        is_part = any(s.reach == Reach.OWN for s in statements) or counts[apart[-1]] > 1
        found[n] = found[n]._replace(heading=found[left].heading if is_part else apart[-1])
    return found
