"""Generators that regulate another bus, and those at such a bus, which share the work with them."""

from typing import NamedTuple

from plf_core.errors import listing
from plf_core.formats.assembly import Assembly
from plf_core.network.regulators import Device
from plf_core.network.tables import BusType, Generators

_SAME_PU = 1e-6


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
    vm_set_pu = {remote[row].bus: remote[row].vm_set_pu for row in running if row in remote}
    local = [row for row in running if row not in remote and targets[row].bus in vm_set_pu]
    for row in (*local, *(row for row in at_pv if row in remote)):
        bus, own_pu, share = targets[row]
        grid.add_regulator(
            Device.GENERATOR, row, bus, [vm_set_pu.get(bus, own_pu)] * 2, share=share
        )
    if disputed := {
        bus
        for bus, own_pu, _ in map(targets.__getitem__, running)
        if abs(vm_set_pu.get(bus, own_pu) - own_pu) > _SAME_PU
    }:
        grid.notes.append(
            f"The generators that regulate bus {listing(sorted(disputed))} differ in set point. "
            "With automatic controls, that of the last one at another bus holds."
        )
