"""The dates and times of a table's rows, however they are spelt."""

import re
from collections.abc import Sequence
from datetime import date, datetime, timedelta

from dateutil import parser

from plf_core.errors import InputError, located
from plf_core.formats.table import Row

_NUMERIC = re.compile(r"(\d{1,2})([./-])(\d{1,2})\2(\d{4}|\d{2})\b")
_CLOCK = re.compile(
    r"(?:^|[ T_]+)(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,]\d+)?)? *([ap]m)?"
    r" *(?:z|utc|[-+]\d\d:?(?:\d\d)?)?$",
    re.IGNORECASE,
)
_HEADING = re.compile(r"(date|time|datum|zeit|fecha|hora|heure|hour|day)(stamp|time)?(\b|_)")
_EXCEL_EPOCH = datetime(1899, 12, 30)


def time_columns(rows: Sequence[Row]) -> list[str]:
    """The columns that seem to hold the date, and the time of day if that is apart."""
    first = rows[0].cells
    clocks = [name for name, cell in first.items() if _CLOCK.match(cell)]
    hours = [name for name in first if name in ("hour", "he", "hour_ending")]
    for name, cell in first.items():
        spelt = re.match(r"\d{4}([-/.])\d\d?\1\d|\d\d?([-/.])\d\d?\2\d\d|.*[a-zA-Z]{3}.*\d\d", cell)
        if spelt and (spelt.lastindex or _HEADING.match(name)):
            apart = all(re.sub(" 00:00:00$", "", row.cells[name]).count(":") == 0 for row in rows)
            return [name, *(clocks or hours)[:apart]]
    return []


def stamps(rows: Sequence[Row], columns: Sequence[str], day_first: bool | None) -> list[datetime]:
    """Clock times as written: a time zone is ignored, and 24:00 ends its day."""
    days = [_CLOCK.sub("", row.cells[columns[0]]).strip(" ,") for row in rows]
    order = _day_first(days, columns[0]) if day_first is None else day_first
    known: dict[str, datetime] = {}
    found = []
    for row, day in zip(rows, days, strict=True):
        with located(f"line {row.line}"):
            if day not in known:
                known[day] = _day(day, order)
            found.append(known[day] + _time_of_day(row.cells[columns[-1]], len(columns) > 1))
    return found


def _day_first(days: Sequence[str], heading: str) -> bool:
    pairs = [(int(m[1]), int(m[3]), m[2]) for day in set(days) if (m := _NUMERIC.match(day))]
    if any(first > 12 for first, _, _ in pairs) or re.search(r"dd.mm", heading):
        return True
    if any(second > 12 for _, second, _ in pairs) or re.search(r"mm.dd", heading):
        return False
    if any(first != second and mark != "." for first, second, mark in pairs):
        raise InputError(
            f"dates such as {max(days)!r} may have the day or the month first; "
            "set day_first to true or false"
        )
    return True


def _day(text: str, day_first: bool) -> datetime:
    try:
        if re.fullmatch(r"\d{5}(\.\d+)?", text):
            return _EXCEL_EPOCH + timedelta(minutes=round(float(text) * 1440))
        if found := _NUMERIC.fullmatch(text):
            day, month = (found[1], found[3]) if day_first else (found[3], found[1])
            year = int(found[4]) + (len(found[4]) == 2) * (2000 if int(found[4]) < 70 else 1900)
            return datetime(year, int(month), int(day))
        # Two defaults that give one date show that the text left nothing open.
        read = {
            parser.parse(text[:60], default=datetime(year, n, n), ignoretz=True).date()
            for year, n in ((2000, 1), (2004, 3))
        }
        (only,) = read
        return datetime.combine(date(only.year, only.month, only.day), datetime.min.time())
    except (ValueError, OverflowError):
        raise InputError(f"{text[:40]!r} is not a date; write it as 2024-03-31") from None


def _time_of_day(text: str, required: bool) -> timedelta:
    if text == "1 day, 0:00:00" or text.startswith("1900-01-01 00:00"):  # a workbook's 24:00
        return timedelta(days=1)
    if found := _CLOCK.search(text):
        hour = int(found[1]) % 12 + 12 * (found[4].lower() == "pm") if found[4] else int(found[1])
        clock = timedelta(hours=hour, minutes=int(found[2]), seconds=int(found[3] or 0))
    elif required:
        clock = timedelta(hours=int(text) if text.isdecimal() and len(text) < 3 else 99)
    else:
        return timedelta()
    if clock > timedelta(days=1):
        raise InputError(f"{text[:40]!r} is not a time of day; write it as 13:30")
    return clock
