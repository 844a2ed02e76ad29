"""Limits, and the bounds that they put on load flow outputs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field

from plf_core.arrays import BoolArray, FloatArray, IntArray
from plf_core.errors import InputError, listing, located
from plf_core.network.model import Network
from plf_core.network.selection import bus_rows
from plf_core.network.tables.main import BusType
from plf_core.network.topology import Topology
from plf_core.powerflow.outputs import QUANTITIES, Outputs, resolution
from plf_core.powerflow.preparation.circuit import check_q_ranges
from plf_core.schema.section import (
    BusChoice,
    NonNegative,
    Number,
    Positive,
    Section,
    choice,
    one_message,
)

Bounds = tuple[IntArray, FloatArray, FloatArray]
SCORES = ("voltage_deviation_pu", "loss_mw")  # outputs whose means may be objectives
DEVIATION, LOSS = 0, 1  # their places among the scores
SIDES = np.array([[-1], [1]])  # the outward direction of a lower bound, and of an upper one
_RATING_KEYS = {"branch_ratings", "loading_percent"}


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


@dataclass(frozen=True, eq=False)
class LimitSet:
    """One entry per limited output. A side with no limit is infinite."""

    network: Network
    outputs: Outputs
    lower: FloatArray
    upper: FloatArray
    risk: float

    def __len__(self) -> int:
        return len(self.outputs)

    @cached_property
    def bounds(self) -> FloatArray:
        """(lower, upper), widened so that a value held exactly at its limit is inside it."""
        tolerance = resolution(self.network, self.outputs)
        return np.array([self.lower - tolerance, self.upper + tolerance])

    @cached_property
    def scale(self) -> FloatArray:
        return excess_scale(self.outputs.quantity.tolist(), self.network.base_mva)

    @cached_property
    def watched(self) -> Outputs:
        """The limited outputs, and then the scores."""
        return Outputs({**self.outputs.rows, **dict.fromkeys(self.scores, np.zeros(1, dtype=int))})

    @property
    def scores(self) -> tuple[str, ...]:
        return SCORES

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
        kept = {name: live[QUANTITIES[name]][rows] for name, rows in self.outputs.rows.items()}
        outputs = Outputs({name: rows[kept[name]] for name, rows in self.outputs.rows.items()})
        every = np.concatenate(list(kept.values()))
        return replace(self, outputs=outputs, lower=self.lower[every], upper=self.upper[every])

    @classmethod
    def of(cls, network: Network, bounds: dict[str, Bounds], risk: float) -> Self:
        return cls(
            network,
            Outputs({name: rows for name, (rows, _, _) in bounds.items()}),
            np.concatenate([[], *(lower for _, lower, _ in bounds.values())]),
            np.concatenate([[], *(upper for _, _, upper in bounds.values())]),
            risk,
        )


def excess_scale(quantities: Sequence[str], base_mva: float) -> FloatArray:
    """The excess that counts as a violation of one, which makes quantities comparable."""
    scales = {"vm_pu": 0.1, "l_index": 0.1, "loading_percent": 100.0}
    return np.array([scales.get(name, base_mva) for name in quantities])


def limit_set(
    limits: Limits | None,
    q_limits: str,
    network: Network,
    topology: Topology,
    freed: BoolArray | bool = False,
    at_times_freed: BoolArray | bool = False,
) -> tuple[LimitSet, list[str]]:
    """The limits, and notes on them. `freed` buses count as load buses, as after an outage.

    So do those that are only at times freed, in a band that includes their set point.
    """
    is_load = (topology.bus_type == BusType.PQ) | freed
    at_times = at_times_freed & ~is_load
    bounds: dict[str, Bounds] = {}
    notes = []
    if limits is not None:
        rows, lower, upper = _voltage_bounds(limits, network, topology, is_load | at_times)
        widens = at_times[rows] & (limits.voltage_buses == "load")
        held_pu = np.where(widens, topology.vm_set_pu[rows], np.nan)
        bounds["vm_pu"] = rows, np.fmin(lower, held_pu), np.fmax(upper, held_pu)
        if limits.l_index is not None:
            bounds["l_index"] = _up_to(limits.l_index, is_load)
    if q_limits == "constrain":
        check_q_ranges(network, topology)
        least, most = network.generators.q_min_mvar, network.generators.q_max_mvar
        rows = np.flatnonzero(
            topology.regulating_generators & np.isfinite([least, most]).any(axis=0)
        )
        bounds["q_gen_mvar"] = rows, least[rows], most[rows]
        if curved := [row + 1 for row in rows.tolist() if row in network.capability_curves.by_row]:
            notes.append(
                f"The Q limits of generator {listing(curved)} are those at the scheduled P. They "
                'follow a P that varies only with q_limits = "enforce".'
            )
    if limits is not None and limits.branch_ratings:
        bounds["loading_percent"] = loading_bounds(limits, network, topology)
        if not bounds["loading_percent"][0].size:
            notes.append(f"No branch of {network.name} has a rating, so no current is limited.")
        rated = network.switches.rating_mva[network.switches.closed]
        if np.isfinite(rated).any():
            notes.append(
                f"The flow in closed switches is not computed, so the ratings of "
                f"{np.isfinite(rated).sum()} of them (from {rated.min():.4g} MVA) are no limits."
            )
    if limits is not None and limits.given().keys() & _RATING_KEYS == {"loading_percent"}:
        notes.append(
            "limits.loading_percent limits no current, except in a dispatch, until you set "
            "branch_ratings to true."
        )
    if limits is not None and limits.lost_supply == "violation":
        bounds["buses_unsupplied"] = _up_to(0, np.ones(1, dtype=bool))
    return LimitSet.of(network, bounds, (limits or Limits()).risk), notes


def loading_bounds(limits: Limits, network: Network, topology: Topology) -> Bounds:
    """An overload that the study allows comes on top of a branch's own limit."""
    rows = np.flatnonzero(topology.live_branches & np.isfinite(network.branches.rating_mva))
    most = network.branches.max_loading_percent[rows]
    if limits.loading_percent > 100:
        most = most / 100 * limits.loading_percent
    elif "loading_percent" in limits.model_fields_set:
        most = np.minimum(most, limits.loading_percent)
    return rows, np.full(rows.size, -np.inf), most


def _up_to(most: float, chosen: BoolArray) -> Bounds:
    rows = np.flatnonzero(chosen)
    return rows, np.full(rows.size, -np.inf), np.full(rows.size, float(most))


def _voltage_bounds(
    limits: Limits, network: Network, topology: Topology, is_load: BoolArray
) -> Bounds:
    with located("limits.voltage_buses"):
        rows = np.sort(bus_rows(network, topology, limits.voltage_buses))
    if limits.voltage_buses == "load":
        rows = np.flatnonzero(is_load & network.real_buses)
    if limits.vm_pu != "case":
        return rows, np.full(rows.size, limits.vm_pu[0]), np.full(rows.size, limits.vm_pu[1])
    lower, upper = network.buses.vm_min_pu.copy(), network.buses.vm_max_pu.copy()
    node = topology.node_rows
    np.maximum.at(lower, node, network.buses.vm_min_pu)
    np.minimum.at(upper, node, network.buses.vm_max_pu)
    lower, upper = lower[node[rows]], upper[node[rows]]
    if (empty := rows[(lower > upper) | (upper <= 0)]).size:
        raise InputError(
            f"limits.vm_pu: the case gives bus {network.buses.number[empty[0]]} no usable "
            "Vmin and Vmax; correct the case, or give [lower, upper] here"
        )
    return rows, lower, upper
