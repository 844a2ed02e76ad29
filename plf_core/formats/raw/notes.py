"""What a RAW file has that could change a result, and is left out."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

from plf_core.errors import listing
from plf_core.formats.assembly import Assembly
from plf_core.formats.raw.branches import ZERO_IMPEDANCE_PU, ends_of
from plf_core.formats.raw.buses import regulated_bus
from plf_core.formats.raw.facts import is_modelled
from plf_core.formats.raw.sections import RawFile, Record
from plf_core.network.tables.main import Generators
from plf_core.network.tables.regulators import Device, Regulators

_INFEED = 4  # of WMOD
_USUAL_PQBRAK = 0.7


def raw_notes(raw: RawFile, grid: Assembly) -> Iterator[str]:
    if raw.is_change:
        yield "Line 1 marks the file as changes to another case (IC = 1). It is read as whole."
    yield from _generator_notes(raw, grid)
    yield from _regulated_bus_notes(raw, grid)
    yield from _sharing_notes(grid)
    yield from _repeated(raw)
    yield from _setting_notes(raw)
    yield from _left_out(raw)


def _at(records: Sequence[Record], field: str = "I") -> str:
    return listing(dict.fromkeys(record.text(field) for record in records))


def _total(records: Sequence[Record], field: str) -> str:
    return f"{sum(abs(record.number(field, 0)) for record in records):.4g}"


def _generator_notes(raw: RawFile, grid: Assembly) -> Iterator[str]:
    units = list(zip(raw.sections["generator"], grid.rows(Generators), strict=False))
    if idle := [unit for unit, row in units if unit.whole("STAT", 1) and not row["in_service"]]:
        yield (
            f"Bus {_at(idle)} is a load bus (IDE = 1), so its generators do not run, as PSS/E is "
            f"reported to have it. That leaves out {_total(idle, 'PG')} MW and "
            f"{_total(idle, 'QG')} Mvar; with IDE = 2 they run."
        )
    if infeeds := [
        unit for unit, row in units if row["in_service"] and unit.whole("WMOD", 0) == _INFEED
    ]:
        yield f"The infeeds (WMOD = 4) at bus {_at(infeeds)} regulate between QB and QT."


def _regulated_bus_notes(raw: RawFile, grid: Assembly) -> Iterator[str]:
    sections = raw.sections
    shunts = [each for each in sections["switched shunt"] if each.whole("MODSW", 1) in (1, 2)]
    ends = [end for line in sections["vsc dc"] if line.whole("MDC", 1) for end in line.rest]
    for devices, records, own, field, status in (
        ("generators", sections["generator"], "I", "IREG", "STAT"),
        ("switched shunts", shunts, "I", "SWREG", "STAT"),
        ("FACTS devices", list(filter(is_modelled, sections["facts"])), "I", "REMOT", "MODE"),
        ("converters", [end for end in ends if end.whole("MODE", 1) == 1], "IBUS", "REMOT", "TYPE"),
    ):
        if refused := [
            each
            for each in records
            if each.whole(status, 1)
            and abs(named := each.whole(field, 0))
            not in (0, regulated_bus(grid, each.whole(own), named))
        ]:
            yield (
                f"The {devices} at bus {_at(refused, own)} regulate their own bus, since {field} "
                f"names bus {_at(refused, field)}, which is none of type 1 or 2."
            )


def _sharing_notes(grid: Assembly) -> Iterator[str]:
    """Of the devices that hold a voltage to a set point, only generators follow RMPCT."""
    devices = defaultdict(list)
    for each in grid.rows(Regulators):
        if each["device"] != Device.TAP and not each["deadband_pu"]:
            devices[each["bus"]].append(each["device"])
    for unit in grid.rows(Generators):
        if unit["in_service"] and unit["bus"] in devices:
            devices[unit["bus"]].append(Device.GENERATOR)
    if shared := [bus for bus, own in devices.items() if own[1:] and Device.BANK in own]:
        yield (
            f"A switched shunt holds bus {listing(shared)} together with another "
            "device. They do not share the Q by their RMPCT."
        )


def _repeated(raw: RawFile) -> Iterator[str]:
    sections = raw.sections
    keys = {
        kind: [f"{each.whole('I')}-{each.text('ID', '1')}" for each in sections[kind]]
        for kind in ("load", "fixed shunt", "generator", "switched shunt")
    }
    keys["branch"] = [
        "-".join([*map(str, sorted(ends_of(each))), each.text("CKT", "1")])
        for kind in ("branch", "switching device", "transformer")
        for each in sections[kind]
    ]
    if repeated := [
        f"{kind} {key}" for kind in keys for key, count in Counter(keys[kind]).items() if count > 1
    ]:
        yield (
            f"These are listed more than once: {listing(repeated)}. Every record counts here, "
            "where in PSS/E a later one takes the place of an earlier one."
        )


def _setting_notes(raw: RawFile) -> Iterator[str]:
    most_pu = raw.setting("THRSHZ", ZERO_IMPEDANCE_PU)
    if short := [
        "-".join(map(str, ends_of(line)))
        for line in raw.sections["branch"]
        if not line.number("R", 0) and ZERO_IMPEDANCE_PU < abs(line.number("X")) <= most_pu
    ]:
        yield f"Line {listing(short)} keeps its reactance, though that is within THRSHZ."
    if (least_pu := raw.setting("PQBRAK", _USUAL_PQBRAK)) > _USUAL_PQBRAK:
        yield f"Loads keep their constant power also below PQBRAK, which is {least_pu:g} p.u."
    if raw.setting("AREAIN", 0) > 0:
        yield "The areas' interchange is not held (AREAIN); a study's [balancing] shares the slack."


def _left_out(raw: RawFile) -> Iterator[str]:
    if facts := [
        each for each in raw.sections["facts"] if each.whole("MODE", 1) and not is_modelled(each)
    ]:
        yield (
            f"The series FACTS devices at bus {_at(facts)} are left out: up to "
            f"{_total(facts, 'SHMX')} Mvar in shunt, "
            f"and a set flow of {_total(facts, 'PDES')} MW in series."
        )
    if machines := [each for each in raw.sections["induction machine"] if each.whole("STAT", 1)]:
        yield (
            f"The induction machines at bus {_at(machines)} are left out: "
            f"{_total(machines, 'PSET')} MW."
        )
    for line in raw.sections["multi-terminal dc"]:
        if line.whole("MDC", 0) and (ends := [end for end in line.rest if end.fields]):
            settings = listing(end.text("SETVL", "0") for end in ends)
            yield (
                f"The multi-terminal DC line at bus {_at(ends, 'IB')} is left out. Its converters "
                f"are set to {settings} (MW, A or kV)."
            )
    if lines := raw.sections["multi-section line"]:
        names = listing(f"{line.text('I')}-{line.text('J').lstrip('-')}" for line in lines)
        yield f"The sections of the multi-section line {names} fail one at a time."
    if raw.sections["gne"]:
        yield f"The {len(raw.sections['gne'])} lines of GNE devices are left out."
    if raw.sections["substation"]:
        yield (
            f"The {len(raw.sections['substation'])} lines of substation data are left out, so each "
            "bus is whole even where an open breaker there splits it."
        )
