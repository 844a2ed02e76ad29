"""From clock times and the zones that a table states to instants."""

import re
from collections import Counter
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from itertools import pairwise
from typing import NamedTuple
from zoneinfo import ZoneInfo

from plf_core.errors import InputError


class Stamp(NamedTuple):
    clock: datetime
    zone: str  # as written, in lower case; empty if none is


class _Region(NamedTuple):
    winter: tuple[str, ...]
    summer: tuple[str, ...]
    winter_hours: int
    rules: str


_REGIONS = (
    _Region(("gmt", "wet", "wez"), ("bst", "west", "wesz"), 0, "Europe/London"),
    _Region(("cet", "mez"), ("cest", "mesz"), 1, "Europe/Berlin"),
    _Region(("eet", "oez"), ("eest", "oesz"), 2, "Europe/Athens"),
    _Region(("est",), ("edt",), -5, "America/New_York"),
    _Region(("cst",), ("cdt",), -6, "America/Chicago"),
    _Region(("mst",), ("mdt",), -7, "America/Denver"),
    _Region(("pst",), ("pdt",), -8, "America/Los_Angeles"),
    _Region(("aest",), ("aedt",), 10, "Australia/Sydney"),
    _Region(("nzst",), ("nzdt",), 12, "Pacific/Auckland"),
)
_HOURS = {
    **{"z": 0, "utc": 0, "msk": 3, "jst": 9, "kst": 9},
    **{name: each.winter_hours for each in _REGIONS for name in each.winter},
    **{name: each.winter_hours + 1 for each in _REGIONS for name in each.summer},
}
_OFFSET = re.compile(r"(?:utc|gmt)?([-+])([01]?\d)(?::?([0-5]\d))?")
_MOST_OFFSETS = 3  # more than a zone has: then 00:00-00:15 is an interval


def zone_in_heading(heading: str) -> str:
    """From a column's plain name, in which a minus has become an underscore.

    >>> [zone_in_heading(name) for name in ("time_(utc_5)", "mtu_(cet/cest)", "time")]
    ['utc-5', 'cet/cest', '']
    """
    names = "|".join(sorted(set(_HOURS) - {"z", "west", "wet"}))
    found = re.search(
        rf"(?<![a-z])(?:(?:utc|gmt)[+_]\d[\d:]*|({names})(/({names}))?)(?![a-z])", heading
    )
    return found.group().replace("_", "-") if found else ""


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


def instants(stamps: Sequence[Stamp], usual: tzinfo | None) -> list[datetime] | None:
    """Each stamp in UTC; None unless all their zones are known. `usual` fills in for the others."""
    names = {stamp.zone for stamp in stamps}
    zones = {name: _fixed(name) for name in names}
    if sum(bool(_OFFSET.fullmatch(name)) for name in names) > _MOST_OFFSETS or names <= {"cst", ""}:
        zones = dict.fromkeys(names)  # CST alone may be China's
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
        return as_stated
    # Many files say CET all year, and still change their clocks.
    with_summer_time = _in_utc(stamps, known | dict.fromkeys(region.winter, local))
    return min(as_stated, with_summer_time, key=lambda times: len(breaks(times)))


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
    if name in _HOURS:
        return timezone(timedelta(hours=_HOURS[name]))
    if found := _OFFSET.fullmatch(name):
        offset = timedelta(hours=int(found[2]), minutes=int(found[3] or 0))
        return timezone(offset if found[1] == "+" else -offset)
    return None


def _in_utc(stamps: Sequence[Stamp], zones: dict[str, tzinfo]) -> list[datetime]:
    """Of two rows with the same clock time, the later one is after the clocks went back."""
    step = -1 if stamps and stamps[0].clock > stamps[-1].clock else 1
    seen: set[datetime] = set()
    times = []
    for clock, zone in stamps[::step]:
        local = clock.replace(tzinfo=zones[zone], fold=int(clock in seen))
        times.append(local.astimezone(UTC).replace(tzinfo=None))
        seen.add(clock)
    return times[::step]
