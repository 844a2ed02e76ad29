"""The variables of a plan, and what they do to the grid."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from algorithms import SearchSpace
from plf_core import InputError, Network
from plf_core.arrays import BoolArray, FloatArray, IntArray
from plf_core.controls.placement import with_control_blocks
from plf_core.errors import located
from plf_core.network.banks import with_banks_at
from plf_core.network.parallels import faces_the_other_way
from plf_core.network.topology import Topology
from rpp.planning.model.new_devices import NewDevice, with_bought_devices, with_continuous_devices
from rpp.planning.model.offers import offers
from rpp.planning.model.ranges import BANKS, COMPENSATORS, PURCHASES, Range, ranges
from rpp.planning.model.regulation import (
    compensator_ranges,
    regulator_ranges,
    regulators_at,
    relay_ranges,
)
from rpp.planning.model.tap_rules import with_tap_rules
from rpp.study.plan_schema import Planning
from rpp.study.schema import Study
from rpp.study.setup import Setup

EVERY_PERIOD = -1
_FOLLOWS = -1e6  # in a point, a tap that has its leader's ratio


class Kind(NamedTuple):
    section: str
    element: str
    unit: str


KINDS = {
    "capacitor": Kind("capacitors", "bus", "Mvar"),
    "reactor": Kind("reactors", "bus", "Mvar"),
    "switched_capacitor": Kind("switched_capacitors", "bus", "Mvar"),
    "statcom": Kind("statcoms", "bus", "Mvar"),
    "svc": Kind("svcs", "bus", "Mvar"),
    "shunt": Kind("shunts", "bus", "Mvar"),
    "tap": Kind("taps", "branch", "ratio"),
    "set_point": Kind("set_points", "bus", "p.u."),
    "regulator": Kind("regulators", "bus", "p.u."),
    "relay": Kind("capacitors", "bus", "p.u."),
    "reactor_relay": Kind("reactors", "bus", "p.u."),
    "statcom_set_point": Kind("statcoms", "bus", "p.u."),
    "svc_set_point": Kind("svcs", "bus", "p.u."),
}
DEVICE_SET_POINTS = {
    "capacitor": "relay",
    "switched_capacitor": "relay",
    "reactor": "reactor_relay",
    "statcom": "statcom_set_point",
    "svc": "svc_set_point",
}


@dataclass(frozen=True, eq=False)
class Controls:
    """One entry per variable. A variable is its control's value, or the count of its uneven level.

    `existing` is the grid as it is, which need not lie on the steps.
    """

    network: Network
    topology: Topology
    periods: tuple[str, ...]
    kind: NDArray[np.str_]
    period: IntArray
    ranges: tuple[Range, ...]
    devices: tuple[NewDevice, ...] = ()

    @classmethod
    def of(cls, study: Study, planning: Planning, conditions: Sequence[Setup]) -> Self:
        topology, periods = conditions[0].flow.topology, tuple(each.name for each in study.periods)
        network = with_control_blocks(
            conditions[0].case, study._control_blocks, study.power_flow.controls
        )
        entries: list[tuple[str, int, Range]] = []
        devices: list[NewDevice] = []
        for kind, (key, element, _) in KINDS.items():
            if (section := getattr(planning, key)) is None or kind in DEVICE_SET_POINTS.values():
                continue
            if section.per_period and not periods:
                raise InputError(f"plan.{key}.per_period: the study has no [[periods]]; add them")
            if kind in PURCHASES:
                found = offers(key, section, network, conditions)
            else:
                with located(f"plan.{key}.{'branches' if element == 'branch' else 'buses'}"):
                    has_relays = any(each.is_bank for each in devices)
                    found = (
                        regulator_ranges(section, network, topology, has_relays)
                        if kind == "regulator"
                        else ranges(kind, section, study, network, topology)
                    )
                    if kind == "tap":
                        found = with_tap_rules(found, section, network, topology)
            first = len(entries)
            for period in range(len(periods)) if section.per_period else [EVERY_PERIOD]:
                entries += [(kind, period, each) for each in found]
            if kind in COMPENSATORS or (kind in BANKS and section.switched):
                with located(f"plan.{key}"):
                    own, set_points = _devices(kind, found, first, planning, conditions)
                devices += own
                entries += [(DEVICE_SET_POINTS[kind], EVERY_PERIOD, each) for each in set_points]
        if not entries:
            raise InputError(
                "plan: there is nothing to choose; give [plan.capacitors] at least one bus, "
                "or [plan.taps] at least one transformer"
            )
        kinds, period_of, every = zip(*entries, strict=True)
        return cls(
            network, topology, periods, np.array(kinds), np.array(period_of), every, tuple(devices)
        )

    @cached_property
    def row(self) -> IntArray:
        return np.array([each.row for each in self.ranges])

    @cached_property
    def present(self) -> FloatArray:
        """Each control's value in the grid as it is."""
        return np.array([each.present for each in self.ranges])

    @cached_property
    def existing(self) -> FloatArray:
        return self.point(self.present)

    @cached_property
    def own_space(self) -> SearchSpace:
        """As if no tap followed another."""
        box = np.array([(each.lower, each.upper, each.step) for each in self.ranges], dtype=float)
        for variable, levels in self._levels.items():
            box[variable] = 0, levels.size - 1, 1
        return SearchSpace(*box.T)

    @cached_property
    def space(self) -> SearchSpace:
        own = self.own_space
        box = np.array([own.lower, own.upper, own.step])
        box[:, list(self.leaders)] = np.c_[[_FOLLOWS, _FOLLOWS, 0]]
        return SearchSpace(*box)

    @cached_property
    def leaders(self) -> dict[int, int]:
        """For each tap that moves together with another, that one's variable."""
        taps = {
            (self.period[n], self.row[n]): n for n in np.flatnonzero(self.kind == "tap").tolist()
        }
        return {
            n: taps[self.period[n], each.leader]
            for n, each in enumerate(self.ranges)
            if each.leader is not None
        }

    @cached_property
    def _levels(self) -> dict[int, FloatArray]:
        return {n: each.levels for n, each in enumerate(self.ranges) if each.levels is not None}

    @cached_property
    def _level_table(self) -> tuple[IntArray, IntArray, FloatArray]:
        """Each uneven variable's first and last place among all their levels, and those."""
        sizes = np.array([levels.size for levels in self._levels.values()], dtype=int)
        return (
            sizes.cumsum() - sizes,
            sizes.cumsum() - 1,
            np.concatenate([[], *self._levels.values()]),
        )

    def values(self, points: FloatArray) -> FloatArray:
        """Mvar, ratios and p.u. for (..., variables) points."""
        values, uneven = np.array(points, dtype=float), list(self._levels)
        if uneven:
            first, last, levels = self._level_table
            inside = (places := first + values[..., uneven]).clip(first, last)
            beyond = (places - inside) * (levels[last] - levels[first]) / (last - first)
            values[..., uneven] = np.interp(inside, np.arange(levels.size), levels) + beyond
        for n, leader in self.leaders.items():
            follows = points[..., n] == _FOLLOWS
            values[..., n] = np.where(
                follows, self.ratio_beside(n, values[..., leader]), values[..., n]
            )
        return values

    def ratio_beside(self, follower: int, ratio: FloatArray) -> FloatArray:
        """Its own ratio that comes nearest to this one of its leader."""
        own, leader = self.ranges[follower], self.ranges[self.leaders[follower]]
        wanted = 1 / ratio if faces_the_other_way(self.topology, own.row, leader.row) else ratio
        if (levels := own.allowed) is None:
            nearest = np.clip(wanted, own.lower, own.upper)
        else:
            nearest = levels[np.searchsorted((levels[1:] + levels[:-1]) / 2, wanted)]
        return np.where(
            own.may_stay & (np.abs(ratio - leader.present) < 1e-9), own.present, nearest
        )

    def point(self, values: FloatArray) -> FloatArray:
        """The inverse of `values`."""
        point = values.copy()
        for variable, levels in self._levels.items():
            count = _along(values[variable], levels, np.arange(levels.size))
            point[variable] = count.round() if abs(count - count.round()) < 1e-8 else count
        return point

    @property
    def element(self) -> IntArray:
        """Bus numbers, or 1-based branch rows."""
        is_tap = self.kind == "tap"
        return np.where(
            is_tap, self.row + 1, self.network.buses.number[np.where(is_tap, 0, self.row)]
        )

    @property
    def is_regulated(self) -> bool:
        """Whether the search may see another grid than the one that is verified."""
        return bool(self.devices) or bool(self.network.regulators.acts.any())

    def active(self, period: int, *kinds: str) -> BoolArray:
        return np.isin(self.kind, kinds) & np.isin(self.period, (period, EVERY_PERIOD))

    def fixed_shunts(self, period: int) -> BoolArray:
        """The variables that set a susceptance which follows no voltage."""
        chosen = self.active(period, "capacitor", "reactor", "shunt")
        chosen[[each.size for each in self.devices]] = False
        return chosen

    def applied(
        self, point: FloatArray, period: int, network: Network, for_search: bool = False
    ) -> Network:
        """The grid with one period of a plan in place.

        `for_search`, every candidate device is there, so that plans differ only in values.
        """
        values, changed = self.values(point), self._with_settings(point, period, network)
        if (chosen := self.active(period, "regulator")).any():
            vm_set_pu = changed.regulators.vm_set_pu.copy()
            for n in np.flatnonzero(chosen).tolist():
                vm_set_pu[regulators_at(changed, self.row[n])] += values[n] - self.present[n]
            changed = replace(
                changed, regulators=changed.regulators.changed(vm_set_pu=vm_set_pu.round(12))
            )
        add = with_continuous_devices if for_search else with_bought_devices
        return add(changed, self.devices, values)

    def _with_settings(self, point: FloatArray, period: int, network: Network) -> Network:
        values = self.values(point)
        values = np.where(np.abs(values - self.present) < 1e-11, self.present, values)
        bs_mvar, tap_ratio = network.buses.bs_mvar.copy(), network.branches.tap_ratio.copy()
        for column, kind in ((bs_mvar, "shunt"), (tap_ratio, "tap")):
            column[self.row[self.active(period, kind)]] = values[self.active(period, kind)]
        for sign, kind in ((1, "capacitor"), (-1, "reactor")):
            chosen = self.fixed_shunts(period) & (self.kind == kind)
            bs_mvar[self.row[chosen]] += sign * values[chosen]
        moved = np.flatnonzero(self.active(period, "shunt") & (values != self.present))
        if totals := [(banks, values[n]) for n in moved if (banks := self.ranges[n].banks)]:
            network = with_banks_at(network, totals)
        if not (held := self.active(period, "set_point")).any():
            return network.with_controls(bs_mvar, tap_ratio)
        by_node = np.full(bs_mvar.size, np.nan)
        by_node[self.topology.node_rows[self.row[held]]] = values[held]
        by_unit = by_node[self.topology.generator_rows]
        vm_set_pu = np.where(np.isnan(by_unit), network.generators.vm_set_pu, by_unit)
        return network.with_controls(bs_mvar, tap_ratio, vm_set_pu)


def _devices(
    kind: str, sizes: list[Range], first: int, planning: Planning, conditions: Sequence[Setup]
) -> tuple[list[NewDevice], list[Range]]:
    """And the set points that are planned. Their variables follow the sizes', from `first` on."""
    section, buses = getattr(planning, KINDS[kind].section), conditions[0].case.buses.number
    devices = [
        NewDevice(kind, buses[each.row], n, n + len(sizes)) for n, each in enumerate(sizes, first)
    ]
    if kind in BANKS:
        relays = relay_ranges(sizes, section, planning, conditions)
        return [
            device._replace(deadband_pu=deadband_pu, step_mvar=section.step_mvar)
            for device, (_, deadband_pu) in zip(devices, relays, strict=True)
        ], [each for each, _ in relays]
    devices = [device._replace(slope_pu=section.slope_pu) for device in devices]
    set_points = compensator_ranges(sizes, conditions[0])
    if section.vm_set_pu is None and not planning.set_points_by_limits:
        return devices, set_points
    return [
        device._replace(set_point=None, vm_set_pu=section.vm_set_pu or each.present)
        for device, each in zip(devices, set_points, strict=True)
    ], []


def _along(
    at: FloatArray, known: FloatArray | IntArray, found: FloatArray | IntArray
) -> FloatArray:
    """Straight between the points, and with their mean slope beyond the ends."""
    beyond = at - np.clip(at, known[0], known[-1])
    return np.interp(at, known, found) + beyond * np.ptp(found) / np.ptp(known)
