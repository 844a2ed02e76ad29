"""Stamps in several columns, such as Year, Month, Day and Period."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from datetime import timedelta

from plf_core.formats.tables.rows import Row

_HEADINGS = {
    "year": "year|yr|yyyy|jahr|année|annee|año|ano|anno|jaar",
    "month": "month|mo|mon|monat|mois|mes|mese|maand",
    "day": "day|dy|dd|tag|jour|día|dia|giorno|dag",
    "period": "(settlement_|trading_)?(period|periode|interval)",
    "hour": "hour|hr|he|hour_ending|stunde|heure|hora|ora|uur",
    "minute": "minute|min|minuto|minuut",
    "time": "time|zeit|uhrzeit",
}
_MINUTES_A_DAY = 1440


def part_of(heading: str) -> str:
    """Which part of a stamp a column with this plain name holds; empty if none."""
    return next((part for part, names in _HEADINGS.items() if re.fullmatch(names, heading)), "")


def spread_columns(headings: Sequence[str]) -> list[str]:
    """Empty unless the year, the month and the day each have their own."""
    found = {part_of(heading): heading for heading in reversed(headings)}
    parts = [found[part] for part in _HEADINGS if part in found]
    return parts if {"year", "month", "day"} <= found.keys() else []


def joined(
    rows: Sequence[Row], columns: Sequence[str], change_hour: Callable[[str, bool], int]
) -> tuple[Sequence[Row], Sequence[str]]:
    """The same stamps as a date and a time of day. Those in one or two such columns stay.

    `change_hour` says when the clocks change on a date, if they go forward and if not.
    """
    parts = {part_of(column): column for column in columns}
    if len(columns) < 3 and parts.get("period") != (*columns, "", "")[1]:
        return rows, columns
    if "year" in parts and "month" in parts and "day" in parts:
        dates = [_date(*(row.cells[parts[p]] for p in ("year", "month", "day"))) for row in rows]
    else:
        dates = [row.cells[columns[0]] for row in rows]
    if "hour" in parts:
        minutes = [_whole(row.cells.get(parts.get("minute", ""), "0")) for row in rows]
        hours = [_whole(row.cells[parts["hour"]]) for row in rows]
        times = [f"{hour}:{minute:0>2}" for hour, minute in zip(hours, minutes, strict=True)]
    elif "period" in parts:
        times = _period_starts(
            dates, [_whole(row.cells[parts["period"]]) for row in rows], change_hour
        )
    else:
        times = [row.cells.get(parts.get("time", ""), "0:00") for row in rows]
    stamped = [
        Row(row.line, {**row.cells, "date": date, "time": time})
        for row, date, time in zip(rows, dates, times, strict=True)
    ]
    return stamped, ["date", "time"]


def _whole(cell: str) -> str:
    return re.sub(r"[.,]0*$", "", cell)


def _date(year: str, month: str, day: str) -> str:
    year, month, day = map(_whole, (year, month, day))
    return f"{year}-{month:0>2}-{day:0>2}" if month.isdecimal() else f"{day} {month} {year}"


def _period_starts(
    dates: Sequence[str], periods: Sequence[str], change_hour: Callable[[str, bool], int]
) -> list[str]:
    """The periods of a usual day divide it evenly."""
    numbers = {
        place: int(period)
        for place, period in enumerate(periods)
        if re.fullmatch(r"\d{1,4}", period)
    }
    first, last_by_day = min(min(numbers.values(), default=1), 1), dict[str, int]()
    for place, number in numbers.items():
        last_by_day[dates[place]] = max(last_by_day.get(dates[place], 0), number)
    usual = max(Counter(last_by_day.values()).items(), key=lambda n: n[::-1], default=[first])[0]
    length = timedelta(minutes=_MINUTES_A_DAY / (usual - first + 1))
    hour = timedelta(hours=1)
    changes = {
        date: (way, change_hour(date, way > 0) * hour)
        for date, last in last_by_day.items()
        for way in (1, -1)
        if (usual - last) * length == way * hour and (way < 0 or date != dates[-1])
    }
    starts = {}
    for place, number in numbers.items():
        way, change = changes.get(dates[place], (0, hour))
        starts[place] = (passed := (number - first) * length) + way * hour * (passed >= change)
    return [str(starts.get(place, f"period {period}")) for place, period in enumerate(periods)]
