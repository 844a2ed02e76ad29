"""Loads, generators, batteries, shunts, SVCs and DC converters."""

import math
from typing import Any

import numpy as np

from plf_core.errors import InputError
from plf_core.formats.powsybl.model import Model, Row, name_of, pair
from plf_core.network.elements import LoadTable, StaticGenerators, Storage
from plf_core.network.regulators import Device

_NO_LIMIT = 1e8  # the largest float stands for none


class InjectorReader:
    """`machines` has the row of each generator that regulates a voltage, by its id."""

    def __init__(self, model: Model) -> None:
        self._model, self._grid = model, model.grid
        self._curves = model.grouped("reactive_capability_curve_points", "id")
        self._keys = model.network.get_extensions("coordinatedReactiveControl").q_percent.to_dict()
        self.machines: dict[str, int] = {}

    def add_all(self, boundary_buses: dict[str, int]) -> None:
        model = self._model
        for load in model.rows("loads"):
            self._add_fixed(LoadTable, load, pair(load, "p0", "q0"))
        for battery in model.rows("batteries"):
            self._add_fixed(Storage, battery, -pair(battery, "target_p", "target_q"))
        for unit in model.rows("generators"):
            self._add_generator(unit, model.bus(unit))
        for unit in model.rows("boundary_lines_generation"):
            if bus := boundary_buses.get(unit["id"]):
                self._add_generator({"connected": True, **unit}, bus)
        self._add_shunts()
        self._add_svcs()
        self._add_dc_lines()

    def _add_fixed(self, table: Any, row: Row, power_mva: complex, **columns: Any) -> None:
        bus = columns.pop("bus", None) or self._model.bus(row)
        self._grid.add_injector(
            table, name_of(row), bus, power_mva, in_service=row["connected"], **columns
        )

    def _regulation(self, unit: Row, bus: int) -> dict[str, Any]:
        vm_set_pu = unit["target_v"] / self._model.kv(bus)
        if not self._model.is_at(bus, unit.get("regulated_bus_id", "")):
            vm_set_pu = self._grid.bus(bus)["vm_pu"]
        limits = {f"q_{side}_mvar": _limit(unit, f"{side}_q") for side in ("min", "max")}
        return {"vm_set_pu": vm_set_pu, "in_service": unit["connected"], **limits}

    def _add_remote(self, unit: Row, row: int, own_bus: int) -> None:
        """Plants that regulate one bus share its Q by their keys, or else by their ranges."""
        if (bus := self._model.regulated(unit, own_bus)) != own_bus:
            span = unit.get("max_q_at_target_p", 1) - unit.get("min_q_at_target_p", 0)
            share = self._keys.get(unit["id"]) or (span if 0 < span < _NO_LIMIT else 1)
            band_pu = self._model.band_pu(unit, bus)
            self._grid.add_regulator(Device.GENERATOR, row, bus, band_pu, share=share)

    def _add_generator(self, unit: Row, bus: int) -> None:
        if not unit["holds_voltage"]:
            limits = {
                f"q_{side}_mvar": _limit(unit, f"{side}_q_at_target_p") for side in ("min", "max")
            }
            power_mva, rating_mva = pair(unit, "target_p", "target_q"), unit.get("rated_s")
            self._add_fixed(
                StaticGenerators, unit, power_mva, bus=bus, rating_mva=rating_mva, **limits
            )
            return
        if unit["connected"]:
            self._grid.regulate(bus)
        row = self.machines[unit["id"]] = self._grid.add_generator(
            name_of(unit),
            bus,
            p_mw=unit.get("target_p"),
            base_mva=unit.get("rated_s"),
            **{f"p_{side}_mw": _limit(unit, f"{side}_p") for side in ("min", "max")},
            **self._regulation(unit, bus),
        )
        self._add_remote(unit, row, bus)
        points = self._curves.get((unit["id"],), [])
        self._grid.add_curve(row, [(each["p"], each["min_q"], each["max_q"]) for each in points])

    def _add_shunts(self) -> None:
        model = self._model
        even = model.grouped("linear_shunt_compensator_sections", "id")
        uneven = model.grouped("non_linear_shunt_compensator_sections", "id")
        for shunt in (each for each in model.rows("shunt_compensators") if each["connected"]):
            key, bus = (shunt["id"],), model.bus(shunt)
            siemens = [0j, *(pair(section, "g", "b") for section in uneven.get(key, []))]
            for section in even.get(key, []):
                each = pair(section, "g_per_section", "b_per_section")
                siemens = [n * each for n in range(shunt["max_section_count"] + 1)]
            states: dict[float, complex] = {
                n: s * model.kv(bus) ** 2 for n, s in enumerate(siemens)
            }
            present = shunt["section_count"], states[shunt["section_count"]]
            row = self._grid.add_bank(name_of(shunt), bus, present, states)
            if shunt["holds_voltage"]:
                regulated = model.regulated(shunt, bus)
                self._grid.add_regulator(
                    Device.BANK, row, regulated, model.band_pu(shunt, regulated)
                )

    def _add_svcs(self) -> None:
        model = self._model
        for svc in model.rows("static_var_compensators"):
            if not (svc["regulating"] and svc["connected"]):
                continue
            if not svc["holds_voltage"]:  # unlike a generator's, its own target_q is drawn
                drawn_mvar = float(svc.get("drawn_mvar") or svc.get("target_q") or 0)
                self._add_fixed(StaticGenerators, svc, -1j * drawn_mvar)
                continue
            regulated = model.regulated(svc, bus := model.bus(svc)) or bus
            range_mvar = [
                np.clip(svc[f"b_{side}"] * model.kv(bus) ** 2, -_NO_LIMIT, _NO_LIMIT)
                for side in ("min", "max")
            ]
            slope_kv = svc.get("slope", 0) * max(map(abs, range_mvar))
            self._grid.add_compensator(
                name_of(svc),
                bus,
                range_mvar,
                (regulated, svc["target_v"] / model.kv(regulated)),
                is_statcom=False,
                slope_pu=slope_kv / model.kv(regulated),
            )

    def _add_dc_lines(self) -> None:
        model = self._model
        if model.rows("dc_nodes"):
            raise InputError(
                "its detailed DC grid is not modelled; export it with plain HVDC lines"
            )
        tables = ("lcc_converter_stations", "vsc_converter_stations")
        stations = {station["id"]: station for table in tables for station in model.rows(table)}
        for line in model.rows("hvdc_lines"):
            order = "12" if line["converters_mode"].startswith("SIDE_1_RECTIFIER") else "21"
            ends = [stations[line[f"converter_station{side}_id"]] for side in order]
            dc_mw = line["target_p"] * (1 - ends[0]["loss_factor"] / 100)
            dc_mw -= line["r"] * (dc_mw / line["nominal_v"]) ** 2
            drawn_mw = line["target_p"], -dc_mw * (1 - ends[1]["loss_factor"] / 100)
            drawn_mva = [self._converter_mva(*each) for each in zip(ends, drawn_mw, strict=True)]
            running = all(end["connected"] for end in ends)
            self._grid.add_dc_line([model.bus(end) for end in ends], running, *drawn_mva)

    def _converter_mva(self, station: Row, drawn_mw: float) -> complex:
        if "power_factor" in station:
            return complex(drawn_mw, abs(drawn_mw * math.tan(math.acos(station["power_factor"]))))
        if not station["holds_voltage"]:
            return complex(drawn_mw, -station.get("target_q", 0))
        station |= {
            f"{side}_q": station.get(f"{side}_q_at_target_p", math.inf) for side in ("min", "max")
        }
        bus = self._model.bus(station)
        row = self._grid.add_voltage_control(
            name_of(station), bus, **self._regulation(station, bus)
        )
        self._add_remote(station, row, bus)
        return drawn_mw


def _limit(unit: Row, column: str) -> float | None:
    return unit[column] if abs(unit.get(column, math.inf)) < _NO_LIMIT else None
