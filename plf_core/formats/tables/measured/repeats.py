"""Rows with the same stamp, which would mix several series into one."""

import re
from collections import Counter
from collections.abc import Sequence

from plf_core.errors import InputError
from plf_core.formats.tables.measured.layout import Layout
from plf_core.formats.tables.rows import Row
from plf_core.formats.tables.stamps import has_time_of_day, may_hold_times

_FEW = 12  # an hour of five minutes, as the clocks go back
_PART_OF_AN_HOUR = re.compile(r"quarter|viertel|interval|minute|slot|step")


def refuse_mixed_series(rows: Sequence[Row], layout: Layout) -> None:
    """A stamp that lacks a part, such as a date with no time, repeats within one series."""
    if not layout.times:
        return
    seen: dict[tuple[str, ...], Row] = {}
    pairs, counts, date = [], Counter[tuple[str, ...]](), ""
    for row in rows:
        date = row.cells[layout.times[0]] or date
        stamp = (date, *(row.cells[name] for name in layout.times[1:]))
        counts[stamp] += 1
        if seen.setdefault(stamp, row) is not row:
            pairs.append((seen[stamp], row))
    if len(pairs) <= max(len(rows) / 10, _FEW):
        return
    differing = _differing(*pairs[0], layout)
    if not set(differing) & set(layout.words) and (
        not has_time_of_day(rows, layout.times)
        or any(may_hold_times(name) or _PART_OF_AN_HOUR.search(name) for name in differing)
    ):
        return
    most = Counter(n for n in counts.values() if n > 1).most_common(1)[0][0]
    which = "each stamp comes" if 10 * counts.total() > 9 * most * len(counts) else "stamps come"
    raise repeated_stamp(*pairs[0], layout, f"{which} {'twice' if most == 2 else f'{most} times'}")


def repeated_stamp(first: Row, second: Row, layout: Layout, problem: str) -> InputError:
    stamp = " ".join(first.cells[name] for name in layout.times)
    remedy = "keep one row for each time, or name every column of the stamps under time"
    labels = [
        name
        for name in _differing(first, second, layout)
        if name in layout.words
        or len({row.cells[name] for row in layout.sample}) <= len(layout.sample) / 2
    ]
    for name in sorted(labels, key=lambda name: name not in layout.words)[:1]:
        heading, own = layout.heading(name), first.cells[name]
        remedy = (
            f"they have {heading} {own} and {second.cells[name]}, so choose one series, as with "
            f'where = {{ "{heading}" = "{own}" }}'
        )
    return InputError(
        f"{problem}, as {stamp} does in lines {first.line} and {second.line}; {remedy}"
    )


def _differing(first: Row, second: Row, layout: Layout) -> list[str]:
    return [
        name
        for name, cell in first.cells.items()
        if cell != second.cells[name] and name not in layout.times
    ]
