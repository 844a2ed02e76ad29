"""The shunts and banks that are there already."""

from collections.abc import Iterator
from dataclasses import replace

from plf_core import Network
from plf_core.arrays import FloatArray
from plf_core.errors import InputError
from plf_core.network.banks import BusBanks, settable_banks, with_banks_at
from plf_core.network.model import SHUNT_RANGE
from plf_core.network.selection import bus_rows
from plf_core.network.tables import regulators
from plf_core.network.topology import Topology
from plf_core.powerflow.input_map import Effect, Target
from rpp.planning.model.device import Device, Kind, LaneInputs, PlannedGrid
from rpp.planning.model.devices.regulators import PLAN_SET_POINTS
from rpp.planning.model.ranges import Range
from rpp.study.plan_schema import Shunts


class ExistingShunts(Device):
    KIND = Kind("shunt", "Mvar", "shunt", "setting", plural="the shunts that are there already")

    def __init__(self, keys: Shunts, grid: PlannedGrid) -> None:
        self._banks: dict[int, BusBanks] = {}
        with grid.located("buses"):
            super().__init__(grid, _ranges(keys, grid.network, grid.topology, self._banks))

    def applied(self, network: Network, values: FloatArray) -> Network:
        bs_mvar = network.buses.bs_mvar.copy()
        bs_mvar[self.rows] = values
        moved = self.rows[values != self.present].tolist()
        if totals := [(self._banks[row], bs_mvar[row]) for row in moved if row in self._banks]:
            network = with_banks_at(network, totals)
        return replace(network, buses=network.buses.changed(bs_mvar=bs_mvar))

    def lane_inputs(self, network: Network) -> LaneInputs | None:
        if any(each.has_losses for each in self._banks.values()):
            return None
        return LaneInputs([[Effect(Target.SHUNT, row, 1)] for row in self.rows.tolist()])


def _ranges(
    shunts: Shunts, network: Network, topology: Topology, settable: dict[int, BusBanks]
) -> Iterator[Range]:
    """It notes in `settable` each bus row whose shunt is made of banks."""
    own, with_banks = {}, set()
    if shunts.min_mvar is None:
        own = network.annex.ranges(SHUNT_RANGE)
        with_banks = set(network.banks.bus[settable_banks(network)].tolist())
    automatic = network.banks.bus[network.regulators.acting_rows(regulators.Device.BANK)].tolist()
    for row in bus_rows(network, topology, shunts.buses).tolist():
        number, present = network.buses.number[row], network.buses.bs_mvar[row]
        if number in with_banks:
            banks = settable[row] = BusBanks.at(network, row)
            found = Range.among(row, present, banks.bs_mvar)
            yield found._replace(step=0.0, levels=None) if banks.continuous else found
        elif number in automatic and shunts.min_mvar is None:
            if not isinstance(shunts.buses, str):
                raise InputError(f"the banks at bus {number} are automatic; {PLAN_SET_POINTS}")
        elif number in own:
            yield Range(row, present, *own[number])
        elif (present == 0 or own or with_banks or automatic) and isinstance(shunts.buses, str):
            continue
        elif shunts.min_mvar is not None and shunts.max_mvar is not None:
            yield Range(row, present, shunts.min_mvar, shunts.max_mvar, shunts.step_mvar)
        elif present == 0:
            raise InputError(f"bus {number} has no shunt; give min_mvar and max_mvar")
        else:
            yield Range(row, present, min(present, 0), max(present, 0), shunts.step_mvar)


DEVICE = ExistingShunts
