"""The columns that a block has read, and the joining of files that follow one another in time."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from plf_core.arrays import FloatArray
from plf_core.errors import InputError, listing
from plf_core.uncertainty.histories.times import Times, step_name
from plf_core.uncertainty.profiles.matching import Link

_MOST_FINER = 60


@dataclass(frozen=True, eq=False)
class ProfileTable:
    """`values` is (rows, columns). The `links` count the same columns."""

    headings: list[str]
    links: list[Link]
    values: FloatArray
    times: Times
    is_from_case: bool = False


def stacked(tables: list[ProfileTable], notes: list[str]) -> list[ProfileTable]:
    """Files with the same elements follow one another in time."""
    groups: dict[frozenset[int], list[ProfileTable]] = {}
    for table in tables:
        rows = frozenset(row for link in table.links for row in link.rows.tolist())
        for other, (first, *_) in groups.items():
            if other != rows and other & rows:
                raise InputError(
                    f"{first.times.source} and {table.times.source} share only some of their "
                    "elements; give files with the same columns, or with none in common"
                )
        groups.setdefault(rows, []).append(table)
    return [
        each[0] if len(each) == 1 or not each[0].times.count else _joined(each, notes)
        for each in groups.values()
    ]


def _joined(tables: list[ProfileTable], notes: list[str]) -> ProfileTable:
    first, times = tables[0], [each.times for each in tables]
    source = listing(each.source for each in times)
    if len(steps_s := {each.step_s for each in times}) > 1:
        if 0 in steps_s or max(steps_s) > _MOST_FINER * (step_s := math.gcd(*steps_s)):
            kinds = listing(f"{each.plural} in {each.source}" for each in times)
            raise InputError(
                f"the same columns have {kinds}; give each dates and a like step, or name one sheet"
            )
        notes.append(f"Of {source}, a longer row counts for each of the {step_name(step_s)} in it.")
        tables = [_in_steps(each, step_s) for each in tables]
        times = [each.times for each in tables]
    values = [_in_columns_of(first, each, source) for each in tables]
    if not first.times.step_s:
        joined = np.concatenate(values)
        return replace(first, values=joined, times=Times(source, len(joined)))
    clocks = [np.asarray(each.clocks) for each in times]
    order = sorted(range(len(tables)), key=lambda n: clocks[n].min())
    for earlier, later in pairwise(order):
        if clocks[later].min() <= clocks[earlier].max():
            raise InputError(
                f"{times[earlier].source} and {times[later].source} both give column "
                f"{first.headings[0]} at {clocks[later].min()}; remove the rows that overlap, or "
                "name one sheet"
            )
    zoned = [each for n in order if (each := times[n].instants) is not None]
    in_utc = np.concatenate(zoned) if len(zoned) == len(times) else None
    every = Times.dated(source, np.concatenate([clocks[n] for n in order]), in_utc)
    for first_row in np.cumsum([clocks[n].size for n in order[:-1]]).tolist():
        if not every.follows[first_row]:
            notes.append(
                f"Between {source}, the time jumps before {np.asarray(every.clocks)[first_row]}."
            )
    return replace(first, values=np.concatenate([values[n] for n in order]), times=every)


def _in_steps(table: ProfileTable, step_s: int) -> ProfileTable:
    own = table.times
    count = own.step_s // step_s
    later = ((np.arange(count) - (count - 1) * own.marks_ends) * step_s).astype("m8[s]")
    clocks, instants = (
        None if each is None else (each[:, None] + later).ravel()
        for each in (own.clocks, own.instants)
    )
    times = Times(own.source, own.count * count, clocks, instants, step_s, None, own.marks_ends)
    return replace(table, values=np.repeat(table.values, count, axis=0), times=times)


def _in_columns_of(first: ProfileTable, table: ProfileTable, source: str) -> FloatArray:
    """The table's values, in the first one's order of columns and in its units."""
    wanted, own = ({tuple(k.rows): k for k in each.links[::-1]} for each in (first, table))
    if wanted.keys() != own.keys():
        raise InputError(f"{source} set the same elements by different columns; make them agree")
    pairs = sorted(((link, own[rows]) for rows, link in wanted.items()), key=lambda p: p[0].column)
    scales = [np.abs(new.gains).sum() / (np.abs(old.gains).sum() or 1) for old, new in pairs]
    return table.values[:, [new.column for _, new in pairs]] * scales
