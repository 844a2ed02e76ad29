"""A RAW file's FACTS devices: a STATCOM, and in some modes a fixed impedance in series."""

from plf_core.formats.assembly import Assembly, Name, PiSection
from plf_core.formats.raw.buses import NO_LIMIT, regulated_bus
from plf_core.formats.raw.sections import Record

_BYPASSED, _FIXED_IMPEDANCE = 2, 3  # of MODE


def is_modelled(facts: Record) -> bool:
    return not facts.whole("J", 0) or facts.whole("MODE", 1) in (_BYPASSED, _FIXED_IMPEDANCE)


def add_facts(grid: Assembly, facts: Record) -> None:
    if not (mode := facts.whole("MODE", 1)) or not is_modelled(facts):
        return
    name, bus = Name(facts.text("NAME")), facts.whole("I")
    if far_bus := facts.whole("J", 0):
        section = PiSection(facts.pair("SET1", "SET2") if mode == _FIXED_IMPEDANCE else 0j)
        current_mva = facts.number("IMX", 0)
        grid.add_branch(name, (bus, far_bus), section, rating_mva=current_mva, rated_in_mva=False)
    rated_mvar = facts.number("SHMX", NO_LIMIT)
    regulates = regulated_bus(grid, bus, facts.whole("REMOT", 0)), facts.number("VSET", 1)
    grid.add_compensator(name, bus, (-rated_mvar, rated_mvar), regulates, is_statcom=True)
