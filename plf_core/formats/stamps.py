"""The dates and times of a table's rows, however they are spelt."""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta

from dateutil import parser

from plf_core.errors import InputError, located
from plf_core.formats.table import Row

_NUMERIC = re.compile(r"(?<![\d./-])(\d{1,2})([./-])(\d{1,2})\2(\d{4}|\d{2})(?!\d)")
_COMPACT = re.compile(r"((?:19|20)\d\d)([01]\d)([0-3]\d)(?:[:T ]?(\d\d)(\d\d)?(?:\d\d)?)?")
_CLOCK = re.compile(
    r"(?:^|[ T_]+)(\d{1,2})(?:[:.](\d\d)(?::(\d\d(?:\.\d+)?))?|(?= *[ap]m\b)) *([ap]m)?"
    r" *(?:z|uhr|h|utc|gmt|[a-z]{1,3}[esd]t|[-+]\d\d:?(?:\d\d)?)?(?= |$)",
    re.IGNORECASE,
)
_HEADING = re.compile(r"dat|time|zeit|fecha|hora|heure|hour|day|stamp")
_EXCEL_EPOCH = datetime(1899, 12, 30)


def time_columns(rows: Sequence[Row]) -> list[str]:
    """The columns that seem to hold the date, and the time of day if that is apart."""
    first = rows[0].cells
    clocks = [name for name, cell in first.items() if ":" in cell and not _split(cell)[0]]
    hours = [name for name in first if name in ("hour", "he", "hour_ending")]
    for name, cell in first.items():
        if _is_date(cell, name):
            apart = not any(_split(row.cells[name])[1] for row in rows[:50])
            return [name, *(clocks or hours)[:apart]]
    return []


def stamps(rows: Sequence[Row], columns: Sequence[str], day_first: bool | None) -> list[datetime]:
    """Clock times as written: a time zone is ignored, and 24:00 ends its day."""
    parts = [_split(row.cells[columns[0]]) for row in rows]
    days = {day for day, _ in parts}
    order = _day_first(days, columns[0]) if day_first is None else day_first
    known: dict[str, datetime] = {}
    found = []
    for row, (day, clock) in zip(rows, parts, strict=True):
        with located(f"line {row.line}"):
            if day not in known:
                known[day] = _day(day, order)
            clock = _time_of_day(row.cells[columns[1]]) if len(columns) > 1 else clock
            if clock > timedelta(days=1):
                raise InputError("this is not a time of day; write it as 13:30")
            found.append(known[day] + clock)
    return found


def _is_date(cell: str, heading: str) -> bool:
    if re.fullmatch(r"[-+]?[\d ]*[.,]?\d*", cell):  # a number is a date only if it is called one
        serial = re.fullmatch(r"[345]\d{4}([.,]\d+)?", cell)  # a spreadsheet's count of days
        return bool((serial or _COMPACT.fullmatch(cell)) and _HEADING.search(heading))
    day = _split(cell)[0]
    try:
        return bool(_NUMERIC.search(day) or _day(day, True))
    except InputError:
        return False


def _split(text: str) -> tuple[str, timedelta]:
    """The date's text, and the time of day. Of an interval, its start counts."""
    text = re.sub(r"(?<=\d\d:\d\d) *- (?=\d).*", "", text[:80])
    if compact := _COMPACT.fullmatch(text):
        hour, minute = (int(part or 0) for part in compact.groups()[3:])
        return "-".join(compact.groups()[:3]), timedelta(hours=hour, minutes=minute)
    if not (found := _CLOCK.search(text)):
        return text, timedelta()
    hour = int(found[1]) % 12 + 12 * (found[4].lower() == "pm") if found[4] else int(found[1])
    clock = timedelta(hours=hour, minutes=int(found[2] or 0), seconds=round(float(found[3] or 0)))
    return (text[: found.start()] + text[found.end() :]).strip(" ,"), clock


def _day_first(days: set[str], heading: str) -> bool:
    pairs = [(int(m[1]), int(m[3]), m[2]) for day in days if (m := _NUMERIC.search(day))]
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
    def in_iso(found: re.Match[str]) -> str:
        day, month = (found[1], found[3]) if day_first else (found[3], found[1])
        year = int(found[4]) + (len(found[4]) == 2) * (2000 if int(found[4]) < 70 else 1900)
        return datetime(year, int(month), int(day)).date().isoformat()

    try:
        if re.fullmatch(r"\d{5}([.,]\d+)?", text):
            return _EXCEL_EPOCH + timedelta(minutes=round(float(text.replace(",", ".")) * 1440))
        # Two defaults that give one date show that the text left nothing open.
        (only,) = {
            parser.parse(_NUMERIC.sub(in_iso, text), default=datetime(year, n, n), ignoretz=True)
            for year, n in ((2000, 1), (2004, 3))
        }
        if 1800 < only.year < 2200:
            return only
    except (ValueError, ArithmeticError):
        pass
    raise InputError(f"{text[:40]!r} is not a date; write it as 2024-03-31")


def _time_of_day(text: str) -> timedelta:
    if text == "1 day, 0:00:00" or text.startswith("1900-01-01 00:00"):  # a workbook's 24:00
        return timedelta(days=1)
    if text.isdecimal() and len(text) < 3:
        return timedelta(hours=int(text))
    if not _CLOCK.search(text):
        raise InputError(f"{text[:40]!r} is not a time of day; write it as 13:30")
    return _split(text)[1]
