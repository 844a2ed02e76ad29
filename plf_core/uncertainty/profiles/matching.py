"""Which column of a table sets which elements, and by how much."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from plf_core.arrays import FloatArray, IntArray
from plf_core.errors import InputError, choices, listing
from plf_core.formats.tables.files import plain_name
from plf_core.formats.tables.measured.table import Table
from plf_core.formats.tables.units import (
    MEGA_PER_UNIT,
    OTHER,
    Measure,
    Reach,
    is_energy,
    measure_of,
    spelt,
)
from plf_core.uncertainty.inputs.profiles import FACTOR, READINGS, SETS, Profiles
from plf_core.uncertainty.profiles.elements import Elements


class Match(NamedTuple):
    place: int  # among the table's channels
    heading: str  # with its labels, if other channels have it too
    rows: IntArray
    measure: Measure

    @property
    def unit(self) -> str:
        """Empty if nothing states one."""
        return self.measure.unit


class Link(NamedTuple):
    """The `part`, "p" or "q", of each of these elements is its gain times the column."""

    kind: str
    part: str
    column: int
    rows: IntArray
    gains: FloatArray
    is_implied: bool = False  # a Q that only follows its P, and gives way to a measured one


def shown_headings(table: Table) -> list[str]:
    counts = Counter(table.headings)
    shared = Counter((each.heading, label) for each in table.channels for label in {*each.labels})
    return [
        f"{heading} ({', '.join(own)})" if own else heading
        for heading, labels, _ in table.channels
        for own in [[each for each in labels if each and shared[heading, each] < counts[heading]]]
    ]


def named_columns(table: Table, elements: Elements, by: str, block: Profiles) -> list[Match]:
    """Whatever their quantity. A block's own unit takes the place of one in a title."""
    found, part = [], "q" if block.is_q else "p"
    titles = [each for each in table.titles if not block.unit or each.reach < Reach.TITLE]
    for place, (channel, shown) in enumerate(
        zip(table.channels, shown_headings(table), strict=True)
    ):
        rows, said = elements.named(channel.heading, by)
        if rows.size and table.holds_values(place):
            measure = measure_of([*said, *channel.statements, *titles], part)
            found.append(Match(place, shown, rows, measure))
    return found


def matches(table: Table, elements: Elements, by: str, block: Profiles) -> list[Match]:
    """A column of the other kind of power is left to another block.

    Of an element's columns, a status or a voltage gives way to a power.
    """
    own, other = "qp" if block.is_q else "pq"
    by_element: dict[tuple[int, ...], list[Match]] = defaultdict(list)
    for each in named_columns(table, elements, by, block):
        if each.measure.part != other:
            by_element[tuple(each.rows)].append(each)

    def merit(match: Match) -> tuple[bool, ...]:
        labels = map(plain_name, table.channels[match.place].labels)
        part = match.measure.part
        is_chosen = bool(block.column) and plain_name(str(block.column)) in labels
        return is_chosen, part != OTHER, part == own == "q", match.unit == block.unit

    found = [
        each
        for rivals in by_element.values()
        for best in [max(map(merit, rivals))]
        for each in rivals
        if merit(each) == best and (each.unit or each.measure.part != OTHER)
    ]
    return sorted(found, key=lambda each: each.place)


def best_readings(tables: Sequence[Table], elements: Elements, block: Profiles) -> list[str]:
    """Those that fit most columns, without any that means the same as an earlier one."""
    meanings = {
        by: [(m.heading, *m.rows) for each in tables for m in matches(each, elements, by, block)]
        for by in READINGS
    }
    most = max(map(len, meanings.values()))
    distinct = {tuple(meanings[by]): by for by in READINGS[::-1] if len(meanings[by]) == most}
    return sorted(distinct.values(), key=READINGS.index)


def checked_matches(table: Table, elements: Elements, by: str, block: Profiles) -> list[Match]:
    found, owner = matches(table, elements, by, block), dict[int, Match]()
    if not found:
        raise _no_match(table, elements, by, block)
    labels = dict.fromkeys(label for each in table.channels for label in each.labels)
    if block.column and plain_name(block.column) not in map(plain_name, labels):
        raise InputError(f"column: no element has a column {block.column}; {choices(labels)}")
    for each in found:
        given = block.unit or ""
        if not given:
            each.measure.require_one_unit(each.heading, "give the right one under unit")
        if (each.unit not in ("", *MEGA_PER_UNIT) and not given) or (
            is_energy(each.unit) and given[-1:] not in ("", "h") and not each.measure.rivals
        ):
            raise InputError(
                f"column {each.heading} is in {spelt(each.unit)}, which is not "
                f"{spelt(given) or 'a power'}; convert it, or give the right unit"
            )
        if by == "name" or (by == "bus" and np.unique(elements.bus_rows[each.rows]).size > 1):
            elements.refuse_shared_name(table.channels[each.place].heading)
        for row in each.rows.tolist():
            if row in owner:
                first, second = (table.channels[m.place].labels for m in (owner[row], each))
                apart = [label for label in first if label not in second]
                raise InputError(
                    f"columns {owner[row].heading} and {each.heading} both set the "
                    f"{elements.kind} {elements.label(row)}; remove one"
                    + "".join(f', or choose, as with column = "{label}"' for label in apart[-1:])
                )
            owner[row] = each
    return found


def _no_match(table: Table, elements: Elements, by: str, block: Profiles) -> InputError:
    for reading in dict.fromkeys([by, *([] if block.by else READINGS)]):
        for each in named_columns(table, elements, reading, block)[:1]:
            held = spelt(each.unit) or {"p": "P", "q": "Q"}.get(each.measure.part, "no power")
            return InputError(
                f"column {each.heading} holds {held}, and none has a unit of "
                f"{'Q' if block.is_q else 'P'}; change sets, or correct the table's unit"
            )
    others = [each for each in READINGS if matches(table, elements, each, block)]
    headings = (each for n, each in enumerate(table.headings) if each and table.holds_values(n))
    remedy = f'did you mean by = "{others[0]}"?' if others else "`rpp pf` lists buses and names"
    return InputError(
        f"no heading is the {by} of a {elements.kind}"
        f"{', with a unit of Q' * block.is_q}: found {listing(dict.fromkeys(headings)) or 'none'}; "
        f"{remedy}"
    )


def links(column: int, match: Match, elements: Elements, block: Profiles) -> list[Link]:
    """Several elements share a column in proportion to their sizes in the case."""
    parts, power_mva = SETS[str(block.sets)][1], elements.power_mva[match.rows]
    own = {"p": power_mva.real, "q": power_mva.imag}
    unit = block.unit or match.unit or "mw"
    if unit == FACTOR:
        gains = {part: own[part] for part in parts}
    else:
        sizes = own[parts[0]] if elements.kind == "load" else elements.size_mw[match.rows]
        if _cancel(sizes):
            sizes = np.abs(power_mva) if power_mva.any() else np.ones(sizes.size)
            parts = parts[0]  # there is no power factor
        gains = {parts[0]: sizes / sizes.sum() * MEGA_PER_UNIT[unit]}
        if parts == "pq":
            gains["q"] = own["q"] / sizes.sum() * MEGA_PER_UNIT[unit]
    return [
        Link(elements.kind, part, column, match.rows, block.scale * gain, part != parts[0])
        for part, gain in gains.items()
    ]


def _cancel(sizes: FloatArray) -> bool:
    """If so, shares in proportion to them would be huge."""
    return bool(abs(sizes.sum()) <= 0.1 * np.abs(sizes).sum())
