"""Which column of a table sets which elements, and by how much."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from plf_core.arrays import FloatArray, IntArray
from plf_core.errors import InputError, listing
from plf_core.formats.tables.wide import WideTable
from plf_core.uncertainty.inputs.profiles import FACTOR, MEGA_PER_UNIT, READINGS, SETS, Profiles
from plf_core.uncertainty.profiles.elements import Elements

_OTHER_UNIT = re.compile(r"%|[km]?(a|v|va|vah)|p\.? ?u\.?|m/s|w/m.*")


class Match(NamedTuple):
    place: int  # among the table's columns
    heading: str
    rows: IntArray
    unit: str  # empty if nothing states one


class Link(NamedTuple):
    """The `part`, "p" or "q", of each of these elements is its gain times the column."""

    kind: str
    part: str
    column: int
    rows: IntArray
    gains: FloatArray
    is_implied: bool = False  # a Q that only follows its P, and gives way to a measured one


def matches(table: WideTable, elements: Elements, by: str, is_q: bool) -> list[Match]:
    """A column whose unit is that of the other kind of power is left to another block."""
    found = []
    for place, (heading, below) in enumerate(zip(table.headings, table.units, strict=True)):
        unit = elements.unit_in(heading, by) or below.strip("()[] ").lower()
        unit = unit if unit in MEGA_PER_UNIT or _OTHER_UNIT.fullmatch(unit) else ""
        fits = unit not in MEGA_PER_UNIT or ("var" in unit) == is_q
        if fits and not table.holds_times(place) and (rows := elements.rows(heading, by)).size:
            found.append(Match(place, heading, rows, unit))
    return found


def best_readings(tables: Sequence[WideTable], elements: Elements, is_q: bool) -> list[str]:
    """Those that fit most columns, without any that means the same as an earlier one."""
    meanings = {
        by: [(m.heading, *m.rows) for each in tables for m in matches(each, elements, by, is_q)]
        for by in READINGS
    }
    most = max(map(len, meanings.values()))
    distinct = {tuple(meanings[by]): by for by in READINGS[::-1] if len(meanings[by]) == most}
    return sorted(distinct.values(), key=READINGS.index)


def checked_matches(table: WideTable, elements: Elements, by: str, block: Profiles) -> list[Match]:
    found, owner = matches(table, elements, by, block.is_q), dict[int, str]()
    if not found:
        others = [each for each in READINGS if matches(table, elements, each, block.is_q)]
        headings = (each for n, each in enumerate(table.headings) if not table.holds_times(n))
        remedy = f'did you mean by = "{others[0]}"?' if others else "`rpp pf` lists buses and names"
        raise InputError(
            f"no heading is the {by} of a {elements.kind}"
            f"{', with a unit of Q' * block.is_q}: found {listing(headings)}; {remedy}"
        )
    for each in found:
        is_energy, given = each.unit.endswith("h"), block.unit or ""
        if (each.unit not in ("", *MEGA_PER_UNIT) and not given) or (
            is_energy and given[-1:] not in ("", "h")
        ):
            raise InputError(
                f"column {each.heading} is in {each.unit}, which is not {given or 'a power'}; "
                "convert it, or give the right unit"
            )
        if by == "name" or (by == "bus" and np.unique(elements.bus_rows[each.rows]).size > 1):
            elements.refuse_shared_name(each.heading)
        for row in each.rows.tolist():
            if row in owner:
                raise InputError(
                    f"columns {owner[row]} and {each.heading} both set the {elements.kind} "
                    f"{elements.label(row)}; remove one"
                )
            owner[row] = each.heading
    return found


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
