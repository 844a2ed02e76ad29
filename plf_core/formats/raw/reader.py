"""A whole RAW file. Branch rows are lines, then transformers of two windings and of three."""

from collections.abc import Callable, Iterable

from plf_core.errors import InputError, located
from plf_core.formats.assembly import Assembly
from plf_core.formats.raw import branches, buses, converters, facts, plants
from plf_core.formats.raw.notes import raw_notes
from plf_core.formats.raw.sections import RawFile, Record
from plf_core.formats.remote_regulation import Target, add_remote_regulation
from plf_core.network.model import Network


def parse_raw(text: str, name: str) -> Network:
    raw = RawFile(text)
    grid, sections = Assembly(raw.base_mva), raw.sections
    corrections = branches.correction_tables(raw)
    targets: dict[int, Target] = {}

    def add_transformer(grid: Assembly, record: Record) -> None:
        branches.Transformer(grid, record, corrections).add()

    def add_vsc_line(grid: Assembly, record: Record) -> None:
        converters.add_vsc_line(grid, record, targets)

    steps: list[tuple[Callable[[Assembly, Record], None], Iterable[Record]]] = [
        (buses.add_bus, sections["bus"]),
        (buses.add_load, sections["load"]),
        (buses.add_fixed_shunt, sections["fixed shunt"]),
        (plants.add_generator, sections["generator"]),
        (branches.add_line, sections["branch"]),
        (add_transformer, sorted(sections["transformer"], key=lambda each: len(each.rest))),
        (branches.add_switching_device, sections["switching device"]),
        (buses.add_switched_shunt, sections["switched shunt"]),
        (facts.add_facts, sections["facts"]),
        (converters.add_commutated_line, sections["two-terminal dc"]),
        (add_vsc_line, sections["vsc dc"]),
    ]
    for add, records in steps:
        for record in records:
            with located(f"line {record.line}"):
                try:
                    add(grid, record)
                except InputError as error:
                    whole = "; this file holds only changes, so save the whole case" * raw.is_change
                    raise InputError(f"{error}{whole}") from None
                except ArithmeticError:
                    raise InputError("a value is 0 or far too large; correct it") from None
    with located("line 1"):
        branches.mark_ratings_in_mva(grid, raw.header)
    add_remote_regulation(grid, plants.plant_targets(grid, sections["generator"]) | targets)
    grid.notes += raw_notes(raw, grid)
    return grid.network(name)
