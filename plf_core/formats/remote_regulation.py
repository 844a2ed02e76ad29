"""Generators that regulate another bus, and those at such a bus, which share the work with them."""

from typing import NamedTuple

from plf_core.errors import listing
from plf_core.formats.assembly import Assembly
from plf_core.network.tables.main import BusType, Generators
from plf_core.network.tables.regulators import Device


class Target(NamedTuple):
    """The bus that a generator regulates, and its weight among all that do so."""

    bus: int
    vm_set_pu: float
    share: float


def add_remote_regulation(grid: Assembly, targets: dict[int, Target]) -> None:
    """`targets` go by the generator's row. With fixed controls, one that regulates another bus
    holds the voltage that the file stores for its own.
    """
    units = grid.rows(Generators)
    remote = {row: target for row, target in targets.items() if target.bus != units[row]["bus"]}
    own = {row: grid.bus(units[row]["bus"]) for row in targets}
    for row, target in targets.items():
        units[row]["vm_set_pu"] = own[row]["vm_pu"] if row in remote else target.vm_set_pu
    if slacks := {
        own[row]["number"]
        for row in remote
        if own[row]["type"] == BusType.REFERENCE and units[row]["in_service"]
    }:
        grid.notes.append(
            f"The slack at bus {listing(sorted(slacks))} names another bus to regulate. It holds "
            "the voltage that the file stores for its own."
        )
    at_pv = [row for row in targets if own[row]["type"] == BusType.PV]
    running = [row for row in at_pv if units[row]["in_service"]]
    shared = {remote[row].bus for row in running if row in remote}
    local = [row for row in running if row not in remote and targets[row].bus in shared]
    for row in (*local, *(row for row in at_pv if row in remote)):  # the last set point holds
        bus, vm_set_pu, share = targets[row]
        grid.add_regulator(Device.GENERATOR, row, bus, [vm_set_pu] * 2, share=share)
