"""What a table says of the unit of a column, wherever it says it."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

from plf_core.errors import InputError

MEGA_PER_UNIT = {
    "mw": 1.0,
    "kw": 1e-3,
    "w": 1e-6,
    "gw": 1e3,
    "mvar": 1.0,
    "kvar": 1e-3,
    "var": 1e-6,
    "gvar": 1e3,
}
MEGA_PER_UNIT |= {unit + "h": mega for unit, mega in MEGA_PER_UNIT.items()}  # energy in each step
OTHER = "other"  # the part of a column that is neither P nor Q

_POWER = re.compile(
    r"(?<![^\W\d])(?<!eur/)(?<!usd/)(?<!gbp/)(?<!ct/)(?<![€$£]/)"
    r"(?P<prefix>kilo|mega|giga|[kmg])?(?P<base>watts?|w|vars?)(?:el?)?"
    r"(?P<hours>[ ·*-]?h(?:ours?|rs?)?)?"
    r"(?P<per> ?(?:/|per) ?(?:(?P<per_hour>h(?:our|r)?)"
    r"|\d+ ?min\w*|1[/\u2044][24] ?h|hh|interval))?"
    r"(?!\w| ?/ ?(?![kmg]?(?:var|w)))"
)
_CYRILLIC = re.compile(r"\b([кмг]?)(вт|вар)(?:[ ·*.-]?(ч))?\b")
_CODES = {"maw": "mw", "kwt": "kw", "kvr": "kvar"}  # of UN/CEFACT, as ENTSO-E uses them
_OTHER_UNIT = re.compile(r"%|[km]?(a|v|va|vah)|p\.? ?u\.?|m/s|w/m.*|hz|°c|twh?|[kmg]j")
_PART_WORDS = {
    "p": r"p|active|real|wirk\w*|a ?[+-]",
    "q": r"q|reactive|blind\w*|r ?[+-]",
    OTHER: r"(\w+ )?(status|quality|flag|qualität)( \w+)?|voltage|spannung|current|power factor|pf"
    r"|cos ?(phi|φ)|frequency|temperature|apparent",
}
_PLAIN_WORDS = r"power|energy|load|demand|import|export"
_PART = {part: re.compile(rf"({w})( ({_PLAIN_WORDS}))*") for part, w in _PART_WORDS.items()}
_UNIT_LABEL = re.compile(
    r"(\w+ )?(units?|uom|(mess|maß|mass)?einheit|unité|unidade?|unità|eenheid|enhed|enhet)"
    r"( of measure(ment)?| name)?"
)
_SEPARATOR = r"[\s_,;:|/-]+"
_WIDE_BRACKETS = str.maketrans("\uff08\uff09\uff3b\uff3d", "()[]")
_NUMBER = r"[-+]?\d[\d.,' ]*"


class Reach(IntEnum):
    """How near to its column a unit is stated. A nearer one counts first."""

    OWN = 0
    BESIDE = 1  # as a merged cell is saved: over the first of its columns only
    SHEET = 2  # in its name
    TITLE = 3
    NOTES = 4  # on another sheet


class Statement(NamedTuple):
    """`unit` is in MEGA_PER_UNIT, or else as written. A word such as Q gives only a `part`."""

    unit: str
    part: str
    where: str = ""
    reach: Reach = Reach.OWN


class Measure(NamedTuple):
    """What all statements on a column come to. `rivals` give units that contradict one another."""

    unit: str = ""
    part: str = ""
    note: str = ""
    rivals: tuple[Statement, ...] = ()

    def require_one_unit(self, heading: str, remedy: str) -> None:
        if self.rivals:
            said = ", and ".join(f"{each.where} says {spelt(each.unit)}" for each in self.rivals)
            raise InputError(f"for column {heading}, {said}; correct one, or {remedy}")


def spelt(unit: str) -> str:
    """
    >>> [spelt(unit) for unit in ("mwh", "kvar", "%")]
    ['MWh', 'kvar', '%']
    """
    return unit.translate(str.maketrans("mgw", "MGW")) if unit in MEGA_PER_UNIT else unit


@lru_cache(maxsize=256)
def respelt(cell: str) -> str:
    """One spelling for a cell that is only a unit. Any other stays.

    >>> respelt("[KWH]"), respelt("Import kWh")
    ('kWh', 'Import kWh')
    """
    found = _POWER.fullmatch(_plain(cell).strip("()[]. "))
    return spelt(_unit(found)) if found else cell


def is_energy(unit: str) -> bool:
    return unit in MEGA_PER_UNIT and unit.endswith("h")


def is_unit_label(cell: str) -> bool:
    return bool(_UNIT_LABEL.fullmatch(_plain(cell).strip("#[]():= ")))


def stated(cell: str, where: str = "", is_unit: bool = False) -> Statement | None:
    """What a cell says of its column. If it `is_unit`, an unknown word is some other unit.

    >>> [stated(cell).unit for cell in ("[kVArh]", "Energy (kWh/15 min)", "MWh/h", "U (kV)")]
    ['kvarh', 'kwh', 'mw', 'kv']
    >>> stated("Reactive power").part, stated("500 kW"), stated("EUR/MWh")
    ('q', None, None)
    """
    text = _plain(cell)
    units = {_unit(found) for found in _powers(text)}
    if len(units) == 1 and not re.fullmatch(rf"{_NUMBER}[a-z]+", text):
        return _of_power(units.pop(), where)
    inner = re.split(r"[(\[]", text)[-1].strip(")] ")
    if _OTHER_UNIT.fullmatch(inner):
        return Statement(inner, OTHER, where)
    for part, words in _PART.items():
        if words.fullmatch(text):
            return Statement("", part, where)
    return Statement(text, OTHER, where) if is_unit and re.search(r"\w", text) else None


def in_title(cells: Sequence[str], where: str, reach: Reach = Reach.TITLE) -> Iterator[Statement]:
    """The units that a remark gives for a whole table, as against those of its own figures.

    >>> [[s.unit for s in in_title(line, "")] for line in
    ...  (["All values in kWh"], ["Unit", "MW"], ["Limit: 500 kW"], ["Peak (kW)", "480"])]
    [['kwh'], ['mw'], [], []]
    """
    texts = [_plain(cell) for cell in cells if cell]
    for before, text, after in zip(["", *texts], texts, [*texts[1:], ""], strict=False):
        is_named = is_unit_label(before) or is_unit_label(re.split("[:=]", text)[0])
        if not is_named and (re.fullmatch(_NUMBER, before) or re.fullmatch(_NUMBER, after)):
            continue
        for found in _powers(text):
            lead, rest = text[: found.start()], text[found.end() :]
            has_figure = re.search(r"\d ?$", lead) or re.match(r"[)\]]? ?[:=] ?\d", rest)
            is_plain = is_named or re.search(r"\bin $", lead)
            is_clear = len(found.group()) > 1 or lead.endswith(("(", "["))  # W may be west
            if not has_figure and (is_plain or (reach == Reach.TITLE and is_clear)):
                yield _of_power(_unit(found), where)._replace(reach=reach)


def labels_in(heading: str) -> Iterator[tuple[str, list[Statement]]]:
    """The heading, and then what is left as a unit and a word such as Q are taken off.

    >>> [label for label, _ in labels_in("North - Q [kvar]")]
    ['North - Q [kvar]', 'North - Q', 'North']
    """
    label, said = heading, list[Statement]()
    yield label, said
    label = label.translate(_WIDE_BRACKETS)
    if (found := re.fullmatch(r"(?s)(.+?)[\s_]*[(\[]([^()\[\]]+)[)\]]", label)) and (
        own := stated(found[2], "its heading")
    ):
        if own.part == OTHER:
            return
        label, said = found[1], [own]
        yield label, said
    for found in re.finditer(rf"(?<=.){_SEPARATOR}(?:in )?", label):
        if not said and _POWER.fullmatch(unit := _plain(label[found.end() :])):
            label, said = label[: found.start()], list(filter(None, [stated(unit, "its heading")]))
            yield label, said
    for part, words in ("p", _PART_WORDS["p"]), ("q", _PART_WORDS["q"]), ("", _PLAIN_WORDS):
        phrase = rf"(?:{words})(?:[ _](?:{_PLAIN_WORDS}))*"
        for form in (rf"(.+?){_SEPARATOR}{phrase}", rf"{phrase}{_SEPARATOR}(.+)")[: 1 + bool(part)]:
            if found := re.fullmatch(form, label, re.IGNORECASE):
                yield found[1], said + [Statement("", part, "its heading")] * bool(part)


def measure_of(statements: Iterable[Statement], wanted_part: str) -> Measure:
    """The nearest statements count. Where units of both P and Q reach a column, the wanted one."""
    every, part = list(statements), ""
    for reach in Reach:
        near = [each for each in every if each.reach == reach]
        units = [each for each in near if each.unit in MEGA_PER_UNIT] or [
            each for each in near if each.unit
        ]
        parts = {each.part for each in units or near}
        part = part or (wanted_part if wanted_part in parts else min(parts, default=""))
        units = [each for each in units if each.part == part] or units
        if units and (reach == Reach.OWN or part != OTHER):
            firsts = {each.unit: each for each in reversed(units)}
            return _measure([each for each in units if firsts[each.unit] is each], part)
    return Measure("", part)


def _measure(found: list[Statement], part: str) -> Measure:
    unit, where = found[0].unit, found[0].where
    if unit not in MEGA_PER_UNIT:
        return Measure(unit, OTHER)
    unit = unit.replace("w", "var") if part == "q" else unit.replace("var", "w")
    is_told = found[0].reach != Reach.OWN and unit not in ("mw", "mvar")
    note = f"columns with no unit of their own are read in {spelt(unit)}, as {where} says."
    return Measure(unit, part, note * is_told, tuple(found) if len(found) > 1 else ())


def _plain(cell: str) -> str:
    text = unicodedata.normalize("NFKC", cell[:300]).lower().replace("_", " ")
    text = _CYRILLIC.sub(_in_latin, text)
    return _CODES.get(text := " ".join(text.split()), text)


def _in_latin(found: re.Match[str]) -> str:
    prefix = found[1].translate(str.maketrans("кмг", "kmg"))
    return prefix + ("w" if found[2] == "вт" else "var") + "h" * bool(found[3])


def _powers(text: str) -> Iterator[re.Match[str]]:
    """Among other words, W and var may be anything."""
    for found in _POWER.finditer(text):
        is_set_off = re.search(
            rf"(^|[(\[]|\b(in|value|{_PLAIN_WORDS}) |[:=] ?)$", text[: found.start()]
        ) and re.match(r"$|[)\]]", text[found.end() :])
        if found["prefix"] or found["hours"] or is_set_off:
            yield found


def _unit(found: re.Match[str]) -> str:
    base = "w" if found["base"].startswith("w") else "var"
    return (found["prefix"] or "")[:1] + base + "h" * bool(found["hours"] and not found["per_hour"])


def _of_power(unit: str, where: str) -> Statement:
    return Statement(unit, "q" if "var" in unit else "p", where)
