"""The variables of a plan: those of all its devices, side by side."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from algorithms import SearchSpace
from plf_core import Network
from plf_core.arrays import BoolArray, FloatArray, IntArray
from plf_core.controls.placement import with_control_blocks
from plf_core.errors import InputError
from plf_core.network.topology import Topology
from rpp.planning.model.device import Device, Kind, LaneInputs, PlannedGrid
from rpp.planning.model.devices import device_class
from rpp.planning.model.ranges import Range
from rpp.study.plan_schema import Planning
from rpp.study.schema import Study
from rpp.study.setup import Setup

EVERY_PERIOD = -1
_FOLLOWS = -1e6  # in a point, a variable that has the value that goes with its leader's


class Placed(NamedTuple):
    """`variables` are (periods, the device's variables), with one row if all periods are alike."""

    device: Device
    variables: IntArray

    def in_period(self, period: int) -> IntArray:
        return self.variables[period % len(self.variables)]


@dataclass(frozen=True, eq=False)
class Controls:
    """One entry per variable. A variable is its control's value, or the count of its uneven level.

    `existing` is the grid as it is, which need not lie on the steps.
    """

    network: Network
    topology: Topology
    periods: tuple[str, ...]
    placed: tuple[Placed, ...]
    kinds: tuple[Kind, ...]
    period: IntArray
    ranges: tuple[Range, ...]

    @classmethod
    def of(cls, study: Study, planning: Planning, conditions: Sequence[Setup]) -> Self:
        topology, periods = conditions[0].flow.topology, tuple(each.name for each in study.periods)
        network = with_control_blocks(
            conditions[0].case, study._control_blocks, study.power_flow.controls
        )
        entries: list[tuple[Kind, int, Range]] = []
        placed = []
        for key, keys in planning.devices.items():
            if keys.is_set_per_period and not periods:
                raise InputError(f"plan.{key}.per_period: the study has no [[periods]]; add them")
            device = device_class(key)(keys, PlannedGrid(key, study, planning, network, conditions))
            first, times = (
                len(entries),
                range(len(periods)) if keys.is_set_per_period else [EVERY_PERIOD],
            )
            for period in times:
                entries += [(device.KIND, period, each) for each in device.ranges]
                entries += [(device.SET_POINT_KIND, period, each) for each in device.set_points]
            placed.append(
                Placed(device, np.array(np.split(np.arange(first, len(entries)), len(times))))
            )
        if not entries:
            raise InputError(
                "plan: there is nothing to choose; give [plan.capacitors] at least one bus, "
                "or [plan.taps] at least one transformer"
            )
        kinds, period_of, ranges = zip(*entries, strict=True)
        return cls(network, topology, periods, tuple(placed), kinds, np.array(period_of), ranges)

    @cached_property
    def kind(self) -> NDArray[np.str_]:
        """Each variable's name in plan.csv."""
        return np.array([each.name for each in self.kinds])

    def where(self, test: Callable[[Kind], object]) -> BoolArray:
        return np.array([bool(test(each)) for each in self.kinds])

    @cached_property
    def is_purchase(self) -> BoolArray:
        return self.where(lambda kind: kind.role == "purchase")

    @cached_property
    def is_on_branch(self) -> BoolArray:
        return self.where(lambda kind: kind.element == "branch")

    @cached_property
    def sizes(self) -> dict[int, int]:
        """For each set point of a new device, the variable of that one's size."""
        return {
            int(own[device.rows.size + n]): int(own[n])
            for device, variables in self.placed
            for own in variables
            for n in range(len(device.set_points))
        }

    def owner(self, variable: int) -> tuple[Device, IntArray]:
        """Its device, and that one's variables in the same period."""
        return next((e.device, own) for e in self.placed for own in e.variables if variable in own)

    @cached_property
    def row(self) -> IntArray:
        return np.array([each.row for each in self.ranges])

    @cached_property
    def present(self) -> FloatArray:
        """Each control's value in the grid as it is."""
        return np.array([each.present for each in self.ranges], dtype=float)

    @cached_property
    def existing(self) -> FloatArray:
        return self.point(self.present)

    @cached_property
    def own_space(self) -> SearchSpace:
        """As if no variable followed another."""
        box = np.array([(each.lower, each.upper, each.step) for each in self.ranges], dtype=float)
        for variable, levels in self._levels.items():
            box[variable] = 0, levels.size - 1, 1
        return SearchSpace(*box.T)

    @cached_property
    def space(self) -> SearchSpace:
        own = self.own_space
        box = np.array([own.lower, own.upper, own.step])
        for device, variables in self.placed:
            box[:, variables[:, list(device.leaders)].ravel()] = np.c_[[_FOLLOWS, _FOLLOWS, 0]]
        return SearchSpace(*box)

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
        for device, variables in self.placed:
            for follower, leader in device.leaders.items():
                own = variables[:, follower]
                beside = device.followed(follower, values[..., variables[:, leader]])
                values[..., own] = np.where(points[..., own] == _FOLLOWS, beside, values[..., own])
        return values

    def point(self, values: FloatArray) -> FloatArray:
        """The inverse of `values`."""
        point = values.copy()
        for variable, levels in self._levels.items():
            count = _along(values[variable], levels, np.arange(levels.size))
            point[variable] = count.round() if abs(count - count.round()) < 1e-8 else count
        return point

    @cached_property
    def element(self) -> IntArray:
        """Bus numbers, or 1-based branch rows."""
        buses = self.network.buses.number[np.where(self.is_on_branch, 0, self.row)]
        return np.where(self.is_on_branch, self.row + 1, buses)

    @property
    def follows_voltage(self) -> bool:
        """Whether some new device does."""
        return any(each.device.follows_voltage for each in self.placed)

    @property
    def is_regulated(self) -> bool:
        """Whether the search may see another grid than the one that is verified."""
        return self.follows_voltage or bool(self.network.regulators.acts.any())

    @property
    def _in_order(self) -> list[Placed]:
        """Settings come first, so that they leave a new device alone."""
        used = (each for each in self.placed if each.variables.size)
        return sorted(used, key=lambda each: each.device.KIND.role == "purchase")

    def applied(
        self, point: FloatArray, period: int, network: Network, for_search: bool = False
    ) -> Network:
        """The grid with one period of a plan in place.

        `for_search`, every candidate device is there, so that plans differ only in values.
        """
        values = self.values(point)
        values = np.where(np.abs(values - self.present) < 1e-11, self.present, values)
        for each in self._in_order:
            apply = each.device.as_searched if for_search else each.device.applied
            network = apply(network, values[each.in_period(period)])
        return network

    @cached_property
    def acts_linearly(self) -> bool:
        """On the kernel, so that plans can be lanes."""
        return self.lane_inputs(0, self.network) is not None

    def lane_inputs(self, period: int, network: Network) -> LaneInputs | None:
        """Of all devices. Its `values` takes those of all the variables."""
        found: list[tuple[IntArray, LaneInputs]] = []
        for each in self._in_order:
            own = each.in_period(period)
            if (inputs := each.device.lane_inputs(network)) is None:
                return None
            found.append((own, inputs))
            if each.device.follows_voltage:  # the next one's regulators come after its own
                network = each.device.as_searched(network, self.present[own])
        found.sort(key=lambda pair: pair[0][0])
        return LaneInputs(
            [effects for _, inputs in found for effects in inputs.effects],
            lambda values: np.hstack([inputs.values(values[:, own]) for own, inputs in found]),
        )


def _along(
    at: FloatArray, known: FloatArray | IntArray, found: FloatArray | IntArray
) -> FloatArray:
    """Straight between the points, and with their mean slope beyond the ends."""
    beyond = at - np.clip(at, known[0], known[-1])
    return np.interp(at, known, found) + beyond * np.ptp(found) / np.ptp(known)
