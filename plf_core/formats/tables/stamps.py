"""The dates and times of a table's rows, however they are spelt."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta, tzinfo
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from dateutil import parser

from plf_core.errors import InputError
from plf_core.formats.tables.files import Formula
from plf_core.formats.tables.rows import Row
from plf_core.formats.tables.spread_stamps import joined, part_of, spread_columns
from plf_core.formats.tables.zones import Stamp, change_hour, zone_in_heading

_NUMERIC = re.compile(r"(?<![\d./-])(\d{1,2})([./-]) ?(\d{1,2})\2 ?(\d{4}|\d{2})(?!\d)")
_COMPACT = re.compile(
    r"((?:19|20)\d\d)([01]\d)([0-3]\d)(?:[:T ]?(\d\d)(\d\d)?(?:\d\d)?)?(Z?|[-+][01]\d[0-5]\d)"
)
_HOUR_ONLY = re.compile(r"(?<=\d-\d\d[T ]\d\d)(?=(Z|[-+]\d\d(:?\d\d)?)?$)")  # 2024-03-31T02Z
# A and B tell apart the two hours that have the same name when summer time ends.
_CLOCK = re.compile(
    r"(?:^|[ T_]+)(?P<hour>\d{1,2})[ab]?"
    r"(?:[:.h](?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?|(?= *[ap]\.?m\b))"
    r" *(?:(?P<half>[ap])\.?m\.?|uhr|[hab*](?![a-z]))? *[(\[]?"
    r"(?P<zone>(?:utc|gmt)? ?[-+]\d\d?(?::?\d\d)?|z|utc|gmt|msk|[ecmp]p?t|[a-z]{1,3}[esd][tz]"
    r"|[a-z]+/[a-z_/]+)?"
    r"[)\]]?(?:\[[\w/]+\])?(?= |$)",
    re.IGNORECASE,
)
_UNTIL = re.compile(r"(?<=[\d)a-z]) *[-\u2013] +(?=\d)|/(?=\d{4}-\d\d-\d\dT)", re.IGNORECASE)
_HOUR = re.compile(r"(\d{1,2})[abx*]?", re.IGNORECASE)
_HEADING = re.compile(r"dat|time|zeit|fecha|hora|heure|hour|day|stamp|epoch|unix|^(t|ts|utc)$")
_EPOCH = re.compile(r"\d{9,19}([.,]\d+)?|\d\.\d{9,}e\+?\d\d", re.IGNORECASE)
_EPOCH_SECONDS = (3e8, 4.2e9)  # 1979 to 2103, so that ms, µs and ns cannot be taken for them
ZONE_HEADINGS = ("time_zone", "timezone", "tz", "tz_cd", "zeitzone", "utc_offset")
_FORWARD_AT, _BACK_AT = 2, 3  # when central Europe changes its clocks
_EXCEL_EPOCH = datetime(1899, 12, 30)
# How each month starts in English, German, Dutch, French, Italian, Spanish, Portuguese and the
# Scandinavian languages, without accents.
_MONTHS = {
    "Jan": "jan|gen|ene",
    "Feb": "feb|fev",
    "Mar": "mar|mrz|mrt|maa|maer",
    "Apr": "apr|avr|abr",
    "May": "may|mai|mei|mag|maj",
    "Jun": "jun|juin|giu",
    "Jul": "jul|juil|lug",
    "Aug": "aug|aou|ago",
    "Sep": "sep|set",
    "Oct": "oct|okt|ott|out",
    "Nov": "nov",
    "Dec": "dec|dez|dic|des",
}


class _Parts(NamedTuple):
    day: str
    clock: timedelta
    zone: str


def time_columns(rows: Sequence[Row]) -> list[str]:
    """The columns that seem to hold the date, and the time of day if that is apart."""
    first = rows[0].cells
    if (spread := spread_columns(list(first))) and first[spread[0]][:4].isdecimal():
        return spread
    clocks = [name for name, cell in first.items() if ":" in cell and not _split(cell).day]
    counts = [name for part in ("hour", "period") for name in first if part_of(name) == part]
    hours = [name for name in counts if part_of(name) == "hour" or first[name].isdecimal()]
    for name, cell in first.items():
        if epoch_seconds(cell) is not None and (is_date(cell, name) or _counts_time(rows, name)):
            return [name]
        if is_date(cell, name):
            apart = not any(_split(row.cells[name]).clock for row in rows[:50])
            return [name, *(clocks or hours)[:apart]]
    return []


def has_time_of_day(rows: Sequence[Row], columns: Sequence[str]) -> bool:
    read = stamps(rows[:200], columns, True, None), stamps(rows[:200], columns, False, None)
    return len({each.clock.time() for own in read for each in own if isinstance(each, Stamp)}) > 1


def epoch_seconds(cell: str) -> int | None:
    """Of a Unix time in s, ms, µs or ns.

    >>> epoch_seconds("1735689600000"), epoch_seconds("2025010100")
    (1735689600, None)
    """
    if not _EPOCH.fullmatch(cell) or _COMPACT.fullmatch(cell):
        return None
    count, (low, high) = float(cell.replace(",", ".")), _EPOCH_SECONDS
    return next((round(s) for n in range(4) if low < (s := count / 1000**n) < high), None)


def _counts_time(rows: Sequence[Row], column: str) -> bool:
    """Whether numbers go on by whole minutes, and so are Unix times whatever they are called."""
    seconds = [epoch_seconds(row.cells[column]) or 0 for row in rows[:50]]
    steps = [later - earlier for earlier, later in pairwise(seconds)]
    return len(steps) > 2 and all(seconds) and any(steps) and not any(step % 60 for step in steps)


def may_hold_times(heading: str) -> bool:
    return bool(_HEADING.search(heading) or part_of(heading) or heading in ZONE_HEADINGS)


def is_date(cell: str, heading: str) -> bool:
    if isinstance(cell, Formula):
        return bool(_HEADING.search(heading))
    if epoch_seconds(cell) is not None:
        return bool(_HEADING.search(heading))
    if re.fullmatch(r"[-+]?[\d ]*[.,]?\d*", cell):  # a number is a date only if it is called one
        serial = re.fullmatch(r"[345]\d{4}([.,]\d+)?", cell)  # a spreadsheet's count of days
        return bool((serial or _COMPACT.fullmatch(cell)) and _HEADING.search(heading))
    day = _split(cell).day
    try:
        return bool(_NUMERIC.search(day) or _day(day, True))
    except InputError:
        return False


def stamps(
    rows: Sequence[Row], columns: Sequence[str], day_first: bool | None, given_zone: tzinfo | None
) -> list[Stamp | InputError]:
    """Each row's clock time and zone, or why it has none. 24:00 ends its day.

    A heading's zone counts only if the user has given none.
    """
    usual_zone = "" if given_zone else zone_in_heading("_".join(columns))

    def change_at(day: str, forward: bool) -> int:
        own = _change_hour(day, day_first is not False, given_zone)
        return own or (_FORWARD_AT if forward else _BACK_AT)

    rows, columns = joined(rows, columns, change_at)
    parts = _parts(rows, columns)
    try:
        order = (
            _day_first({part.day for part in parts}, columns[0]) if day_first is None else day_first
        )
    except InputError as error:
        return [error] * len(rows)
    hours = _numbered_hours(rows, parts, columns[1], order, given_zone) if len(columns) > 1 else {}
    zone_column = next((name for name in ZONE_HEADINGS if name in rows[0].cells), "")
    days: dict[str, datetime] = {}
    found: list[Stamp | InputError] = []
    for place, (row, (day, clock, zone)) in enumerate(zip(rows, parts, strict=True)):
        try:
            if any(isinstance(row.cells[name], Formula) for name in columns):
                raise InputError(
                    "the time is a formula with no stored value; open the workbook and save it"
                )
            if len(columns) == 1 and (seconds := epoch_seconds(day)) is not None:
                found.append(_unix_stamp(seconds, given_zone))
                continue
            if day not in days:
                days[day] = _day(day, order)
            if len(columns) > 1:
                _, clock, zone = hours.get(place) or _time_of_day(row.cells[columns[1]])
            if clock > timedelta(days=1):
                raise InputError("this is not a time of day; write it as 13:30")
            zone = zone or row.cells.get(zone_column, "") or usual_zone
            found.append(Stamp(days[day] + clock, zone.lower().replace(" ", ""), clock))
        except InputError as error:
            found.append(InputError(f"line {row.line}: {error}"))
    return found


def _unix_stamp(seconds: int, zone: tzinfo | None) -> Stamp:
    """It is an instant. The user's zone only says which clock shows it."""
    local = datetime.fromtimestamp(seconds, zone or UTC)
    clock = local.replace(tzinfo=None)
    return Stamp(clock, f"{local:%z}", clock - clock.replace(hour=0, minute=0, second=0))


def _parts(rows: Sequence[Row], columns: Sequence[str]) -> list[_Parts]:
    """Beside a column of times, a date may stand only in its day's first row."""
    parts: list[_Parts] = []
    for row in rows:
        inherits = parts and len(columns) > 1 and not row.cells[columns[0]]
        parts.append(parts[-1] if inherits else _split(row.cells[columns[0]]))
    return parts


def _numbered_hours(
    rows: Sequence[Row], parts: list[_Parts], column: str, day_first: bool, zone: tzinfo | None
) -> dict[int, _Parts]:
    """By row, the clock times of hours that are counted through a day of 23 or 25."""
    by_day: dict[str, dict[int, int]] = defaultdict(dict)
    for place, (row, part) in enumerate(zip(rows, parts, strict=True)):
        if found := re.fullmatch(r"(\d{1,2})(?::00(?::00)?)?", row.cells[column]):
            by_day[part.day][place] = int(found[1])
    clock_hours: dict[int, int] = {}
    for day, hours in by_day.items():
        numbers = list(dict.fromkeys(hours.values()))
        if 25 in numbers[:4] and len(numbers) == 25:  # it stands for the repeated hour
            repeated = numbers[numbers.index(25) - 1]
            clock_hours |= {place: repeated for place, hour in hours.items() if hour == 25}
        elif sorted(numbers) == list(range(1, 26)):
            change = _change_hour(day, day_first, zone) or _BACK_AT
            clock_hours |= {place: hour - (hour >= change) for place, hour in hours.items()}
        elif numbers == list(range(1, 24)) and day not in (parts[0].day, parts[-1].day):
            change = _change_hour(day, day_first, zone) or _FORWARD_AT
            clock_hours |= {place: hour + (hour >= change) for place, hour in hours.items()}
    return {place: _Parts("", timedelta(hours=hour), "") for place, hour in clock_hours.items()}


def _change_hour(day: str, day_first: bool, zone: tzinfo | None) -> int | None:
    try:
        return change_hour(zone, _day(day, day_first))
    except InputError:
        return None


@lru_cache(maxsize=1024)  # a date stands in many rows, and so does a time of day
def _split(text: str) -> _Parts:
    """Of an interval, its start counts."""
    text = unicodedata.normalize("NFKC", text[:80]).replace("\u2212", "-")
    text = _HOUR_ONLY.sub(":00", text, count=1)
    for until in _UNTIL.finditer(text):
        if ":" in text[: until.start()]:
            text = text[: until.start()]
            break
    if compact := _COMPACT.fullmatch(text):
        year, month, day, hour, minute, zone = compact.groups()
        clock = timedelta(hours=int(hour or 0), minutes=int(minute or 0))
        return _Parts(f"{year}-{month}-{day}", clock, zone)
    if not (found := _CLOCK.search(text)):
        return _Parts(text, timedelta(), "")
    hours = int(found["hour"])
    if found["half"]:
        hours = hours % 12 + 12 * (found["half"].lower() == "p")
    seconds = round(float((found["second"] or "0").replace(",", ".")))
    clock = timedelta(hours=hours, minutes=int(found["minute"] or 0), seconds=seconds)
    day = (text[: found.start()] + text[found.end() :]).strip(" ,-")
    return _Parts(day, clock, found["zone"] or "")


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
    try:
        if re.fullmatch(r"\d{5}([.,]\d+)?", text):
            return _EXCEL_EPOCH + timedelta(minutes=round(float(text.replace(",", ".")) * 1440))
        if found := _NUMERIC.fullmatch(re.sub(r"^[^\W\d]+[., ]+", "", text)):  # less its weekday
            day, month = (found[1], found[3]) if day_first else (found[3], found[1])
            century = (len(found[4]) == 2) * (2000 if int(found[4]) < 70 else 1900)
            only = datetime(century + int(found[4]), int(month), int(day))
        elif not _NUMERIC.search(text):
            # Two defaults that give one date show that the text left nothing open.
            (only,) = {
                parser.parse(_in_english(text), default=datetime(year, n, n), ignoretz=True)
                for year, n in ((2000, 1), (2004, 3))
            }
        else:
            raise ValueError(text)
        if 1800 < only.year < 2200:
            return only
    except (ValueError, ArithmeticError):
        pass
    raise InputError(f"{text[:40]!r} is not a date; write it as 2024-03-31")


def _in_english(text: str) -> str:
    """With the last word that names a month in English, and without a weekday before it."""
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode().lower()
    plain = re.sub(r"\bde\b", " ", plain)
    for word in reversed(list(re.finditer(r"[a-z]{3,}\.?", plain))):
        for month, starts in _MONTHS.items():
            if re.match(starts, word.group()):
                before = re.sub(r"^[a-z]+[., ]+", "", plain[: word.start()])
                return before + month + plain[word.end() :]
    return text


def _time_of_day(text: str) -> _Parts:
    if text == "1 day, 0:00:00" or text.startswith("1900-01-01 00:00"):  # a workbook's 24:00
        return _Parts("", timedelta(days=1), "")
    if found := _HOUR.fullmatch(text):
        return _Parts("", timedelta(hours=int(found[1])), "")
    if not _CLOCK.search(text):
        raise InputError(f"{text[:40]!r} is not a time of day; write it as 13:30")
    return _split(text)
