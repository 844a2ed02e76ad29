"""A RAW file's buses, and the loads, generators and shunts at them."""

from plf_core.formats.assembly import Assembly, Name
from plf_core.formats.raw.sections import Record
from plf_core.network.elements import StaticGenerators
from plf_core.network.regulators import Device
from plf_core.network.tables import BusType

_NO_LIMIT = 9999.0  # the format's default for PT, PB, QT and QB
_CONTINUOUS, _ANY_ORDER = 2, 1  # of MODSW and ADJM


def add_bus(grid: Assembly, bus: Record) -> None:
    grid.add_bus(
        number := bus.whole("I"),
        bus.text("NAME"),
        type=abs(bus.whole("IDE", 1)),
        base_kv=bus.number("BASKV", 0),
        area=bus.number("AREA", 1),
        zone=bus.number("ZONE", 1),
        vm_pu=bus.number("VM", 1),
        va_degree=bus.number("VA", 0),
        vm_max_pu=bus.number("NVHI", 1.1),
        vm_min_pu=bus.number("NVLO", 0.9),
    )
    grid.add_shunt(number, bus.pair("GL", "BL"))


def _name(record: Record) -> Name:
    return Name(key=f"{record.whole('I')}-{record.text('ID', '1')}")


def add_load(grid: Assembly, load: Record) -> None:
    bus, running = load.whole("I"), load.whole("STATUS", 1) != 0
    impedance = load.pair("YP", "YQ").conjugate()  # YQ is negative for an inductive load
    grid.add_zip_load(
        _name(load), bus, [load.pair("PL", "QL"), load.pair("IP", "IQ"), impedance], running
    )
    if embedded_mva := load.pair("DGENP", "DGENQ"):
        running = running and load.whole("DGENF", 0) != 0
        grid.add_injector(StaticGenerators, _name(load), bus, embedded_mva, in_service=running)


def add_fixed_shunt(grid: Assembly, shunt: Record) -> None:
    grid.add_shunt(shunt.whole("I"), shunt.pair("GL", "BL") * (shunt.whole("STATUS", 1) != 0))


def regulates_elsewhere(unit: Record) -> bool:
    return abs(unit.whole("IREG", 0)) not in (0, unit.whole("I"))


def add_generator(grid: Assembly, unit: Record) -> None:
    bus = grid.bus(unit.whole("I"))
    row = grid.add_generator(
        _name(unit),
        bus["number"],
        p_mw=unit.number("PG", 0),
        q_mvar=unit.number("QG", 0),
        q_max_mvar=unit.number("QT", _NO_LIMIT),
        q_min_mvar=unit.number("QB", -_NO_LIMIT),
        vm_set_pu=bus["vm_pu"] if regulates_elsewhere(unit) else unit.number("VS", 1),
        base_mva=unit.number("MBASE", 0),
        in_service=unit.whole("STAT", 1) != 0 and bus["type"] != BusType.PQ,
        p_max_mw=unit.number("PT", _NO_LIMIT),
        p_min_mw=unit.number("PB", -_NO_LIMIT),
    )
    if regulates_elsewhere(unit) and bus["type"] == BusType.PV:
        band_pu, share = [unit.number("VS", 1)] * 2, unit.number("RMPCT", 100)
        grid.add_regulator(
            Device.GENERATOR,
            row,
            abs(unit.whole("IREG")),
            band_pu,
            share=share if share > 0 else 100,
        )
    if (mode := unit.whole("WMOD", 0)) in (2, 3):
        grid.add_power_factor(row, unit.number("WPF", 1), is_fixed=mode == 3)


def add_switched_shunt(grid: Assembly, shunt: Record) -> None:
    if shunt.whole("STAT", 1) == 0:
        return
    blocks = []
    for n in range(1, 9):
        steps, step_mvar = shunt.whole(f"N{n}", 0), shunt.number(f"B{n}", 0)
        if not steps or not step_mvar:
            break  # the format ends the list there
        blocks += [(steps, step_mvar)] * (shunt.whole(f"S{n}", 1) != 0)
    row = grid.add_blocks(
        _name(shunt),
        shunt.whole("I"),
        shunt.number("BINIT", 0),
        blocks,
        continuous=shunt.whole("MODSW", 1) == _CONTINUOUS,
        any_order=shunt.whole("ADJM", 0) == _ANY_ORDER,
    )
    if row is None or not (mode := shunt.whole("MODSW", 1)):
        return
    if mode > _CONTINUOUS:
        grid.unmodelled["follow another device's Q"].append(f"bank {row + 1}")
        return
    bus = shunt.whole("SWREG", 0) or shunt.whole("I")
    band_pu = [shunt.number("VSWLO", 1), shunt.number("VSWHI", 1)]
    grid.add_regulator(Device.BANK, row, bus, band_pu, continuous=mode == _CONTINUOUS)


def is_statcom(facts: Record) -> bool:
    return facts.whole("J", 0) == 0


def add_facts(grid: Assembly, facts: Record) -> None:
    if facts.whole("MODE", 1) and is_statcom(facts):
        rated_mvar, regulates = (
            facts.number("SHMX", _NO_LIMIT),
            (facts.whole("REMOT", 0), facts.number("VSET", 1)),
        )
        grid.add_compensator(
            Name(facts.text("NAME")),
            facts.whole("I"),
            (-rated_mvar, rated_mvar),
            regulates,
            is_statcom=True,
        )
