"""Loads, batteries and DC lines."""

import math

from plf_core.errors import InputError
from plf_core.formats.assembly import Name
from plf_core.formats.powsybl.model import Model, Row, name_of, pair
from plf_core.formats.powsybl.units import UnitReader
from plf_core.network.tables.elements import LoadTable, StaticGenerators, Storage


def add_loads(model: Model) -> None:
    for load in model.rows("loads"):
        power_mva, bus = pair(load, "p0", "q0"), model.bus(load)
        model.grid.add_injector(
            LoadTable, name_of(load), bus, power_mva, in_service=load["connected"]
        )
    for node in model.rows("buses"):  # what a state estimator could not assign to any load
        if power_mva := pair(node, "fictitious_p0", "fictitious_q0"):
            name = Name(key=f"fictitious load at {node['id']}")
            model.grid.add_injector(LoadTable, name, model.first_bus[node["id"]], power_mva)


def add_batteries(model: Model, units: UnitReader) -> None:
    for battery in model.rows("batteries"):
        given_mva = pair(battery, "target_p", "target_q")
        if units.add_converter(battery | _regulated_bus(model, battery)):
            given_mva = given_mva.real
        model.grid.add_injector(
            Storage,
            name_of(battery),
            model.bus(battery),
            -given_mva,
            in_service=battery["connected"],
        )


def _regulated_bus(model: Model, battery: Row) -> Row:
    """Their table names the regulated element alone."""
    if (element := battery.get("regulated_element_id", battery["id"])) == battery["id"]:
        return {"regulated_bus_id": battery.get("bus_id", "")}
    side = model.unlisted.regulated_sides.get(battery["id"], "")
    for end in model.rows("terminals"):
        if end["element_id"] == element and end.get("element_side", "") == side:
            return {"regulated_bus_id": end.get("bus_id", "")}
    return {}


def add_dc_lines(model: Model, units: UnitReader) -> None:
    if model.rows("dc_nodes"):
        raise InputError("its detailed DC grid is not modelled; export it with plain HVDC lines")
    tables = ("lcc_converter_stations", "vsc_converter_stations")
    stations = {station["id"]: station for table in tables for station in model.rows(table)}
    for line in model.rows("hvdc_lines"):
        order = "12" if line["converters_mode"].startswith("SIDE_1_RECTIFIER") else "21"
        ends = [stations.pop(line[f"converter_station{side}_id"]) for side in order]
        dc_mw = line["target_p"] * (1 - ends[0]["loss_factor"] / 100)
        dc_mw -= line["r"] * (dc_mw / line["nominal_v"]) ** 2
        drawn_mw = line["target_p"], -dc_mw * (1 - ends[1]["loss_factor"] / 100)
        if running := all(end["connected"] for end in ends):
            drawn_mva = [_drawn_mva(units, *each) for each in zip(ends, drawn_mw, strict=True)]
        else:
            drawn_mva = [complex(mw) for mw in drawn_mw]
            for end in ends:
                _add_alone(model, units, end)
        model.grid.add_dc_line([model.bus(end) for end in ends], running, *drawn_mva)
    for station in stations.values():
        _add_alone(model, units, station)


def _add_alone(model: Model, units: UnitReader, station: Row) -> None:
    """A VSC with no DC line in service still gives its Q."""
    if (drawn_mva := _drawn_mva(units, station, 0)) and station["connected"]:
        model.grid.add_injector(StaticGenerators, name_of(station), model.bus(station), -drawn_mva)


def _drawn_mva(units: UnitReader, station: Row, drawn_mw: float) -> complex:
    if "power_factor" in station:
        return complex(drawn_mw, abs(drawn_mw * math.tan(math.acos(station["power_factor"]))))
    return complex(drawn_mw, 0 if units.add_converter(station) else -station.get("target_q", 0))
