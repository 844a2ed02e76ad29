"""What a RAW file has that could change a result, and is left out."""

from collections.abc import Iterator, Sequence

from plf_core.errors import listing
from plf_core.formats.assembly import Assembly
from plf_core.formats.raw.buses import is_statcom
from plf_core.formats.raw.sections import RawFile, Record
from plf_core.network.tables import BusType


def raw_notes(raw: RawFile, grid: Assembly) -> Iterator[str]:
    if raw.is_change:
        yield "Line 1 marks the file as changes to another case (IC = 1). It is read as whole."
    yield from _generator_notes(raw, grid)
    yield from _left_out(raw)


def _at(records: Sequence[Record], field: str = "I") -> str:
    return listing(dict.fromkeys(record.text(field) for record in records))


def _total(records: Sequence[Record], field: str) -> str:
    return f"{sum(abs(record.number(field, 0)) for record in records):.4g}"


def _generator_notes(raw: RawFile, grid: Assembly) -> Iterator[str]:
    running = [unit for unit in raw.sections["generator"] if unit.whole("STAT", 1)]
    types = [grid.bus(unit.whole("I"))["type"] for unit in running]
    if idle := [unit for unit, kind in zip(running, types, strict=True) if kind == BusType.PQ]:
        yield (
            f"Bus {_at(idle)} is a load bus (IDE = 1), so its generators do not run, as PSS/E is "
            f"reported to have it. That leaves out {_total(idle, 'PG')} MW and "
            f"{_total(idle, 'QG')} Mvar; with IDE = 2 they run."
        )


def _left_out(raw: RawFile) -> Iterator[str]:
    if facts := [
        each for each in raw.sections["facts"] if each.whole("MODE", 1) and not is_statcom(each)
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
    if raw.sections["gne"]:
        yield f"The {len(raw.sections['gne'])} lines of GNE devices are left out."
    if raw.sections["substation"]:
        yield (
            f"The {len(raw.sections['substation'])} lines of substation data are left out, so each "
            "bus is whole even where an open breaker there splits it."
        )
