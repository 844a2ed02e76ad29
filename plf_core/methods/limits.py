"""Limits, and the bounds that they put on load flow outputs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Annotated, Any, Literal, NamedTuple, Protocol, Self

import numpy as np
from pydantic import AfterValidator, Field

from plf_core.arrays import BoolArray, FloatArray, IntArray
from plf_core.network.model import Network
from plf_core.network.topology import Topology
from plf_core.powerflow.outputs import Formula, Outputs, resolution, table_kind
from plf_core.schema.section import (
    BusChoice,
    NonNegative,
    Number,
    Positive,
    Section,
    choice,
    one_message,
)

SCORES = ("voltage_deviation_pu", "loss_mw")  # outputs whose means may be objectives
DEVIATION, LOSS = 0, 1  # their places among the scores
_ROUNDING = 1e-9  # relative
SIDES = np.array([[-1], [1]])  # the outward direction of a lower bound, and of an upper one


def _band(limits: Any) -> Any:
    if limits != "case" and not limits[0] < limits[1] <= 2:
        raise ValueError(f"found {list(limits)}; give [lower, upper] in p.u., such as [0.95, 1.05]")
    return limits


class Limits(Section):
    """The ranges that outputs should keep to. Each one gets a violation probability.

    Args:
        vm_pu: (lower, upper) in p.u., or "case" for each bus's own.
        voltage_buses: "load" (the PQ buses), "all", or bus numbers.
        branch_ratings: Whether the current of every rated branch is limited.
        loading_percent: That limit, in percent of the rating. A branch's own lower one holds too.
        l_index: The largest L-index of each load bus.
        lost_supply: "violation" adds a limit that no bus with load is cut off.
        risk: The largest probability with which a plan or a dispatch may break each limit. A
            load flow does not use it.

    Raises:
        InputError: A key is unknown, or its value is wrong.
    """

    vm_pu: Annotated[
        Literal["case"] | tuple[NonNegative, NonNegative],
        one_message('give [lower, upper] in p.u., or "case"'),
        AfterValidator(_band),
    ] = "case"
    voltage_buses: BusChoice = "load"
    branch_ratings: bool = False
    loading_percent: Positive = 100.0
    l_index: Annotated[Positive, Field(le=1)] | None = None
    lost_supply: Annotated[str, choice("allowed", "violation")] = "allowed"
    risk: Annotated[Number, Field(ge=1e-6, le=0.5)] = 1e-4


class Band(NamedTuple):
    """The range of one quantity, at some rows of its table. A side with no limit is infinite.

    With a `formula`, the `quantity` is that one's name, and `scale` is a large excess.
    """

    quantity: str
    rows: IntArray
    lower: FloatArray
    upper: FloatArray
    notes: Sequence[str] = ()
    formula: Formula | None = None
    scale: float | None = None

    def where(self, kept: BoolArray) -> Self:
        return self._replace(rows=self.rows[kept], lower=self.lower[kept], upper=self.upper[kept])


class Limit(Protocol):
    """A value in each scenario, which must keep to a range."""

    def band(self, network: Network, topology: Topology) -> Band: ...


@dataclass(frozen=True, eq=False)
class LimitSet:
    """One entry per limited output, each held to the `risk`."""

    network: Network
    bands: tuple[Band, ...]
    risk: float
    own_scores: Mapping[str, Formula] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.outputs)

    @cached_property
    def outputs(self) -> Outputs:
        formulas = {each.quantity: each.formula for each in self.bands if each.formula is not None}
        return Outputs({each.quantity: each.rows for each in self.bands}, formulas)

    @cached_property
    def lower(self) -> FloatArray:
        return np.concatenate([[], *(each.lower for each in self.bands)])

    @cached_property
    def upper(self) -> FloatArray:
        return np.concatenate([[], *(each.upper for each in self.bands)])

    @cached_property
    def bounds(self) -> FloatArray:
        """(lower, upper), widened so that a value held exactly at its limit is inside it."""
        given = np.array([self.lower, self.upper])
        # A formula's unit is unknown, so it gets no more than the rounding of its bound.
        return given + SIDES * np.where(
            self._is_formula, _ROUNDING * np.abs(given), self.resolution
        )

    @cached_property
    def resolution(self) -> FloatArray:
        """The differences that a load flow cannot tell from none."""
        usual = resolution(self.network, self.outputs)
        return np.where(self._is_formula, _ROUNDING * self.scale, usual)

    @cached_property
    def scale(self) -> FloatArray:
        usual = excess_scale([each.quantity for each in self.bands], self.network.base_mva)
        scales = [band.scale or each for band, each in zip(self.bands, usual, strict=True)]
        return np.repeat(scales, [each.rows.size for each in self.bands])

    @property
    def _is_formula(self) -> BoolArray:
        return np.isin(self.outputs.quantity, list(self.outputs.formulas))

    @cached_property
    def watched(self) -> Outputs:
        """The limited outputs, and then the scores."""
        return self.outputs.joined(dict.fromkeys(SCORES, np.zeros(1, dtype=int)), self.own_scores)

    @property
    def scores(self) -> tuple[str, ...]:
        return (*SCORES, *self.own_scores)

    @property
    def limit_columns(self) -> slice:
        """Of the watched outputs."""
        return slice(len(self))

    @property
    def score_columns(self) -> slice:
        return slice(len(self), len(self) + len(self.scores))

    def within(self, topology: Topology) -> Self:
        """Only the limits on elements that are live in this topology."""
        live = {
            "bus": topology.live_buses,
            "branch": topology.live_branches,
            "generator": topology.live_generators,
            "system": np.ones(1, dtype=bool),
        }
        bands = (each.where(live[table_kind(each.quantity)][each.rows]) for each in self.bands)
        return replace(self, bands=tuple(bands))


def excess_scale(quantities: Sequence[str], base_mva: float) -> FloatArray:
    """The excess that counts as a violation of one, which makes quantities comparable."""
    scales = {"vm_pu": 0.1, "l_index": 0.1, "loading_percent": 100.0}
    return np.array([scales.get(name, base_mva) for name in quantities])
