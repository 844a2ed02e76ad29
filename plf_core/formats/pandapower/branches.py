"""A net's lines, transformers, impedances and switches."""

import math
from typing import Any

import numpy as np

from plf_core.errors import InputError, listing, located
from plf_core.formats.assembly import Assembly, Name, PiSection
from plf_core.formats.pandapower.rows import Element, elements, option
from plf_core.formats.pandapower.transformers import Transformer
from plf_core.network.tables.elements import Switches
from plf_core.network.tables.main import Branches, BusType

_SWITCHED = {"l": "line", "t": "trafo", "t3": "trafo3w"}
_ALPHA_PER_KELVIN = 4e-3  # pandapower's, where the lines have no alpha


class BranchReader:
    """Rows are lines, transformers, all hv, mv and lv windings, impedances, xwards and switches.

    `transformers` has the one behind each such row, and which of its sections that is.
    """

    def __init__(self, net: Any, grid: Assembly) -> None:
        self._net, self._grid = net, grid
        self.transformers: dict[int, tuple[Transformer, int]] = {}
        self._ends: dict[tuple[str, int, int], tuple[int, str]] = {}  # by kind, index and bus

    def add_joining_switches(self) -> None:
        for switch in self._between_buses():
            if switch.get("z_ohm", 0) <= 0:
                rating_mva = switch.get("in_ka", np.inf) * self._kv(switch.bus()) * math.sqrt(3)
                ends = {"from_bus": switch.bus(), "to_bus": switch.bus("element")}
                self._grid.add(
                    Switches, **ends, closed=switch["closed"], rating_mva=rating_mva or None
                )

    def add_branches(self, xwards: list[tuple[Element, int]]) -> None:
        net = self._net
        for line in elements(net, "line"):
            self._line(line)
        for transformer in Transformer.all_of(net, elements(net, "trafo")):
            self._two_windings(transformer)
        self._three_windings(Transformer.all_of(net, elements(net, "trafo3w")))
        for impedance in elements(net, "impedance"):
            self._impedance(impedance)
        for xward, source in xwards:
            ohm = complex(xward["r_ohm"], xward["x_ohm"])
            section = PiSection(ohm / self._base_ohm(xward.bus()))
            self._grid.add_branch(
                xward.name, (xward.bus(), source), section, in_service=xward.in_service
            )
        for switch in self._between_buses():
            self._resistive_switch(switch)
        self._open_ends()
        self._tap_changers()

    def _between_buses(self) -> list[Element]:
        return [switch for switch in elements(self._net, "switch") if switch["et"] == "b"]

    def _kv(self, bus: int) -> float:
        return self._grid.bus(bus)["base_kv"]

    def _base_ohm(self, bus: int) -> float:
        return self._kv(bus) ** 2 / self._grid.base_mva

    def _add(self, element: Element, ends: list[int], section: PiSection, **columns: Any) -> int:
        with located(element.key):
            row = self._grid.add_branch(
                columns.pop("name", element.name),
                ends,
                section,
                in_service=element.in_service and element.get("parallel", 1) > 0,
                max_loading_percent=element.get("max_loading_percent") or None,
                **columns,
            )
        for bus, end in zip(ends, ("from_bus", "to_bus"), strict=True):
            self._ends[element.kind, element.index, bus] = row, end
        return row

    def _line(self, line: Element) -> None:
        ends, circuits = [line.bus("from_bus"), line.bus("to_bus")], _circuits(line)
        length_km, base_ohm = line["length_km"], self._base_ohm(ends[0])
        ohm_per_km = complex(line["r_ohm_per_km"] * self._warming(line), line["x_ohm_per_km"])
        leakage_pu = line.get("g_us_per_km", 0) * 1e-6 * length_km * base_ohm / 2
        farad = line.get("c_nf_per_km", 0) * 1e-9 * length_km * circuits
        rated_ka = line.get("max_i_ka", 0) * line.get("df", 1) * circuits
        self._add(
            line,
            ends,
            PiSection(
                ohm_per_km * length_km / base_ohm, from_shunt=leakage_pu, to_shunt=leakage_pu
            ),
            circuits=circuits,
            b_pu=2 * math.pi * self._net.f_hz * farad * base_ohm,
            rating_mva=rated_ka * self._kv(ends[0]) * math.sqrt(3),
            to_rating_factor=self._kv(ends[1]) / self._kv(ends[0]),
        )

    def _warming(self, line: Element) -> float:
        if not option(self._net, "consider_line_temperature", False):
            return 1
        alpha = line.get("alpha", 0) if "alpha" in self._net.line else _ALPHA_PER_KELVIN
        return 1 + alpha * (line["temperature_degree_celsius"] - 20)

    def _two_windings(self, transformer: Transformer) -> None:
        trafo, circuits = transformer.row, _circuits(transformer.row)
        row = self._add(
            trafo,
            [trafo.bus("hv_bus"), trafo.bus("lv_bus")],
            transformer.sections()[0],
            circuits=circuits,
            is_transformer=True,
            rating_mva=trafo["sn_mva"] * trafo.get("df", 1) * circuits,
            from_rating_factor=transformer.bus_kv[0] / trafo["vn_hv_kv"],
            to_rating_factor=transformer.bus_kv[1] / trafo["vn_lv_kv"],
        )
        self.transformers[row] = transformer, 0

    def _three_windings(self, transformers: list[Transformer]) -> None:
        first_row = len(self._grid.rows(Branches))
        stars = [
            self._grid.add_inner_bus(f"star of {each.row.key}", each.row.bus("hv_bus"))
            for each in transformers
        ]
        for n, side in enumerate(("hv", "mv", "lv")):
            for place, (transformer, star) in enumerate(zip(transformers, stars, strict=True)):
                trafo = transformer.row
                outer = trafo.bus(f"{side}_bus"), transformer.bus_kv[n] / trafo[f"vn_{side}_kv"]
                inner = star, np.inf  # only the terminals are rated
                first, second = (outer, inner) if side == "hv" else (inner, outer)
                row = self._add(
                    trafo,
                    [first[0], second[0]],
                    transformer.sections()[n],
                    name=Name(trafo.name.name or trafo.key, f"{trafo.key} {side}"),
                    is_transformer=True,
                    group=first_row + place + 1,
                    rating_mva=trafo[f"sn_{side}_mva"],
                    from_rating_factor=first[1],
                    to_rating_factor=second[1],
                )
                self.transformers[row] = transformer, n

    def _impedance(self, element: Element) -> None:
        forth, back = (
            complex(element[f"r{way}_pu"], element[f"x{way}_pu"]) for way in ("ft", "tf")
        )
        if element.in_service and abs(forth - back) > 1e-12 * abs(forth):
            raise InputError(
                f"{element.key} differs in its two directions, which is not modelled; "
                "make them equal"
            )
        share = element["sn_mva"] / self._grid.base_mva
        shunts = [
            complex(element.get(f"g{end}_pu", 0), element.get(f"b{end}_pu", 0)) for end in "ft"
        ]
        section = PiSection(forth / share, 1, 0, shunts[0] * share, shunts[1] * share)
        self._add(element, [element.bus("from_bus"), element.bus("to_bus")], section)

    def _resistive_switch(self, switch: Element) -> None:
        ends = [switch.bus(), switch.bus("element")]
        if switch["closed"] and switch.get("z_ohm", 0) > 0 and not any(map(self._is_out, ends)):
            direction = complex(option(self._net, "switch_rx_ratio", 2), 1)
            section = PiSection(
                switch["z_ohm"] * direction / abs(direction) / self._base_ohm(ends[0])
            )
            rating_mva = switch.get("in_ka", 0) * self._kv(ends[0]) * math.sqrt(3)
            self._add(switch, ends, section, rating_mva=rating_mva)

    def _is_out(self, bus: int) -> bool:
        return self._grid.bus(bus)["type"] == BusType.ISOLATED

    def _open_ends(self) -> None:
        """A branch that is open at one end stays charged from the other."""
        opened = [switch for switch in elements(self._net, "switch") if not switch["closed"]]
        for code, kind in _SWITCHED.items():
            for switch in (each for each in opened if each["et"] == code):
                place = kind, int(switch["element"]), switch.bus()
                if place not in self._ends:
                    raise InputError(f"{switch.key} is at no end of {kind} {place[1]}; correct it")
                if option(self._net, "neglect_open_switch_branches", False):
                    self._grid.rows(Branches)[self._ends[place][0]]["in_service"] = False
                else:
                    self._open(*place)
        for line in elements(self._net, "line"):
            out = [bus for bus in (line.bus("from_bus"), line.bus("to_bus")) if self._is_out(bus)]
            if line.in_service and len(out) == 1:
                self._open("line", line.index, out[0])

    def _open(self, kind: str, index: int, bus: int) -> None:
        row, end = self._ends[kind, index, bus]
        self._grid.rows(Branches)[row][end] = self._grid.add_inner_bus(
            f"open end of {kind} {index}", bus
        )

    def _tap_changers(self) -> None:
        rows_of: dict[Transformer, list[int]] = {}
        for row, (transformer, _) in self.transformers.items():
            rows_of.setdefault(transformer, []).append(row)
        for transformer, rows in rows_of.items():
            if positions := transformer.positions:
                self._grid.add_tap_changer(
                    rows[transformer.tapped_section],
                    {
                        at: dict(zip(rows, transformer.sections(at), strict=True))
                        for at in positions
                    },
                )
        self._grid.notes += _tap_notes([each for each in rows_of if each.row.in_service])


def _circuits(element: Element) -> int:
    if element.get("parallel", 1) % 1:
        raise InputError(f"{element.key} has parallel = {element['parallel']}; give a whole number")
    return max(int(element.get("parallel", 1)), 1)


def _tap_notes(transformers: list[Transformer]) -> list[str]:
    notes = []
    if dormant := [each.row for each in transformers if each.is_dormant]:
        off_percent = max(
            abs(
                (row.get("tap_pos", row["tap_neutral"]) - row["tap_neutral"])
                * row["tap_step_percent"]
            )
            for row in dormant
        )
        notes.append(
            f"pandapower ignores the tap_pos of {listing(row.key for row in dormant)} until "
            "tap_changer_type is set (at a star point, tap_step_degree too). So each counts as "
            "neutral"
            + f", which is up to {off_percent:.3g} % from its tap_pos" * bool(off_percent)
            + ". A plan or automatic controls can move them, and apply_to sets the type."
        )
    positions: dict[tuple[str, int], set[float]] = {}
    for row in (each.row for each in transformers if each.table):
        positions.setdefault((row.kind, row["id_characteristic_table"]), set()).add(row["tap_pos"])
    if shared := [table for (_, table), found in positions.items() if len(found) > 1]:
        notes.append(
            f"Transformers at different positions share tap table {listing(shared)}. Each has its "
            "own position here, while pandapower 3.5 gives them all the same."
        )
    return notes
