"""Checks a PSS/E RAW file's frame, and spells it as powerio expects."""

import re

from plf_core.errors import InputError

_REVISIONS = ("32", "33", "34", "35")
_SECTIONS = (
    "BUS,LOAD,FIXED SHUNT,GENERATOR,BRANCH,TRANSFORMER,AREA,TWO-TERMINAL DC,"
    "VOLTAGE SOURCE CONVERTER,IMPEDANCE CORRECTION,MULTI-TERMINAL DC,MULTI-SECTION LINE,ZONE,"
    "INTER-AREA TRANSFER,OWNER,FACTS CONTROL DEVICE,SWITCHED SHUNT,GNE DEVICE,INDUCTION MACHINE"
)
_HEADER_LINES = 3


def regular_raw(text: str) -> str:
    lines = [line for line in re.sub(r"\A\s*\n", "", text).split("\n") if not line.startswith("@!")]
    revision = _revision(lines[0] if lines else "")
    body = [n for n in range(_HEADER_LINES, len(lines)) if lines[n].strip()]
    ends = [n for n in body if re.match(r"\s*0\s*(/|$)", lines[n])]
    names = _SECTIONS.split(",")
    if revision >= 34:
        names.insert(names.index("TRANSFORMER"), "SYSTEM SWITCHING DEVICE")
        if body and not re.match(r"\s*[1-9]", lines[body[0]]):
            names.insert(0, "SYSTEM-WIDE")
    if len(ends) <= names.index("SWITCHED SHUNT") and not any(
        lines[n].strip().upper() == "Q" for n in body
    ):
        raise InputError("it ends too early, with no closing Q; export the case again")
    # powerio tells sections apart by these comments, although the format does not need them.
    labels = [re.search(r"END OF (.*?) DATA", lines[n].upper()) for n in ends[: len(names)]]
    if all(labels):
        found = [label[1] for label in labels if label]
        if missing := [
            name for name in _SECTIONS.split(",")[: min(len(found), 4)] if name not in found
        ]:
            raise InputError(f"the line that ends the {missing[0].lower()} data is missing; add it")
    else:
        for n, name, following in zip(ends, names, [*names[1:], "SUBSTATION"], strict=False):
            lines[n] = f"0 / END OF {name} DATA, BEGIN {following} DATA"
        if len(ends) > len(names):
            lines[ends[-1]] = "0 / END OF SUBSTATION DATA"
    first = names.index("BRANCH")
    for n in range(*ends[first - 1 : first + 1]) if len(ends) > first else ():
        lines[n] = re.sub(r"^(\s*\d+\s*,\s*)-", r"\1", lines[n])  # marks only the metered end
    return "\n".join(lines)


def _revision(header: str) -> int:
    change, _, revision = [*re.split(r"\s*,\s*|\s+", header.partition("/")[0].strip()), "", ""][:3]
    if revision not in _REVISIONS:
        found = f"revision {revision[:9]}" if revision.isdecimal() else "no revision"
        raise InputError(f"line 1 gives {found}; save the case as RAW revision 32 to 35")
    if change == "1":
        raise InputError("line 1 marks it as changes to another case; save the whole case")
    return int(revision)
