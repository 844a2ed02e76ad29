"""PSS/E RAW and IEEE CDF, from powerio's element lists."""

import io
import json
import re
from collections import defaultdict
from typing import Any

import numpy as np

from plf_core.errors import InputError, listing
from plf_core.formats.extras import library
from plf_core.formats.matpower_layout import network_from_fields
from plf_core.formats.raw_text import regular_raw
from plf_core.network.model import ADDED_BUSES, NOTES, SHUNT_RANGE, TAP_RANGE, Field, Network

_BUS_TYPES = {"PQ": 1, "PV": 2, "REF": 3, "ISOLATED": 4}
_LOAD = slice(2, 4)
_SHUNT = slice(4, 6)
_VM = 7
_LEAST_REACTANCE_PU = 1e-12  # stands for none, which MATPOWER's tables cannot hold
_REMARKS = {
    "zip": "The voltage-dependent loads at bus {} draw a constant power: that at the "
    "stored voltage.",
    "remote": "The generators at bus {} regulate another bus. They hold their own stored voltage.",
    "ends": "The magnetising and line-end shunts of branch {} are held as bus shunts.",
    "control": "Branch {} has an automatic control. It stays as it is set unless a plan moves it.",
    "switched": "The switched shunts at bus {} stay as they are set unless a plan moves them.",
    "uneven": "The shunt blocks at bus {} differ in size, so a plan leaves them as they are set.",
    "star": "Bus {} is the added star point of a three-winding transformer.",
    "short": "Branch {} has no impedance, and is solved as a closed switch.",
    "dc": "The reactive power of the DC converters at bus {} is not modelled.",
}
_Element = dict[str, Any]


def parse_raw(text: str, name: str) -> Network:
    return _network(regular_raw(text), "psse", name)


def parse_cdf(text: str, name: str) -> Network:
    if len(re.findall(r"^ *-999\b", text, re.MULTILINE)) < 2:
        raise InputError("it ends before its branch data does (-999); export the case again")
    return _network(re.sub(r"\A\s*TAPE *\n", "", text), "ieee-cdf", name)


def _network(text: str, form: str, name: str) -> Network:
    powerio = library("powerio", "psse")
    try:
        parsed = powerio.parse(io.StringIO(text), format=form)
    except (powerio.PowerIOError, ValueError) as error:
        problem = re.sub(r"^[A-Z_.]+: *", "", str(error))
        raise InputError(f"{problem}; correct it, or export the case again") from None
    data = json.loads(powerio.serialize(parsed).text)["value"]["data"]
    for kind in ("static_var_compensators", "storage"):
        if data[kind]:
            raise InputError(f"{kind.replace('_', ' ')} are not modelled; give them as generators")
    # The advice after the colon is about powerio's own writers.
    notes = [each.message.partition(": preserved")[0] + "." for each in parsed.diagnostics]
    return network_from_fields(name, _Case(data).fields(notes))


class _Case:
    """The rows of MATPOWER's matrices, as the elements add them."""

    def __init__(self, data: _Element) -> None:
        self._base_mva = data["base_mva"]
        self._rows: dict[str, list[list[Any]]] = defaultdict(list)
        self._remarks: dict[str, list[int]] = defaultdict(list)
        self._buses: dict[int, Any] = {}
        self._names: list[str] = []
        self._blocks: dict[int, list[_Element]] = defaultdict(list)
        for kind, add in (
            ("buses", self._bus),
            ("loads", self._load),
            ("generators", self._generator),
            ("branches", self._branch),
            ("transformers_3w", self._three_windings),
            ("switches", self._switch),
            ("shunts", self._shunt),
            ("hvdc", self._dc_line),
        ):
            for element in data[kind]:
                add(element)

    def fields(self, notes: list[str]) -> dict[str, Field]:
        self._shunt_ranges()
        notes += [
            _REMARKS[kind].format(listing(dict.fromkeys(places)))
            for kind, places in self._remarks.items()
        ]
        rows = {"bus": list(self._buses.values()), "gen": [], "branch": [], **self._rows}
        return {
            "baseMVA": np.array([[self._base_mva]], dtype=float),
            **{key: np.array(each, dtype=float) for key, each in rows.items()},
            "bus_name": tuple((name,) for name in self._names),
            **({NOTES: tuple((note,) for note in dict.fromkeys(notes))} if notes else {}),
        }

    def _bus(self, bus: _Element) -> None:
        rest = [bus[key] for key in ("area", "vm", "va", "base_kv", "zone", "vmax", "vmin")]
        row = [bus["id"], _BUS_TYPES[bus["kind"].upper()], 0, 0, 0, 0, *rest]
        self._buses[bus["id"]] = np.array(row, dtype=float)
        self._names.append((bus.get("name") or "").strip())

    def _load(self, load: _Element) -> None:
        bus, model = self._buses[load["bus"]], load["voltage_model"]
        if load["in_service"] and model and model["kind"] == "zip":
            self._remarks["zip"].append(load["bus"])
            for power, part in enumerate(("power", "current", "impedance")):
                drawn = np.array([model[f"{side}_constant_{part}"] for side in "pq"])
                bus[_LOAD] += drawn * bus[_VM] ** power
        elif load["in_service"]:
            bus[_LOAD] += load["p"], load["q"]

    def _generator(self, unit: _Element) -> None:
        if unit["regulated_bus"] not in (None, unit["bus"]) and unit["in_service"]:
            self._remarks["remote"].append(unit["bus"])
            unit["vg"] = self._buses[unit["bus"]][_VM]
        keys = "bus pg qg qmax qmin vg mbase in_service pmax pmin"
        self._rows["gen"].append([unit[key] for key in keys.split()])

    def _branch(self, branch: _Element) -> None:
        number, tap = len(self._rows["branch"]) + 1, branch["tap"] or 1
        if branch["r"] == branch["x"] == 0:
            self._remarks["short"].append(number)
            branch["x"] = _LEAST_REACTANCE_PU
        if ends := branch.get("charging"):
            branch["b"] = ends["b_fr"] + ends["b_to"] if ends["b_fr"] == ends["b_to"] else 0
            for bus, end, scale in (("from", "fr", tap**-2), ("to", "to", 1)):
                rest = np.array([ends[f"g_{end}"], ends[f"b_{end}"] - branch["b"] / 2])
                if rest.any() and branch["in_service"]:
                    self._remarks["ends"].append(number)
                    self._buses[branch[bus]][_SHUNT] += rest * scale * self._base_mva
        if control := branch.get("control"):
            self._control(control, number)
        keys = "from to r x b rate_a rate_b rate_c tap shift in_service"
        self._rows["branch"].append([*(branch[key] for key in keys.split()), -360, 360])

    def _control(self, control: _Element, number: int) -> None:
        if control["mode"] != "fixed":
            self._remarks["control"].append(number)
        low, high = sorted((control["tap_min"], control["tap_max"]))
        if control["mode"] in ("fixed", "voltage", "reactive_flow") and 0 < low < high:
            step = (high - low) / (control["ntp"] - 1) if control["ntp"] > 1 else 0
            self._rows[TAP_RANGE].append([number, low, high, step])

    def _three_windings(self, transformer: _Element) -> None:
        transformer = transformer.get("value", transformer)  # wrapped if a winding is out
        closed = transformer["extras"].get("winding_in_service", [True] * 3)
        star = max(self._buses) + 1
        first = self._buses[transformer["windings"][0]["bus"]]
        live = transformer["in_service"]
        self._buses[star] = np.array(
            [
                *(star, 1 if live else 4, 0, 0, 0, 0, first[6]),
                *(transformer["star_vm"] or 1, transformer["star_va"], *first[9:11], np.inf, 0),
            ]
        )
        self._names.append(f"star of {transformer.get('name') or transformer['uid']}")
        self._remarks["star"].append(star)
        self._rows[ADDED_BUSES].append([star])
        magnetising = np.array([transformer["mag_g"], transformer["mag_b"]]) * live
        if magnetising.any():
            self._remarks["ends"].append(len(self._rows["branch"]) + 1)
            first[_SHUNT] += magnetising * self._base_mva
        between = [complex(pair["r"], pair["x"]) for pair in transformer["z"]]  # 1-2, 2-3, 3-1
        for place, winding in enumerate(transformer["windings"]):
            own = sum(between) / 2 - between[(place + 1) % 3]
            ends = {"from": winding["bus"], "to": star, "r": own.real, "x": own.imag, "b": 0}
            self._branch(
                {
                    "in_service": live and closed[place],
                    **winding,
                    **ends,
                    "tap": winding["tap"] or 1,
                }
            )

    def _switch(self, switch: _Element) -> None:
        plain = dict.fromkeys(("r", "x", "b", "rate_b", "rate_c", "tap", "shift"), 0)
        rating = switch.get("thermal_rating") or 0
        self._branch({**switch, **plain, "rate_a": rating, "in_service": switch["closed"]})

    def _shunt(self, shunt: _Element) -> None:
        if shunt["in_service"]:
            self._buses[shunt["bus"]][_SHUNT] += shunt["g"], shunt["b"]
            if shunt["control"]:
                self._remarks["switched"].append(shunt["bus"])
                self._blocks[shunt["bus"]].append(shunt)

    def _shunt_ranges(self) -> None:
        for bus, shunts in self._blocks.items():
            blocks = [block for shunt in shunts for block in shunt["control"]["blocks"]]
            fixed = self._buses[bus][_SHUNT][1] - sum(shunt["b"] for shunt in shunts)
            totals = np.array([block["steps"] * block["b"] for block in blocks])
            steps = {abs(block["b"]) for block in blocks if block["steps"]} - {0}
            if all(shunt["control"]["mode"] == "continuous" for shunt in shunts):
                steps = {0}
            if len(steps) == 1:
                low, high = totals.clip(None, 0).sum(), totals.clip(0).sum()
                self._rows[SHUNT_RANGE].append([bus, fixed + low, fixed + high, steps.pop()])
            elif steps:
                self._remarks["uneven"].append(bus)
                present = self._buses[bus][_SHUNT][1]
                self._rows[SHUNT_RANGE].append([bus, present, present, 0])

    def _dc_line(self, line: _Element) -> None:
        if line["in_service"]:
            self._remarks["dc"] += [line["from"], line["to"]]
        keys = "from to in_service pf pt qf qt vf vt pmin pmax qminf qmaxf qmint qmaxt"
        self._rows["dcline"].append(
            [*(line[key] for key in keys.split()), line["pf"] - line["pt"], 0]
        )
