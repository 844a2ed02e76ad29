"""A RAW file's buses, and the loads and shunts at them."""

from plf_core.formats.assembly import Assembly, Name
from plf_core.formats.raw.sections import Record
from plf_core.network.tables.elements import StaticGenerators
from plf_core.network.tables.main import BusType
from plf_core.network.tables.regulators import Device

NO_LIMIT = 9999.0  # the format's default for a limit on P or Q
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


def element_name(record: Record) -> Name:
    return Name(key=f"{record.whole('I')}-{record.text('ID', '1')}")


def add_load(grid: Assembly, load: Record) -> None:
    bus, running = load.whole("I"), load.whole("STATUS", 1) != 0
    impedance = load.pair("YP", "YQ").conjugate()  # YQ is negative for an inductive load
    grid.add_zip_load(
        element_name(load), bus, [load.pair("PL", "QL"), load.pair("IP", "IQ"), impedance], running
    )
    if embedded_mva := load.pair("DGENP", "DGENQ"):
        running = running and load.whole("DGENF", 0) != 0
        grid.add_injector(
            StaticGenerators, element_name(load), bus, embedded_mva, in_service=running
        )


def add_fixed_shunt(grid: Assembly, shunt: Record) -> None:
    grid.add_shunt(shunt.whole("I"), shunt.pair("GL", "BL") * (shunt.whole("STATUS", 1) != 0))


def regulated_bus(grid: Assembly, own: int, named: int) -> int:
    """A device regulates its own bus unless it names another one of type 1 or 2."""
    is_usable = abs(named) in grid.buses and grid.bus(abs(named))["type"] <= BusType.PV
    return abs(named) if is_usable else own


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
        element_name(shunt),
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
    bus = regulated_bus(grid, shunt.whole("I"), shunt.whole("SWREG", 0))
    band_pu = [shunt.number("VSWLO", 1), shunt.number("VSWHI", 1)]
    grid.add_regulator(Device.BANK, row, bus, band_pu, continuous=mode == _CONTINUOUS)
