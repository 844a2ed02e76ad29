"""From the cells of a table to a power for each step."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np

from plf_core.arrays import FloatArray
from plf_core.errors import InputError, listing, located
from plf_core.formats.tables.measured.measurements import marks_of_gaps
from plf_core.formats.tables.measured.table import Sheet
from plf_core.formats.tables.measured.values import Columns
from plf_core.formats.tables.numbers import NotANumberError
from plf_core.formats.tables.units import is_energy
from plf_core.uncertainty.histories.energy import refuse_register, step_hours
from plf_core.uncertainty.histories.timelines import Timeline, Timing, never_came
from plf_core.uncertainty.histories.times import Times
from plf_core.uncertainty.inputs.profiles import Profiles
from plf_core.uncertainty.inputs.table_keys import GAP_WORDS
from plf_core.uncertainty.profiles.matching import Match


class Powers(NamedTuple):
    """`values` is (steps, columns), and `line_of` a step and a column gives that value's line."""

    values: FloatArray
    line_of: Callable[[int, int], int]
    timeline: Timeline
    times: Times
    notes: list[str]


def powers(block: Profiles, sheet: Sheet, columns: Columns, found: Sequence[Match]) -> Powers:
    energies = [n for n, each in enumerate(found) if is_energy(block.unit or each.unit)]
    timing = Timing(block.day_first, block.time_zone, block.shift_hours, block.gaps == "hold")
    is_empty = np.isnan(np.fmax.reduce(columns.values, axis=1))
    if (void := never_came(columns.rows, sheet.layout.times, timing, is_empty)).any():
        rows = list(compress(columns.rows, ~void))
        columns = columns._replace(
            values=columns.values[~void], lines=columns.lines[~void], rows=rows
        )
    with located(sheet.place):
        notes = _with_gaps_marked(block, sheet, columns, [each.heading for each in found])
        for n in energies:
            refuse_register(found[n].heading, columns.values[:, n])
            _refuse_coarser(found[n].heading, columns.values[:, n])
    timeline = Timeline(sheet.file.path, columns.rows, sheet.layout.times, timing)
    values = columns.values
    if not np.array_equal(timeline.rows, np.arange(len(values))):
        values = values[timeline.rows]
    for n, column in enumerate(values.T):
        column /= (timeline.lengths if n in energies else 1) * (-1 if block.flip_sign else 1)
        if timing.holds:
            column[:] = timeline.held(column)
    measured = ~np.isnan(values.sum(axis=1))
    timeline.require(measured, "for each step")
    kept = np.flatnonzero(measured)
    if kept.size < 2:
        raise InputError(f"{sheet.place}: has under two rows of values; give more")
    timeline.require_even_steps(kept)
    if block.gaps == "refuse":
        timeline.refuse_missing_steps()
    for n in energies:
        values[:, n] /= step_hours(timeline, measured, found[n].heading)

    def line_of(step: int, column: int) -> int:
        row = timeline.rows[kept[step]]
        return int(columns.lines[row, column]) or columns.rows[row].line

    values = values if measured.all() else values[kept]
    times = replace(timeline.times(kept), source=sheet.name)
    return Powers(values, line_of, timeline, times, notes + timeline.notes())


def _with_gaps_marked(
    block: Profiles, sheet: Sheet, columns: Columns, headings: Sequence[str]
) -> list[str]:
    """Put NaN in place of marks such as -9999, and refuse what the block does not allow."""
    faults, rows = dict[int, InputError](), set[int]()
    for heading, column, lines in zip(headings, columns.values.T, columns.lines.T, strict=True):
        values = np.ascontiguousarray(column)
        places = np.flatnonzero(~np.isfinite(values) | marks_of_gaps(values)[0]).tolist()
        for place in places:
            line, value = int(lines[place]), values[place]
            shown = "empty" if np.isnan(value) else f"{value:g}, which is no measurement"
            problem = f"{heading} is {shown}" if line else f"{heading} has no row for this time"
            own = columns.faults.get(line) or NotANumberError(f"{problem}; mend it")
            line = line or columns.rows[place].line
            if line not in faults or not isinstance(own, NotANumberError):
                faults[line] = own
        column[places] = np.nan
        rows.update(places)
    is_hopeless = block.gaps == "skip" and len(rows) > len(columns.rows) - 2
    for line, fault in sorted(faults.items()):
        is_gap = isinstance(fault, NotANumberError)
        if block.gaps == "refuse" or not is_gap or is_hopeless:
            remedy = ', or set gaps = "skip" or "hold"' * (is_gap and block.gaps == "refuse")
            raise InputError(f"line {line}: {fault}{remedy}")
    for heading, column in zip(headings, columns.values.T, strict=True):
        if faults and np.isnan(column).all():
            raise InputError(f"column {heading} has no values; fill or remove it")
    if len(columns.rows) < 2:
        raise InputError("has under two rows of values; give more")
    note = f"In {sheet.name}, line {listing(sorted(faults))} has a gap, and "
    return [f"{note}{GAP_WORDS.get(block.gaps)}."] * bool(faults)


def _refuse_coarser(heading: str, values: FloatArray) -> None:
    """An energy that comes in every fourth row is not that of one row."""
    distances = np.diff(np.flatnonzero(~np.isnan(values)))
    if distances.size and (usual := np.bincount(distances).argmax()) > 1:
        raise InputError(
            f"column {heading} is an energy with a value in one row of {usual}, so its step is "
            "not the table's; give it a file of its own"
        )
