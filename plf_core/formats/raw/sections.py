"""Splits a file into its sections, and their lines into named fields."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from plf_core.errors import InputError
from plf_core.formats.raw.layouts import HEADER_FIELDS, REVISIONS, field_names, section_names

_HEADER_LINES = 3
# A quote within a name is doubled, or stands before a letter, as in 'O'HARE'.
_TOKEN = re.compile(r"""'((?:''|[^']|'(?=[A-Za-z]))*)'|"([^"]*)"|(,)|(/)|([^\s,/'"]+)|(['"])""")
_NAMED_EARLY = ("bus", "load", "fixed shunt", "generator")  # all programs call these alike
# The lines that follow the first of a record.
_CONVERTERS = {"two-terminal dc": "line converter", "vsc dc": "vsc converter"}


@dataclass(frozen=True)
class Record:
    """The fields of one line, and the record's further lines. An empty field has its default."""

    line: int
    cells: Sequence[str]
    fields: dict[str, str]
    rest: list["Record"] = field(default_factory=list)

    def number(self, name: str, default: float | None = None) -> float:
        if not (text := self.text(name)):
            if default is None:
                raise InputError(f"{name} is missing; add it")
            return default
        return to_number(text, name)

    def whole(self, name: str, default: int | None = None) -> int:
        if (value := self.number(name, default)) % 1:
            raise InputError(f"{name} is {value:g}; give a whole number")
        return int(value)

    def pair(self, real: str, imaginary: str) -> complex:
        return complex(self.number(real, 0), self.number(imaginary, 0))

    def text(self, name: str, default: str = "") -> str:
        return self.fields.get(name) or default


def to_number(text: str, name: str) -> float:
    try:
        value = float(text.upper().replace("D", "E"))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(
            f"{name} is {text[:30]!r}; give a number, and check the revision in line 1"
        )
    return value


def _cells(line: str) -> list[str]:
    """Commas or blanks part the fields, and a slash starts a comment."""
    cells: list[str] = []
    after_comma = True
    for token in _TOKEN.finditer(line):
        if token[4]:
            break
        if token[6]:  # an open quote runs to the end of the line
            return [*cells, line[token.end() :].strip()]
        if not token[3]:
            cells.append(token[token.lastindex or 0].strip())
        elif after_comma:
            cells.append("")
        after_comma = bool(token[3])
    return cells


class RawFile:
    def __init__(self, text: str) -> None:
        every = [
            each for each in enumerate(text.split("\n"), 1) if not each[1].lstrip().startswith("@!")
        ]
        while every and not every[0][1].strip():
            every.pop(0)
        header = _cells(every[0][1]) if every else []
        self.is_change = header[:1] == ["1"]
        body = [(n, line, cells) for n, line in every[_HEADER_LINES:] if (cells := _cells(line))]
        self.revision = _revision(header, every[0][1] if every else "", body[0][2] if body else [])
        self.base_mva = to_number(header[1], "SBASE") if header[1:2] not in ([], [""]) else 100.0
        self.header = Record(1, header, dict(zip(HEADER_FIELDS, header, strict=False)))
        self._layouts, self._lines = field_names(self.revision), iter(body)
        self.sections: dict[str, list[Record]] = {name: [] for name in section_names(35)}
        self._system_wide: dict[str, str] = {}
        names = section_names(self.revision)
        if self.revision >= 34 and body and not re.fullmatch(r"[1-9]\d*", body[0][2][0]):
            names.insert(0, "system-wide")
        self._read(names)

    def setting(self, name: str, default: float) -> float:
        """One of the solution's settings, which a file has from revision 34."""
        return to_number(self._system_wide[name], name) if name in self._system_wide else default

    def _read(self, names: list[str]) -> None:
        last_needed = "facts" if self.revision < 31 else "switched shunt"
        for number, text, cells in self._lines:
            if cells[0].upper() == "Q" and len(cells) == 1:
                return
            if cells[0] == "0" and (len(cells) == 1 or names[0] == "bus"):
                names = _after_end(names, text) if len(names) > 1 else names
            elif names[0] in self.sections:
                self.sections[names[0]].append(self._record(names[0], number, cells))
            else:
                self._system_wide |= dict(re.findall(r"(\w+) *= *([^\s,/]+)", text.upper()))
        if last_needed in names:
            raise InputError("it ends too early, with no closing Q; export the case again")

    def _line(self, kind: str, number: int, cells: list[str]) -> Record:
        fields = dict(zip(self._layouts.get(kind, ()), cells, strict=False))
        if kind == "winding" and self.revision == 34 and _has_node(fields):
            fields = dict(zip(field_names(35)[kind], cells, strict=False))
        return Record(number, cells, fields)

    def _record(self, kind: str, number: int, cells: list[str]) -> Record:
        first = self._line(kind, number, cells)
        try:
            for further in _further_lines(kind, first):
                number, _, cells = next(self._lines)
                first.rest.append(self._line(further, number, cells))
        except StopIteration:
            raise InputError(
                f"it ends within the record of line {first.line}; export it again"
            ) from None
        except InputError as error:
            raise InputError(f"line {first.line}: {error}") from None
        return first


def _has_node(winding: dict[str, str]) -> bool:
    """Some programs write revision 35's NOD into 34. A voltage then stands where a count should."""
    return bool(
        re.fullmatch(r"\d+", winding.get("RMA", ""))
        and re.search(r"\.\d*[1-9]", winding.get("NTP", ""))
    )


def _further_lines(kind: str, first: Record) -> Iterator[str]:
    if kind == "transformer":
        yield from ["impedances", *["winding"] * (2 if first.text("K", "0") == "0" else 3)]
    elif kind in _CONVERTERS:
        yield from [_CONVERTERS[kind]] * 2
    elif kind == "multi-terminal dc":
        yield from ("terminal converter" for _ in range(first.whole("NCONV")))
        yield from ("" for _ in range(first.whole("NDCBS") + first.whole("NDCLN")))


def _after_end(names: list[str], text: str) -> list[str]:
    """The sections that are left. The line's comment may show that a program skipped one."""
    said = re.search(r"END OF (.*?) DATA", text.upper())
    ended = said[1].lower() if said else ""
    if names[0] in _NAMED_EARLY and ended in (*_NAMED_EARLY, "branch") and ended != names[0]:
        raise InputError(f"the line that ends the {names[0]} data is missing; add it")
    if names[1] == "switching device" and re.search(r"BEGIN TRANSFORMER", text.upper()):
        return names[2:]
    return names[1:]


def _revision(header: list[str], text: str, first_bus: list[str]) -> int:
    """Before revision 31 it stands in a comment, if anywhere."""
    remarked = re.search(r"(?:PSS\W*(?:\(?(?:TM|R)\)?)?\W*E\W*|RAWD?)(\d\d)\b", text.upper())
    stated = header[2] if header[2:3] not in ([], [""]) else remarked[1] if remarked else ""
    if not stated and len(first_bus) == 11 and not re.fullmatch(r"[-+.\d]+", first_bus[1]):
        return 30  # or 29, which differs only in the switched shunts
    if not (found := re.fullmatch(r"(\d\d)(\.\d*)?", stated)) or int(found[1]) not in REVISIONS:
        said = f"revision {found[1]}" if found else "no revision"
        raise InputError(f"line 1 gives {said}; save the case as RAW revision 29 to 35")
    return int(found[1])
