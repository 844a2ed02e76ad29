"""The IEEE Common Data Format, from powerio's element lists."""

import io
import json
import re
from typing import Any

from plf_core.errors import InputError
from plf_core.formats.assembly import Assembly, Name, PiSection
from plf_core.formats.extras import library
from plf_core.network.model import Network
from plf_core.network.tables.elements import LoadTable
from plf_core.network.tables.main import RATINGS, BusType
from plf_core.network.tables.regulators import Device, Side

_BUS_TYPES = {
    "PQ": BusType.PQ,
    "PV": BusType.PV,
    "REF": BusType.REFERENCE,
    "ISOLATED": BusType.ISOLATED,
}
_SIDES = {"1": Side.FROM, "2": Side.TO}  # the regulated bus is near the tap, or the impedance
_Element = dict[str, Any]


def parse_cdf(text: str, name: str) -> Network:
    if len(re.findall(r"^ *-999\b", text, re.MULTILINE)) < 2:
        raise InputError("it ends before its branch data does (-999); export the case again")
    return _assembled(_elements(re.sub(r"\A\s*TAPE *\n", "", text)), _sides(text)).network(name)


def _sides(text: str) -> dict[int, Side]:
    """By branch row, from column 74, which powerio does not pass on."""
    lines = text.upper().partition("BRANCH DATA FOLLOWS")[2].split("\n")[1:]
    codes = (line[73:74] for line in lines if line.strip())
    return {row: _SIDES[code] for row, code in enumerate(codes) if code in _SIDES}


def _elements(text: str) -> _Element:
    powerio = library("powerio", "psse")
    try:
        parsed = powerio.parse(io.StringIO(text), format="ieee-cdf")
    except (powerio.PowerIOError, ValueError) as error:
        problem = re.sub(r"^[A-Z_.]+: *", "", str(error))
        raise InputError(f"{problem}; correct it, or export the case again") from None
    return json.loads(powerio.serialize(parsed).text)["value"]["data"]


def _assembled(data: _Element, sides: dict[int, Side]) -> Assembly:
    grid = Assembly(data["base_mva"])
    for bus in data["buses"]:
        grid.add_bus(
            bus["id"],
            (bus.get("name") or "").strip(),
            type=_BUS_TYPES[bus["kind"].upper()],
            **{key: bus[key] for key in ("area", "zone", "base_kv")},
            **{"vm_pu": bus["vm"], "va_degree": bus["va"]},
            **{"vm_max_pu": bus["vmax"], "vm_min_pu": bus["vmin"]},
        )
    for load in data["loads"]:
        grid.add_injector(LoadTable, Name(), load["bus"], complex(load["p"], load["q"]))
    for shunt in data["shunts"]:
        grid.add_shunt(shunt["bus"], complex(shunt["g"], shunt["b"]) * shunt["in_service"])
    for unit in data["generators"]:
        _add_generator(grid, unit)
    for row, branch in enumerate(data["branches"]):
        _add_branch(grid, branch, sides.get(row, Side.NEARER))
    return grid


def _is_remote(unit: _Element) -> bool:
    return unit["regulated_bus"] not in (None, unit["bus"])


def _add_generator(grid: Assembly, unit: _Element) -> None:
    row = grid.add_generator(
        Name(),
        unit["bus"],
        vm_set_pu=grid.bus(unit["bus"])["vm_pu"] if _is_remote(unit) else unit["vg"],
        base_mva=unit["mbase"],
        in_service=unit["in_service"],
        **{"p_mw": unit["pg"], "p_max_mw": unit["pmax"], "p_min_mw": unit["pmin"]},
        **{"q_mvar": unit["qg"], "q_max_mvar": unit["qmax"], "q_min_mvar": unit["qmin"]},
    )
    if _is_remote(unit):
        grid.add_regulator(Device.GENERATOR, row, unit["regulated_bus"], [unit["vg"]] * 2)


def _add_branch(grid: Assembly, branch: _Element, side: Side) -> None:
    section = PiSection(complex(branch["r"], branch["x"]), branch["tap"] or 1, branch["shift"])
    row = grid.add_branch(
        Name(branch.get("name") or ""),
        (branch["from"], branch["to"]),
        section,
        b_pu=branch["b"],
        in_service=branch["in_service"],
        is_transformer=bool(branch["tap"]),
        **{name: branch[f"rate_{letter}"] for name, letter in zip(RATINGS, "abc", strict=True)},
    )
    control = branch.get("control")
    if control and control["mode"] in ("fixed", "voltage", "reactive_flow"):
        low, high = sorted((control["tap_min"], control["tap_max"]))
        if 0 < low < high:
            grid.add_tap_range(
                row, low, high, (high - low) / (control["ntp"] - 1) if control["ntp"] > 1 else 0
            )
    if control and control["mode"] == "voltage":
        band_pu = [control["band_min"], control["band_max"]]
        grid.add_regulator(Device.TAP, row, control["controlled_bus"], band_pu, side=side)
    elif control and control["mode"] != "fixed":
        grid.unmodelled["regulate a flow"].append(f"branch {row + 1}")
