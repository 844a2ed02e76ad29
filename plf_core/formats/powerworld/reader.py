"""A whole case. It is read only if it reproduces the solution that it stores."""

import re
from collections.abc import Callable

from plf_core.errors import InputError, listing, located
from plf_core.formats.assembly import Assembly, Name
from plf_core.formats.powerworld.branches import add_branch, add_line_shunt
from plf_core.formats.powerworld.objects import Object, read_objects
from plf_core.formats.powerworld.stored_solution import check_stored_solution
from plf_core.formats.remote_regulation import Target, add_remote_regulation
from plf_core.network.model import Network
from plf_core.network.tables.elements import StaticGenerators
from plf_core.network.tables.main import Branches, BusType, Generators
from plf_core.network.tables.regulators import Device

_REFUSED = {
    "dctransmissionline": "DC lines",
    "vscdcline": "VSC DC lines",
    "mtdcrecord": "multi-terminal DC lines",
}
_READ = (
    *("bus", "load", "gen", "reactivecapability", "shunt", "branch", "lineshunt", "3wxformer"),
    *("xfcorrection", "limitset", "substation"),
    *("sim_solution_options", "sim_solution_options_value"),
)
_SIDES = (("min", -1), ("max", 1))
_Objects = dict[str, list[Object]]


def parse_aux(text: str, name: str) -> Network:
    objects = read_objects(text, (*_READ, *_REFUSED))
    if not objects["bus"]:
        raise InputError("it has no buses; in PowerWorld, save the complete case as .aux")
    if unread := [things for kind, things in _REFUSED.items() if objects[kind]]:
        raise InputError(f"its {listing(unread)} are not read; export the case as RAW")
    grid = Assembly(_base_mva(objects))
    sets = {each.text("Name"): each for each in objects["limitset"]}

    def limit_set(each: Object) -> Object:
        return sets.get(each.text("LimitSet", "Default"), Object("no limit set"))

    def add_all(kind: str, add: Callable[[Object], None]) -> None:
        for each in objects[kind]:
            with located(each.label):
                try:
                    add(each)
                except InputError:
                    raise
                except (ArithmeticError, ValueError):
                    raise InputError("a value is 0 or no number; correct it") from None

    add_all("bus", lambda bus: _add_bus(grid, bus, limit_set(bus)))
    _add_coordinates(grid, objects)
    add_all("load", lambda load: _add_load(grid, load))
    targets: dict[int, Target] = {}
    add_all("gen", lambda unit: _add_generator(grid, unit, objects["reactivecapability"], targets))
    add_remote_regulation(grid, targets)
    add_all("shunt", lambda shunt: _add_shunt(grid, shunt))
    tables = {each.text("XFCorTableNum"): each for each in objects["xfcorrection"]}
    add_all("branch", lambda branch: add_branch(grid, branch, limit_set(branch), tables))
    labels = [each.label for each in objects["branch"]]
    branches = dict(zip(labels, grid.rows(Branches), strict=True))
    add_all("lineshunt", lambda shunt: add_line_shunt(grid, shunt, branches))
    if count := len(objects["3wxformer"]):
        grid.notes.append(f"The windings of {count} three-winding transformers fail one at a time.")
    network = grid.network(name)
    if notes := check_stored_solution(network):
        grid.notes += notes
        return grid.network(name)
    return network


def _base_mva(objects: _Objects) -> float:
    for option in objects["sim_solution_options_value"]:
        if option.says("Option", "MVABase"):
            return option.number("Value")
    return next((each.number("MVABase", 100) for each in objects["sim_solution_options"]), 100)


def _add_bus(grid: Assembly, bus: Object, limit_set: Object) -> None:
    band = [limit_set.number("LowVolt", 0.9), limit_set.number("HighVolt", 1.1)]
    if bus.says("UseSpecificLimits", "Yes"):
        band = [bus.number("LimitLowA", band[0]), bus.number("LimitHighA", band[1])]
    grid.add_bus(
        number := bus.whole("Number"),
        bus.text("Name"),
        type=BusType.REFERENCE if bus.says("Slack", "Yes") else BusType.PQ,
        base_kv=bus.number("NomkV"),
        area=bus.number("AreaNumber", 1),
        zone=bus.number("ZoneNumber", 1),
        vm_pu=bus.number("kV") / bus.number("NomkV")
        if bus.text("kV") and not bus.text("Vpu")
        else bus.number("Vpu"),
        va_degree=bus.number("Vangle"),
        vm_min_pu=band[0],
        vm_max_pu=band[1],
    )
    grid.add_shunt(number, bus.pair("NomG", "NomB"))


def _add_coordinates(grid: Assembly, objects: _Objects) -> None:
    """A bus's own, or else its substation's."""
    substations = {each.text("Number"): each for each in objects["substation"]}
    for bus in objects["bus"]:
        site = bus if bus.text("Latitude") else substations.get(bus.text("SubNumber"), bus)
        grid.add_coordinates(bus.whole("Number"), [site.text("Longitude"), site.text("Latitude")])


def _name(each: Object) -> Name:
    return Name(key=each.label.partition(" ")[2])


def _add_load(grid: Assembly, load: Object) -> None:
    bus, parts = load.whole("BusNum"), [load.pair(f"{part}MW", f"{part}Mvar") for part in "SIZ"]
    grid.add_zip_load(_name(load), bus, parts, load.is_closed)
    if embedded_mva := load.pair("DistMWInput", "DistMvarInput"):
        running = load.is_closed and load.says("DistStatus", "Closed")
        grid.add_injector(StaticGenerators, _name(load), bus, embedded_mva, in_service=running)


def _add_generator(
    grid: Assembly, unit: Object, points: list[Object], targets: dict[int, Target]
) -> None:
    bus, power_mva = grid.bus(unit.whole("BusNum")), unit.pair("MWSetPoint", "MvarSetPoint")
    if not unit.says("AVR", "Yes", "Yes") and bus["type"] != BusType.REFERENCE:
        columns = {"in_service": unit.is_closed, "rating_mva": unit.number("MWMax", 0)}
        grid.add_injector(StaticGenerators, _name(unit), bus["number"], power_mva, **columns)
        return
    if unit.is_closed:
        grid.regulate(bus["number"])
    row = grid.add_generator(
        _name(unit),
        bus["number"],
        p_mw=power_mva.real,
        q_mvar=power_mva.imag,
        base_mva=unit.number("MVABase", 0),
        in_service=unit.is_closed,
        **{f"p_{side}_mw": unit.number(f"MW{side}", 9999 * sign) for side, sign in _SIDES},
        **{f"q_{side}_mvar": unit.number(f"Mvar{side}", 9999 * sign) for side, sign in _SIDES},
    )
    if unit.says("UseLineDrop", "Yes"):  # VoltSet is then that of a point beyond its bus
        grid.rows(Generators)[row]["vm_set_pu"] = bus["vm_pu"]
        grid.unmodelled["compensate a line drop"].append(f"generator {row + 1}")
    else:
        regulated, share = unit.whole("RegBusNum", 0), unit.number("RegFactor", 0) or 100
        targets[row] = Target(regulated or bus["number"], unit.number("VoltSet", 1), share)
    if unit.says("WindContMode", "Boundary") or unit.says("WindContMode", "Constant"):
        is_fixed = unit.says("WindContMode", "Constant")
        grid.add_power_factor(row, unit.number("WindContModePF", 1), is_fixed)
    elif unit.says("UseCapCurve", "Yes"):
        grid.add_curve(row, _curve(unit, points))


def _curve(unit: Object, points: list[Object]) -> list[list[float]]:
    """Its points stand under the generator, or in a section of their own."""
    lines = (
        re.sub(r"//.*", "", unit.parts.get("reactivecapability", "")).replace(",", " ").splitlines()
    )
    curve = [[float(word) for word in line.split()] for line in lines if line.strip()]
    return curve + [
        [point.number(name) for name in ("MW", "MvarMin", "MvarMax")]
        for point in points
        if f"gen {point.text('BusNum')}-{point.text('ID', '1')}" == unit.label
    ]


def _add_shunt(grid: Assembly, shunt: Object) -> None:
    if not shunt.is_closed:
        return
    bus = shunt.whole("BusNum")
    blocks = [
        (shunt.whole(f"BlockNumberStep{n}", 0), shunt.number(f"BlockMvarPerStep{n}", 0))
        for n in range(1, 11)
    ]
    continuous = shunt.says("ShuntMode", "Continuous") or shunt.says("ShuntMode", "SVC")
    grid.add_shunt(bus, shunt.number("MWNom", 0))
    row = grid.add_blocks(_name(shunt), bus, shunt.number("MvarNom"), blocks, continuous)
    if row is None or not (continuous or shunt.says("ShuntMode", "Discrete")):
        return
    if shunt.says("RegulationType", "Volt", "Volt"):
        band_pu = [shunt.number("RegLow", 0), shunt.number("RegHigh", 0)]
        grid.add_regulator(
            Device.BANK, row, shunt.whole("RegBusNum", 0) or bus, band_pu, continuous=continuous
        )
    else:
        grid.unmodelled["follow another device's Q"].append(f"bank {row + 1}")
