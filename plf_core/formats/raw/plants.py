"""A RAW file's generators. Those at one bus are a plant, which has one VS, IREG and RMPCT."""

from collections import defaultdict
from collections.abc import Sequence

from plf_core.errors import listing, located
from plf_core.formats.assembly import Assembly
from plf_core.formats.raw.buses import NO_LIMIT, element_name, regulated_bus
from plf_core.formats.raw.sections import Record
from plf_core.formats.remote_regulation import Target
from plf_core.network.tables.main import BusType

_WITHIN_FACTOR, _AT_FACTOR = 2, 3  # of WMOD


def add_generator(grid: Assembly, unit: Record) -> None:
    bus = grid.bus(unit.whole("I"))
    row = grid.add_generator(
        element_name(unit),
        bus["number"],
        p_mw=unit.number("PG", 0),
        q_mvar=unit.number("QG", 0),
        q_max_mvar=unit.number("QT", NO_LIMIT),
        q_min_mvar=unit.number("QB", -NO_LIMIT),
        base_mva=unit.number("MBASE", 0),
        in_service=unit.whole("STAT", 1) != 0 and bus["type"] != BusType.PQ,
        p_max_mw=unit.number("PT", NO_LIMIT),
        p_min_mw=unit.number("PB", -NO_LIMIT),
    )
    if (mode := unit.whole("WMOD", 0)) in (_WITHIN_FACTOR, _AT_FACTOR):
        grid.add_power_factor(row, unit.number("WPF", 1), is_fixed=mode == _AT_FACTOR)


def share_percent(device: Record) -> float:
    return percent if (percent := device.number("RMPCT", 100)) > 0 else 100


def plant_targets(grid: Assembly, units: Sequence[Record]) -> dict[int, Target]:
    """By row. The units that regulate divide their plant's RMPCT among them."""
    plants, targets, mixed = defaultdict(list), dict[int, Target](), []
    for row, unit in enumerate(units):
        plants[unit.whole("I")].append(row)
    for bus, rows in plants.items():
        running = [row for row in rows if units[row].whole("STAT", 1)] or rows
        leading = [row for row in running if _has_q_range(units[row])] or running
        own = [_target(grid, units[row]) for row in leading]
        targets |= dict.fromkeys(rows, own[-1]._replace(share=own[-1].share / len(leading)))
        if len({each._replace(share=0) if each.bus == bus else each for each in own}) > 1:
            mixed.append(bus)
    if mixed:
        grid.notes.append(
            f"The units at bus {listing(mixed)} differ in VS, IREG or RMPCT, of which a plant has "
            "only one. The last one's hold."
        )
    return targets


def _has_q_range(unit: Record) -> bool:
    if (mode := unit.whole("WMOD", 0)) in (_WITHIN_FACTOR, _AT_FACTOR):
        return mode == _WITHIN_FACTOR
    return unit.number("QT", NO_LIMIT) > unit.number("QB", -NO_LIMIT)


def _target(grid: Assembly, unit: Record) -> Target:
    with located(f"line {unit.line}"):
        bus = regulated_bus(grid, unit.whole("I"), unit.whole("IREG", 0))
        return Target(bus, unit.number("VS", 1), share_percent(unit))
