"""The limits that a study sets, as bounds on load flow outputs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from plf_core import InputError, Network
from plf_core.arrays import BoolArray, FloatArray, IntArray
from plf_core.errors import located
from plf_core.network.tables import BusType
from plf_core.network.topology import Topology
from plf_core.powerflow.circuit import check_q_ranges
from plf_core.powerflow.outputs import QUANTITIES, Outputs, resolution
from rpp.study.limit_schema import Limits, Rating
from rpp.study.selection import branch_rows, bus_rows

Bounds = tuple[IntArray, FloatArray, FloatArray]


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
        """The limited outputs, then the voltage deviation and the losses."""
        whole = np.zeros(1, dtype=int)
        return Outputs({**self.outputs.rows, "voltage_deviation_pu": whole, "loss_mw": whole})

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


def with_ratings(network: Network, topology: Topology, ratings: Sequence[Rating]) -> Network:
    """The case with the study's ratings in place of its own."""
    rating_mva = network.branches.rating_mva.copy()
    for number, block in enumerate(ratings, 1):
        with located(f"ratings[{number}]"):
            rows = branch_rows(topology, block.branches)
            if np.size(block.mva) not in (1, rows.size):
                raise InputError(
                    f"there are {np.size(block.mva)} for {rows.size} branches; give one each"
                )
        rating_mva[rows] = block.mva
    return replace(network, branches=replace(network.branches, rating_mva=rating_mva))


def limit_set(
    limits: Limits | None, q_limits: str, network: Network, topology: Topology
) -> tuple[LimitSet, list[str]]:
    """The limits, and notes on them."""
    bounds: dict[str, Bounds] = {}
    notes = []
    if limits is not None:
        bounds["vm_pu"] = _voltage_bounds(limits, network, topology)
        if limits.l_index is not None:
            bounds["l_index"] = _up_to(limits.l_index, topology.bus_type == BusType.PQ)
    if q_limits == "constrain":
        check_q_ranges(network, topology)
        least, most = network.generators.q_min_mvar, network.generators.q_max_mvar
        rows = np.flatnonzero(
            topology.regulating_generators & np.isfinite([least, most]).any(axis=0)
        )
        bounds["q_gen_mvar"] = rows, least[rows], most[rows]
    if limits is not None and limits.branch_ratings:
        rated = topology.live_branches & np.isfinite(network.branches.rating_mva)
        bounds["loading_percent"] = _up_to(limits.loading_percent, rated)
        if not rated.any():
            notes.append(f"No branch of {network.name} has a rating, so no current is limited.")
    if limits is not None and limits.lost_supply == "violation":
        bounds["buses_unsupplied"] = _up_to(0, np.ones(1, dtype=bool))
    return LimitSet.of(network, bounds, (limits or Limits()).risk), notes


def _up_to(most: float, chosen: BoolArray) -> Bounds:
    rows = np.flatnonzero(chosen)
    return rows, np.full(rows.size, -np.inf), np.full(rows.size, float(most))


def _voltage_bounds(limits: Limits, network: Network, topology: Topology) -> Bounds:
    with located("limits.voltage_buses"):
        rows = np.sort(bus_rows(network, topology, limits.voltage_buses))
    if limits.vm_pu != "case":
        return rows, np.full(rows.size, limits.vm_pu[0]), np.full(rows.size, limits.vm_pu[1])
    lower, upper = network.buses.vm_min_pu[rows], network.buses.vm_max_pu[rows]
    if (empty := rows[(lower > upper) | (upper <= 0)]).size:
        raise InputError(
            f"limits.vm_pu: the case gives bus {network.buses.number[empty[0]]} no usable "
            "Vmin and Vmax; correct the case, or give [lower, upper] here"
        )
    return rows, lower, upper
