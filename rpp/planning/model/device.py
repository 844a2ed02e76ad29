"""What the planning model asks of a kind of device. Each file in devices/ has one."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import ClassVar, Literal, NamedTuple

import numpy as np

from plf_core import Network
from plf_core.arrays import FloatArray, IntArray
from plf_core.errors import located
from plf_core.formats.tables.rows import Row
from plf_core.network.topology import Topology
from plf_core.powerflow.input_map import Effect
from rpp.planning.model.ranges import Prices, Range
from rpp.planning.model.rules import Rule
from rpp.study.plan_schema import Planning
from rpp.study.schema import Study
from rpp.study.setup import Setup

CHANGED = 1e-7  # a setting that differs by more has moved


class Kind(NamedTuple):
    """What a row of plan.csv sets. Other files ask for these traits, never for the name."""

    name: str  # in the column `control`
    unit: str
    label: str  # in a sentence; empty if the report has a table of its own for it
    role: Literal["purchase", "setting", "own set point"] = "purchase"
    element: Literal["bus", "branch"] = "bus"
    reactive: Literal["capacitive", "inductive", "both"] | None = None  # for a new shunt device
    shifts_voltage: bool = False  # whether the middle of its range is a start worth trying
    plural: str = ""  # ends "The plan may set"


@dataclass(frozen=True, eq=False)
class PlannedGrid:
    """What a device is chosen for. `key` is that of its table under [plan]."""

    key: str
    study: Study
    planning: Planning
    network: Network
    conditions: Sequence[Setup]

    @property
    def topology(self) -> Topology:
        return self.conditions[0].flow.topology

    def located(self, *keys: str) -> AbstractContextManager[None]:
        """Names the place in the study in any InputError."""
        return located(".".join(["plan", self.key, *keys]))


class LaneInputs(NamedTuple):
    """Inputs of the kernel, and their (plans, inputs) values for (plans, variables) ones."""

    effects: Sequence[Sequence[Effect]]
    values: Callable[[FloatArray], FloatArray] = lambda values: values


class VoltageControl(NamedTuple):
    vm_set_pu: float
    deadband_pu: float


class Device(ABC):
    """One kind of decision, on all its elements. A subclass is made from its keys and the grid.

    Its variables are those of `ranges`, and then those of `set_points`. Methods get the values of
    one period. Only `applied` must be written.

    Attributes:
        ranges: One for each element, with its prices.
        set_points: Empty, or one for each element. It matters only where that is bought.
        leaders: For each variable that follows another, that one.
    """

    KIND: ClassVar[Kind]
    SET_POINT_KIND: ClassVar[Kind | None] = None
    follows_voltage = False
    is_smooth = True  # unless its own rules or prices jump

    def __init__(
        self, grid: PlannedGrid, ranges: Iterable[Range], set_points: Iterable[Range] = ()
    ) -> None:
        self.grid, self.ranges, self.set_points = grid, tuple(ranges), tuple(set_points)
        self.rows = np.array([each.row for each in self.ranges], dtype=int)
        self.present = np.array([each.present for each in self.ranges], dtype=float)
        self.leaders: Mapping[int, int] = {}

    @abstractmethod
    def applied(self, network: Network, values: FloatArray) -> Network:
        """The grid with these values in place. Settings come first, and then purchases."""

    def as_searched(self, network: Network, values: FloatArray) -> Network:
        """The same, but with the same elements for all values, so that plans can be lanes."""
        return self.applied(network, values)

    def lane_inputs(self, network: Network) -> LaneInputs | None:
        """For the grid that `as_searched` gets. With None, each plan needs its own load flow."""
        return None

    def amounts(self, values: FloatArray) -> FloatArray:
        """What is paid for, from (plans, periods, variables) values: (plans, elements) sizes of
        purchases, or 1 for a setting that moves in any period.
        """
        own = values[..., : self.rows.size]
        if self.KIND.role == "purchase":
            return own.max(axis=1)
        return (np.abs(own - self.present) > CHANGED).any(axis=1).astype(float)

    def investment(self, values: FloatArray) -> FloatArray:
        """(plans,) for (plans, periods, variables) values."""
        if not any(each.prices for each in self.ranges):
            return np.zeros(len(values))
        amounts, prices = self.amounts(values), [e.prices or Prices(0, 0) for e in self.ranges]
        per_unit, per_site = np.array([each[:2] for each in prices]).T
        costs = per_unit * amounts + per_site * (amounts > 0)
        for place, each in enumerate(prices):
            if each.catalogue is not None:
                costs[:, place] += np.interp(amounts[:, place], *each.catalogue)
        return costs.sum(axis=1)

    def rules(self, variables: IntArray) -> list[Rule]:
        """Its own, given the (periods, variables) places of its variables among the plan's."""
        return []

    def followed(self, follower: int, leader_values: FloatArray) -> FloatArray:
        """The values that go with these of its leader."""
        return leader_values

    def voltage_controls(self, values: FloatArray) -> Sequence[VoltageControl]:
        """One for each element, if it `follows_voltage`."""
        return []

    def columns(self, values: FloatArray) -> dict[str, FloatArray]:
        """Further columns of plan.csv, with a cell for each variable."""
        return {}

    def stated_value(self, row: Row, variable: int, notes: list[str]) -> float | None:
        """The value, if a row of plan.csv gives it in one of those columns."""
        return None

    def further_values(self, row: Row, variable: int) -> Iterator[tuple[int, float]]:
        """Other variables that this one's row sets."""
        yield from ()

    def study_notes(self) -> list[str]:
        return []

    def plan_notes(self, values: FloatArray) -> list[str]:
        """For (periods, variables) values."""
        return []
