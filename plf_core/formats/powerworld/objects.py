"""Splits a file into its objects, whose fields get the names of Simulator 19 and later."""

import math
import re
from collections import defaultdict
from collections.abc import Container, Iterator
from dataclasses import dataclass, field

from plf_core.errors import InputError

_TOKEN = re.compile(
    r'"((?:[^"\n]|"")*)"|//.*|<SUBDATA +(\w+)>((?s:.*?))</SUBDATA>|([{}])|([^\s,{}"]+)', re.I
)
_HEADER = re.compile(r"DATA\b[^(]*\(\s*(\w+)\s*\[(.*?)\]|(\w+)[^(]*\((.*)\)", re.I)
_KEYS = {
    "bus": ("number",),
    **dict.fromkeys(("load", "gen", "shunt"), ("busnum", "id")),
    "branch": ("busnumfrom", "busnumto", "circuit"),
}
# For each kind of object, pairs of a field's earlier name and its present one.
_RENAMED = {
    "bus": "BusNum Number BusName Name BusNomVolt NomkV BusSlack Slack BusG:1 NomG BusB:1 NomB "
    "BusPUVolt Vpu BusKVVolt kV BusAngle Vangle AreaNum AreaNumber ZoneNum ZoneNumber LSName "
    "LimitSet BusVoltLim UseSpecificLimits BusVoltLimLow:1 LimitLowA BusVoltLimHigh:1 LimitHighA "
    "BusVoltLimLow LimitLowA BusVoltLimHigh LimitHighA SubNum SubNumber",
    "substation": "SubNum Number",
    "load": "LoadID ID LoadStatus Status LoadSMW SMW LoadSMVR SMvar LoadIMW IMW LoadIMVR IMvar "
    "LoadZMW ZMW LoadZMVR ZMvar",
    "gen": "GenID ID GenStatus Status GenMW MWSetPoint GenMWSetPoint MWSetPoint GenMVR "
    "MvarSetPoint GenMvrSetPoint MvarSetPoint GenMWMax MWMax GenMWMin MWMin GenMVRMax MvarMax "
    "GenMVRMin MvarMin GenAVRAble AVR GenVoltSet VoltSet GenRegNum RegBusNum GenMVABase MVABase "
    "GenUseCapCurve UseCapCurve GenWindControlMode WindContMode GenWindPowerFactor WindContModePF "
    "GenRMPCT RegFactor GenUseLDCRCC UseLineDrop",
    "shunt": "ShuntID ID SSStatus Status SSCMode ShuntMode SSNMW MWNom SSNMVR MvarNom "
    "SSRegNum RegBusNum SSVHigh RegHigh SSVLow RegLow SSRegulates RegulationType "
    + " ".join(
        f"SSBlockNumSteps:{n} BlockNumberStep{n + 1} SSBlockMVarPerStep:{n} BlockMvarPerStep{n + 1}"
        for n in range(10)
    ),
    "branch": "BusNum BusNumFrom BusNum:1 BusNumTo LineCircuit Circuit LineStatus Status LineR R "
    "LineX X LineC B LineG G LineTap Tap LinePhase Phase SeriesCapStatus ByPass LineAMVA LimitMVAA "
    "LineAMVA:1 LimitMVAB LineAMVA:2 LimitMVAC LineBMVA LimitMVAB LineCMVA LimitMVAC LSName "
    "LimitSet LineR:1 Rxfbase LineX:1 Xxfbase LineG:1 Gxfbase LineC:1 Bxfbase LineTap:1 Tapxfbase "
    "XfrmerMagnetizingG Gmag XfrmerMagnetizingB Bmag XfrmerMagnetizingG:1 Gmagxfbase "
    "XfrmerMagnetizingB:1 Bmagxfbase XFFixedTap TapFixedFrom XFFixedTap:1 TapFixedTo XFNominalKV "
    "XFNomkVbaseFrom XFNominalKV:1 XFNomkVbaseTo XFTapMin TapMin XFTapMax TapMax XFStep "
    "TapStepSize XFTapMin:1 TapMinxfbase XFTapMax:1 TapMaxxfbase XFStep:1 TapStepSizexfbase "
    "LineXFType ControlType XFAuto AutoControl XFTableNum ImpCorrTable "
    "XFRegBus RegBusNum XFRegMin RegMin XFRegMax RegMax XFUseLDCRCC UseLineDrop "
    + " ".join(f"LineAMVA:{n} LimitMVA{letter}" for n, letter in enumerate("DEFGH", 3)),
    "limitset": "LSName Name LSPULow LowVolt LSPUHigh HighVolt LSLinePercent BranchPercent "
    "LSLineRateSet BranchRateSet LSAmpMVA AmpMVA",
    "sim_solution_options_value": "VariableName Option ValueField Value",
}


@dataclass
class Object:
    """One row, or all rows that have the same key. Names are in lower case."""

    label: str
    fields: dict[str, str] = field(default_factory=dict)
    parts: dict[str, str] = field(default_factory=dict)  # the text of each SUBDATA

    def text(self, name: str, default: str = "") -> str:
        return self.fields.get(name.lower(), default)

    def number(self, name: str, default: float | None = None) -> float:
        if not (text := self.text(name)):
            if default is None:
                raise InputError(f"{name} is missing; save the whole case")
            return default
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise InputError(f"{name} is {text[:30]!r}; give a number")
        return value

    def whole(self, name: str, default: int | None = None) -> int:
        return round(self.number(name, default))

    def pair(self, real: str, imaginary: str) -> complex:
        return complex(self.number(real, 0), self.number(imaginary, 0))

    def says(self, name: str, word: str, default: str = "") -> bool:
        return self.text(name, default).lower().startswith(word.lower())

    @property
    def is_closed(self) -> bool:
        return self.says("Status", "Closed", "Closed")


def read_objects(text: str, kinds: Container[str]) -> dict[str, list[Object]]:
    """Of these kinds. Later sections add to the objects of earlier ones."""
    found: dict[str, dict[object, Object]] = defaultdict(dict)
    tokens, words = _TOKEN.finditer(text), list[str]()
    for token in tokens:
        if token[4] != "{":
            words += [token[5]] if token[5] else []
            continue
        kind, names = _header(" ".join(words))
        words = []
        for values, parts in _rows(tokens, kind, len(names) * (kind in kinds)):
            fields = {name: value for name, value in zip(names, values, strict=True) if value}
            key = tuple(fields.get(name, "1") for name in _KEYS.get(kind, ())) or (
                len(found[kind]) + 1,
            )
            each = found[kind].setdefault(key, Object(f"{kind} {'-'.join(map(str, key))}"))
            each.fields |= fields
            each.parts |= parts
    return defaultdict(list, {kind: list(objects.values()) for kind, objects in found.items()})


def _header(text: str) -> tuple[str, list[str]]:
    """No fields for a script."""
    if not (header := _HEADER.match(text)):
        if text.upper().startswith("SCRIPT"):
            return "script", []
        raise InputError(f"{text[:40]!r} starts no section of an auxiliary file; save it again")
    kind = (header[1] or header[3]).lower().replace("transformer", "branch")
    pairs = [name.removesuffix(":0") for name in _RENAMED.get(kind, "").lower().split()]
    renamed = dict(zip(pairs[::2], pairs[1::2], strict=True))
    # An export may ask for a width and decimals, as in BusPUVolt:0:8:6.
    names = [
        ":".join(name.split(":")[:2]).removesuffix(":0")
        for name in (header[2] or header[4] or "").lower().split()
    ]
    return kind, [renamed.get(name, name) for name in names]


def _rows(
    tokens: Iterator[re.Match[str]], kind: str, width: int
) -> list[tuple[list[str], dict[str, str]]]:
    """Up to the closing brace. A row may take several lines."""
    rows: list[tuple[list[str], dict[str, str]]] = []
    for token in tokens:
        if token[4]:
            if rows and len(rows[-1][0]) < width:
                raise InputError(f"a row of its {kind} section lacks a value; save it again")
            return rows
        if token[2] and rows:
            rows[-1][1][token[2].lower()] = token[3]
        elif width and token.lastindex in (1, 5):
            if not rows or len(rows[-1][0]) == width:
                rows.append(([], {}))
            rows[-1][0].append((token[5] or token[1].replace('""', '"')).strip())
    raise InputError(f"it ends within its {kind} section; save it again")
