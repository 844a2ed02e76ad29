"""From clock times and the zones that a table states to instants."""

import re
from collections import Counter
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import cache
from itertools import pairwise
from typing import NamedTuple
from zoneinfo import ZoneInfo, available_timezones

from plf_core.errors import InputError


class Stamp(NamedTuple):
    clock: datetime
    zone: str  # as written, in lower case; empty if none is
    time_of_day: timedelta  # as written, so that it may be 24 hours


class _Region(NamedTuple):
    winter: tuple[str, ...]
    summer: tuple[str, ...]
    winter_hours: float
    rules: str
    all_year: tuple[str, ...] = ()  # names of the clock time, with its summer time


_REGIONS = (
    _Region(("gmt", "wet", "wez"), ("bst", "west", "wesz"), 0, "Europe/London"),
    _Region(("cet", "mez"), ("cest", "mesz"), 1, "Europe/Berlin"),
    _Region(("eet", "oez"), ("eest", "oesz"), 2, "Europe/Athens"),
    _Region(("est",), ("edt",), -5, "America/New_York", ("ept", "et")),
    _Region(("cst",), ("cdt",), -6, "America/Chicago", ("cpt", "ct")),
    _Region(("mst",), ("mdt",), -7, "America/Denver", ("mpt", "mt")),
    _Region(("pst",), ("pdt",), -8, "America/Los_Angeles", ("ppt", "pt")),
    _Region(("ast",), ("adt",), -4, "America/Halifax"),
    _Region(("akst",), ("akdt",), -9, "America/Anchorage"),
    _Region(("acst",), ("acdt",), 9.5, "Australia/Adelaide"),
    _Region(("aest",), ("aedt",), 10, "Australia/Sydney"),
    _Region(("nzst",), ("nzdt",), 12, "Pacific/Auckland"),
)
_HOURS = {
    **{"z": 0, "utc": 0, "msk": 3, "jst": 9, "kst": 9, "awst": 8, "hst": -10},
    **{name: each.winter_hours for each in _REGIONS for name in each.winter},
    **{name: each.winter_hours + 1 for each in _REGIONS for name in each.summer},
}
_ALL_YEAR = {name: each.rules for each in _REGIONS for name in each.all_year}
_ALSO_ASIAN = ({"cst"}, {"ast"})  # alone, these may be China's and Arabia's
_OFFSET = re.compile(r"(?:utc|gmt)?([-+])([01]?\d)(?::?([0-5]\d))?")
_MOST_OFFSETS = 3  # more than a zone has: then 00:00-00:15 is an interval


def zone_in_heading(heading: str) -> str:
    """From a column's plain name, in which a minus has become an underscore.

    >>> [zone_in_heading(name) for name in ("time_(utc_5)", "mtu_(cet/cest)", "hourutc", "time")]
    ['utc-5', 'cet/cest', 'utc', '']
    """
    heading = re.sub(r"_*\+_*", "+", re.sub(r"_*[\u2212\u2013]_*", "_", heading))
    for place in re.findall(r"[a-z]+/[a-z_/]*[a-z]", heading):
        if named := [name for name in _places() if place.startswith(name) and "/" in name]:
            return max(named, key=len)
    # The shortest names are words too.
    names = "|".join(sorted(n for n in {*_HOURS, *_ALL_YEAR} - {"west", "wet"} if len(n) > 2))
    found = re.search(
        rf"(?:(?:utc|gmt)[+_]\d[\d:]*|utc|(?<![a-z])({names})(/({names}))?)(?![a-z])", heading
    )
    return found.group().replace("_", "-") if found else ""


@cache
def _places() -> dict[str, str]:
    return {name.lower(): name for name in available_timezones()} | _ALL_YEAR


def named_zone(name: str) -> tzinfo:
    """A zone that a user gives: Europe/Berlin, UTC, or +01:00."""
    if (fixed := _fixed(name.lower())) is not None and name.lower() not in ("cet", "eet", "wet"):
        return fixed
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise InputError(
            f'{name!r} is no time zone; give one such as "Europe/Berlin", "UTC" or "+01:00"'
        ) from None


class Instants(NamedTuple):
    in_utc: list[datetime]
    doubt: str = ""  # a name of winter time that may stand for summer time too


def instants(stamps: Sequence[Stamp], usual: tzinfo | None) -> Instants | None:
    """None unless all the stamps' zones are known. `usual` fills in for those with none."""
    names = {stamp.zone for stamp in stamps}
    zones = {name: _fixed(name) or _by_place(name) for name in names}
    offsets = sum(bool(_OFFSET.fullmatch(name)) for name in names)
    if offsets > _MOST_OFFSETS or names - {""} in _ALSO_ASIAN:
        zones = dict.fromkeys(names)
        names = set()
    words = {word for name in names for word in name.split("/")}
    region = next((each for each in _REGIONS if words & {*each.winter, *each.summer}), None)
    local = usual or (ZoneInfo(region.rules) if region else None)
    if local is None and len(names - {""}) == 1:  # stated on some rows only
        local = zones[max(names)]
    known = {name: filled for name, zone in zones.items() if (filled := zone or local)}
    if len(known) < len(zones):
        return None
    as_stated = _in_utc(stamps, known)
    if region is None or local is None or words & set(region.summer):
        return Instants(as_stated)
    # Many files say CET all year, and still change their clocks.
    with_summer_time = _in_utc(stamps, known | dict.fromkeys(region.winter, local))
    more_breaks = len(breaks(with_summer_time)) - len(breaks(as_stated))
    if more_breaks < 0 or (usual and not more_breaks):
        return Instants(with_summer_time)
    is_open = not more_breaks and as_stated != with_summer_time and "gmt" not in words
    return Instants(as_stated, max(words).upper() if is_open else "")


def change_hour(zone: tzinfo | None, day: datetime) -> int | None:
    """The hour of the clock at which it is put forward or back on this day, if it is."""
    offsets = [(day + timedelta(hours=hour)).replace(tzinfo=zone).utcoffset() for hour in range(6)]
    for hour, (before, after) in enumerate(pairwise(offsets), 1):
        if before is not None and after is not None and before != after:
            return hour - (after > before)  # the skipped hour still has the old offset
    return None


def breaks(times: Sequence[datetime]) -> list[int]:
    """The rows that do not follow at the usual step. A typical year may change year by month."""
    steps = [later - earlier for earlier, later in pairwise(times)]
    usual = max(Counter(steps).items(), key=lambda entry: entry[1], default=[None])[0]
    return [
        n
        for n, step in enumerate(steps, 1)
        if step != usual and not (times[n].day == 1 and abs(step.days) > 300)
    ]


def _fixed(name: str) -> tzinfo | None:
    name = "+" + name if name.isdigit() else name  # in a column of offsets
    if name in _HOURS:
        return timezone(timedelta(hours=_HOURS[name]))
    if found := _OFFSET.fullmatch(name):
        offset = timedelta(hours=int(found[2]), minutes=int(found[3] or 0))
        return timezone(offset if found[1] == "+" else -offset)
    return None


def _by_place(name: str) -> tzinfo | None:
    return ZoneInfo(_places()[name]) if name and name in _places() else None


def _in_utc(stamps: Sequence[Stamp], zones: dict[str, tzinfo]) -> list[datetime]:
    """Of two rows with the same clock time, the later one is after the clocks went back."""
    step = -1 if stamps and stamps[0].clock > stamps[-1].clock else 1
    seen: set[datetime] = set()
    times = []
    for clock, zone, _ in stamps[::step]:
        local = clock.replace(tzinfo=zones[zone], fold=int(clock in seen))
        times.append(local.astimezone(UTC).replace(tzinfo=None))
        seen.add(clock)
    return times[::step]
