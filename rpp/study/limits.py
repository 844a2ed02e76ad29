"""The limits that a study sets, as bounds on load flow outputs."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from plf_core import InputError, Network
from plf_core.arrays import FloatArray, IntArray
from plf_core.errors import located
from plf_core.network.topology import Topology
from plf_core.powerflow.circuit import check_q_ranges
from plf_core.powerflow.outputs import Outputs, resolution
from rpp.study.schema import Limits, Study
from rpp.study.selection import bus_rows

_Bounds = tuple[IntArray, FloatArray, FloatArray]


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
        """The excess that counts as a violation of one, which makes quantities comparable."""
        quantity = self.outputs.quantity
        return np.select(
            [quantity == "vm_pu", quantity == "loading_percent"],
            [0.1, 100.0],
            self.network.base_mva,
        )

    @cached_property
    def watched(self) -> Outputs:
        """The limited outputs, then the losses."""
        return Outputs({**self.outputs.rows, "loss_mw": np.zeros(1, dtype=int)})


def limit_set(study: Study, network: Network, topology: Topology) -> tuple[LimitSet, list[str]]:
    """The limits, and notes on them."""
    bounds: dict[str, _Bounds] = {}
    notes = []
    if study.limits is not None:
        bounds["vm_pu"] = _voltage_bounds(study.limits, network, topology)
    if study.power_flow.q_limits == "constrain":
        check_q_ranges(network, topology)
        least, most = network.generators.q_min_mvar, network.generators.q_max_mvar
        rows = np.flatnonzero(
            topology.regulating_generators & np.isfinite([least, most]).any(axis=0)
        )
        bounds["q_gen_mvar"] = rows, least[rows], most[rows]
    if study.limits is not None and study.limits.branch_ratings:
        rows = np.flatnonzero(topology.live_branches & np.isfinite(network.branches.rating_mva))
        bounds["loading_percent"] = rows, np.full(rows.size, -np.inf), np.full(rows.size, 100.0)
        if not rows.size:
            notes.append(f"No branch of {network.name} has a rating, so no current is limited.")
    limits = LimitSet(
        network,
        Outputs({name: rows for name, (rows, _, _) in bounds.items()}),
        np.concatenate([[], *(lower for _, lower, _ in bounds.values())]),
        np.concatenate([[], *(upper for _, _, upper in bounds.values())]),
        (study.limits or Limits()).risk,
    )
    return limits, notes


def _voltage_bounds(limits: Limits, network: Network, topology: Topology) -> _Bounds:
    with located("limits.voltage_buses"):
        rows = bus_rows(network, topology, limits.voltage_buses)
    if limits.vm_pu != "case":
        return rows, np.full(rows.size, limits.vm_pu[0]), np.full(rows.size, limits.vm_pu[1])
    lower, upper = network.buses.vm_min_pu[rows], network.buses.vm_max_pu[rows]
    if (empty := rows[(lower > upper) | (upper <= 0)]).size:
        raise InputError(
            f"limits.vm_pu: the case gives bus {network.buses.number[empty[0]]} no usable "
            "Vmin and Vmax; correct the case, or give [lower, upper] here"
        )
    return rows, lower, upper
