"""Pairs the rows of tables that have different times."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from plf_core.arrays import IntArray
from plf_core.errors import InputError, listing
from plf_core.uncertainty.histories.times import Moments, Times


def on_one_clock(tables: Sequence[tuple[Moments, Moments | None]]) -> list[IntArray]:
    """Seconds for each table's clocks and instants, if it has those.

    Unless all have, they are the clocks as written. A table with a zone then takes the clock of the
    first one that has a zone.
    """
    zoned = [(clocks, instants) for clocks, instants in tables if instants is not None]
    if len(zoned) == len(tables):
        return [instants.astype(int) for _, instants in zoned]
    found = []
    for clocks, instants in tables:
        seconds = clocks.astype(int)
        if instants is not None and instants is not zoned[0][1]:
            rows = matching_rows(instants.astype(int), zoned[0][1].astype(int), 1)
            seconds = np.where(rows >= 0, zoned[0][0].astype(int)[rows], seconds)
        found.append(seconds)
    return found


def matching_rows(wanted_s: IntArray, own_s: IntArray, holds_s: int = 0) -> IntArray:
    """The own row at each wanted time, or -1. Rows with the same time are paired in their order.

    A row that `holds_s` serves every time that is less than so much later. Else it serves one.

    >>> wanted, own = np.array([0, 30, 60, 60, 120]), np.array([0, 60])
    >>> matching_rows(wanted, own).tolist(), matching_rows(wanted, own, 60).tolist()
    ([0, -1, 1, -1, -1], [0, 0, 1, 1, -1])
    """
    order = np.argsort(own_s, kind="stable")
    last = np.searchsorted(own_s[order], wanted_s, "right") - 1
    turn = np.searchsorted(own_s[order], own_s[order[last]]) + _repeats(wanted_s)
    rows = order[np.minimum(turn, last)]
    serves = (
        wanted_s < own_s[rows] + holds_s if holds_s else (wanted_s == own_s[rows]) & (turn <= last)
    )
    return np.where((last >= 0) & serves, rows, -1)


def _repeats(times: IntArray) -> IntArray:
    """How many earlier rows have the same time."""
    order, earlier = np.argsort(times, kind="stable"), np.empty(times.size, dtype=int)
    earlier[order] = np.arange(times.size) - np.searchsorted(times[order], times[order])
    return earlier


class Alignment(NamedTuple):
    times: Times
    rows: list[IntArray]  # each table's, for each of the common times
    notes: list[str]


def aligned(tables: Sequence[Times]) -> Alignment:
    """The steps are those of the finest table. A coarser one's row holds until its next is due."""
    first = min(tables, key=lambda each: each.step_s or np.inf)
    names = listing(dict.fromkeys(each.source for each in tables))
    rows = rows_at(first, tables)
    common = np.flatnonzero(np.min(rows, axis=0) >= 0)
    if common.size < 2:
        spans = (
            f"{t.source} from {min(t.clocks)} to {max(t.clocks)}"
            for t in tables
            if t.clocks is not None
        )
        raise InputError(
            f"these tables share no times: {listing(spans)}; give the same year in each"
        )
    notes = []
    if any(
        np.unique(own[common]).size < each.count for own, each in zip(rows, tables, strict=True)
    ):
        notes.append(f"Of {names}, only the {common.size:,} {first.plural} that all have are used.")
    for each in tables:
        if each.step_s > first.step_s:
            notes.append(
                f"{each.source} has {each.plural}, and {first.source} {first.plural}. Each of its "
                "values holds from its stamp until the next is due."
            )
        elif first.step_s and not each.step_s:
            notes.append(f"{each.source} has no dates, so its rows are paired by their order.")
        if each.step_s and each.instants is None and any(t.instants is not None for t in tables):
            notes.append(
                f"{each.source} states no time zone, so the tables are paired by their times as "
                "written. If its clock is not that of the others, set time_zone."
            )
    return Alignment(first.at(common), [own[common] for own in rows], list(dict.fromkeys(notes)))


def rows_at(steps: Times, tables: Sequence[Times]) -> list[IntArray]:
    """Each table's row at each step, or -1. Unless all have a zone, they go by their clocks."""
    dated = [each for each in dict.fromkeys([steps, *tables]) if each.step_s]
    by_instant = all(each.instants is not None for each in dated)
    stamps = [(np.asarray(each.clocks), each.instants if by_instant else None) for each in dated]
    seconds = dict(zip(dated, on_one_clock(stamps), strict=True))
    return [
        matching_rows(seconds[steps], seconds[each], each.step_s)
        if each is not steps and steps.step_s and each.step_s
        else _rows_by_order(steps, each)
        for each in tables
    ]


def _rows_by_order(steps: Times, table: Times) -> IntArray:
    if steps.rows_in_file != table.rows_in_file:
        raise InputError(
            f"{table.source} has {table.rows_in_file:,} rows and {steps.source} "
            f"{steps.rows_in_file:,}, and there are no dates to pair them by; name their "
            "columns under time"
        )
    by_place = np.full(table.rows_in_file, -1)
    by_place[table.places] = np.arange(table.count)
    return by_place[steps.places]
