"""Which elements a plan may set, and the values that each one can take."""

from collections.abc import Iterator
from typing import Any, NamedTuple, Self

import numpy as np

from plf_core import InputError, Network
from plf_core.arrays import FloatArray, IntArray
from plf_core.errors import choices, listing
from plf_core.network.banks import BusBanks, settable_banks
from plf_core.network.model import SHUNT_RANGE, TAP_RANGE
from plf_core.network.selection import branch_rows, bus_rows, one_for_each_node
from plf_core.network.tables.main import BusType
from plf_core.network.tables.regulators import Device
from plf_core.network.topology import Topology
from plf_core.powerflow.preparation.regulator_wiring import wiring
from rpp.study.plan_schema import SetPoints, Shunts, Taps
from rpp.study.schema import Study

CAPACITORS = ("capacitor", "switched_capacitor")
BANKS = (*CAPACITORS, "reactor")
COMPENSATORS = ("statcom", "svc")
PURCHASES = (*BANKS, *COMPENSATORS)
_PLAN_SET_POINTS = "choose the set point with [plan.regulators] instead"


class Prices(NamedTuple):
    """`catalogue` has rising sizes in Mvar, and under them their costs."""

    per_mvar: float
    per_site: float
    catalogue: FloatArray | None = None


class Range(NamedTuple):
    """Values from `lower` to `upper` in even steps; or else the `levels`, which rise unevenly."""

    row: int
    present: float
    lower: float
    upper: float
    step: float
    levels: FloatArray | None = None
    banks: BusBanks | None = None
    prices: Prices | None = None
    leader: int | None = None  # the row of a parallel transformer whose ratio this one follows
    may_stay: bool = False  # whether it keeps its own ratio while that one does

    @classmethod
    def among(cls, row: int, present: float, levels: FloatArray) -> Self:
        step = np.ptp(levels) / max(levels.size - 1, 1)
        even = np.allclose(np.diff(levels), step, rtol=1e-10, atol=0)
        return cls(row, present, levels[0], levels[-1], step, None if even else levels)

    @property
    def allowed(self) -> FloatArray | None:
        """Every value. None if it is continuous."""
        if self.levels is not None or (not self.step and self.lower < self.upper):
            return self.levels
        steps = int((self.upper - self.lower) / (self.step or 1) + 1e-9)
        return (self.lower + self.step * np.arange(steps + 1)).round(12)


def ranges(
    kind: str, section: Any, study: Study, network: Network, topology: Topology
) -> list[Range]:
    if kind == "shunt":
        return list(_shunts(section, network, topology))
    if kind == "tap":
        return list(_taps(section, network, topology))
    return [
        Range(row, topology.vm_set_pu[row], section.min, section.max, section.step)
        for row in _set_point_rows(section, study, network, topology).tolist()
    ]


def _shunts(shunts: Shunts, network: Network, topology: Topology) -> Iterator[Range]:
    own, with_banks = {}, set()
    if shunts.min_mvar is None:
        own = network.annex.ranges(SHUNT_RANGE)
        with_banks = set(network.banks.bus[settable_banks(network)].tolist())
    automatic = network.banks.bus[network.regulators.acting_rows(Device.BANK)].tolist()
    for row in bus_rows(network, topology, shunts.buses).tolist():
        number, present = network.buses.number[row], network.buses.bs_mvar[row]
        if number in with_banks:
            banks = BusBanks.at(network, row)
            found = Range.among(row, present, banks.bs_mvar)._replace(banks=banks)
            yield found._replace(step=0.0, levels=None) if banks.continuous else found
        elif number in automatic and shunts.min_mvar is None:
            if not isinstance(shunts.buses, str):
                raise InputError(f"the banks at bus {number} are automatic; {_PLAN_SET_POINTS}")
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


def _taps(taps: Taps, network: Network, topology: Topology) -> Iterator[Range]:
    changers, own = network.tap_positions.changers, network.annex.ranges(TAP_RANGE)
    for row in _tap_rows(taps, network, topology).tolist():
        present = network.branches.tap_ratio[row]
        if taps.min is not None and taps.max is not None:
            yield Range(row, present, taps.min, taps.max, taps.step)
        elif row + 1 in own:
            yield Range(row, present, *own[row + 1])
        elif row in changers:
            yield Range.among(row, present, changers[row].ratios)
        elif taps.branches != "all" or not (own or changers):
            raise InputError(f"the case gives branch {row + 1} no tap range; give min and max")


def _tap_rows(taps: Taps, network: Network, topology: Topology) -> IntArray:
    usable = network.branches.is_transformer & topology.live_branches
    rows = branch_rows(network, topology, taps.branches)
    automatic = np.isin(rows, network.regulators.acting_rows(Device.TAP))
    if taps.branches == "all":
        return rows[usable[rows] & ~automatic]
    if automatic.any():
        raise InputError(
            f"the tap of branch {rows[automatic][0] + 1} is automatic; {_PLAN_SET_POINTS}"
        )
    if (unusable := rows[~usable[rows]]).size:
        raise InputError(
            f"branch {unusable[0] + 1} is not a transformer; give it a ratio in the case, "
            f"or choose from: {listing(np.flatnonzero(usable) + 1) or 'none'}"
        )
    # A three-winding transformer's name stands for those of its windings that have a changer.
    groups, tapped = (
        network.branches.group[rows],
        np.isin(rows, list(network.tap_positions.changers)),
    )
    numbered = np.array([row + 1 in taps.branches for row in rows.tolist()], dtype=bool)
    return rows[tapped | numbered | ~np.isin(groups, groups[tapped & (groups != 0)])]


def _set_point_rows(
    points: SetPoints, study: Study, network: Network, topology: Topology
) -> IntArray:
    usable = (
        topology.regulated_buses if study.slack_voltage is None else topology.bus_type == BusType.PV
    )
    for each in wiring(network, topology):
        if each.group.device == Device.GENERATOR:
            usable &= ~np.isin(topology.node_rows, each.members)
    rows = one_for_each_node(topology, bus_rows(network, topology, points.buses))
    if points.buses != "all" and (unusable := rows[~usable[rows]]).size:
        raise InputError(
            f"bus {network.buses.number[unusable[0]]} has no set point to choose; "
            f"{choices(network.buses.number[usable])}"
        )
    return rows[usable[rows]]
