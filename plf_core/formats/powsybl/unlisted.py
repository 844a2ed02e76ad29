"""What pypowsybl's tables leave out, from the XIIDM text that it writes of the network."""

import io
import re
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any, Self
from xml.etree.ElementTree import Element, iterparse

_NOT_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]")
_UNITS = ("generator", "battery", "vscConverterStation")
_BOUNDARY_LINES = ("boundaryLine", "danglingLine")
_SCHEMES = {
    "secondaryVoltageControl": "secondary voltage control",
    "overloadManagementSystem": "switching on overloads",
}


@dataclass(frozen=True)
class Unlisted:
    """Elements are given by their ids. `q_limits` are a boundary line's (P, Qmin, Qmax)."""

    q_limits: dict[str, list[list[float]]] = field(default_factory=lambda: defaultdict(list))
    regulated_sides: dict[str, str] = field(default_factory=dict)
    loads_that_follow_voltage: list[str] = field(default_factory=list)
    units_with_slope: list[str] = field(default_factory=list)
    units_that_hold_a_flow: list[str] = field(default_factory=list)
    schemes: dict[str, None] = field(default_factory=dict)

    @classmethod
    def of(cls, network: Any) -> Self:
        found, text = cls(), _NOT_XML.sub("", network.save_to_string("XIIDM"))
        for _, element in iterparse(io.StringIO(text)):
            if (tag := _tag(element)) in _SCHEMES:
                found.schemes[_SCHEMES[tag]] = None
            elif tag in ("load", "extension", *_UNITS, *_BOUNDARY_LINES):
                for part in element.iter():
                    found._take(tag, element.attrib["id"], part)
                element.clear()
        return found

    def _take(self, owner: str, key: str, part: Element) -> None:
        tag, given = _tag(part), part.attrib
        if tag in ("zipModel", "exponentialModel"):
            if any(float(given.get(name, 0)) for name in ("c1p", "c2p", "c1q", "c2q", "np", "nq")):
                self.loads_that_follow_voltage.append(key)
        elif owner in _BOUNDARY_LINES and tag in ("minMaxReactiveLimits", "point"):
            self.q_limits[key].append([float(given.get(name, 0)) for name in ("p", "minQ", "maxQ")])
        elif tag == "terminalRef" and "side" in given:
            self.regulated_sides[key] = given["side"]
        elif tag == "voltageRegulation" and owner in _UNITS and float(given.get("slope", 0)) > 0:
            self.units_with_slope.append(key)
        elif tag == "generatorRemoteReactivePowerControl" and given.get("enabled") == "true":
            self.units_that_hold_a_flow.append(key)


def _tag(element: Element) -> str:
    return element.tag.rpartition("}")[2]
