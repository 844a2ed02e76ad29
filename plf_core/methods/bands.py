"""The limits that a study's keys stand for."""

from dataclasses import dataclass

import numpy as np

from plf_core.arrays import BoolArray, FloatArray, IntArray
from plf_core.errors import InputError, listing, located
from plf_core.methods.limits import Band, Limit, Limits, LimitSet
from plf_core.network.model import Network
from plf_core.network.selection import bus_rows
from plf_core.network.tables.main import BusType
from plf_core.network.topology import Topology
from plf_core.powerflow.preparation.circuit import check_q_ranges

Bounds = tuple[IntArray, FloatArray, FloatArray]
_RATING_KEYS = {"branch_ratings", "loading_percent"}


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
    is_load, keys = (topology.bus_type == BusType.PQ) | freed, limits or Limits()
    asked: list[tuple[bool, Limit]] = [
        (limits is not None, Voltages(keys, is_load, at_times_freed & ~is_load)),
        (keys.l_index is not None, UpTo("l_index", keys.l_index or 0, is_load)),
        (q_limits == "constrain", ReactiveRanges()),
        (keys.branch_ratings, Ratings(keys)),
        (keys.lost_supply == "violation", UpTo("buses_unsupplied", 0, np.ones(1, dtype=bool))),
    ]
    bands = [limit.band(network, topology) for is_asked, limit in asked if is_asked]
    notes = [note for band in bands for note in band.notes]
    if keys.given().keys() & _RATING_KEYS == {"loading_percent"}:
        notes.append(
            "limits.loading_percent limits no current, except in a dispatch, until you set "
            "branch_ratings to true."
        )
    return LimitSet(network, tuple(bands), keys.risk), notes


@dataclass(frozen=True, eq=False)
class Voltages(Limit):
    keys: Limits
    is_load: BoolArray
    is_at_times_load: BoolArray

    def band(self, network: Network, topology: Topology) -> Band:
        at_times = self.is_at_times_load
        rows, lower, upper = _voltage_bounds(self.keys, network, topology, self.is_load | at_times)
        widens = at_times[rows] & (self.keys.voltage_buses == "load")
        held_pu = np.where(widens, topology.vm_set_pu[rows], np.nan)
        return Band("vm_pu", rows, np.fmin(lower, held_pu), np.fmax(upper, held_pu))


@dataclass(frozen=True, eq=False)
class UpTo(Limit):
    quantity: str
    most: float
    chosen: BoolArray

    def band(self, network: Network, topology: Topology) -> Band:
        rows = np.flatnonzero(self.chosen)
        upper = np.full(rows.size, float(self.most))
        return Band(self.quantity, rows, np.full(rows.size, -np.inf), upper)


class ReactiveRanges(Limit):
    def band(self, network: Network, topology: Topology) -> Band:
        check_q_ranges(network, topology)
        least, most = network.generators.q_min_mvar, network.generators.q_max_mvar
        rows = np.flatnonzero(
            topology.regulating_generators & np.isfinite([least, most]).any(axis=0)
        )
        curved = [row + 1 for row in rows.tolist() if row in network.capability_curves.by_row]
        note = (
            f"The Q limits of generator {listing(curved)} are those at the scheduled P. They "
            'follow a P that varies only with q_limits = "enforce".'
        )
        return Band("q_gen_mvar", rows, least[rows], most[rows], [note] * bool(curved))


@dataclass(frozen=True)
class Ratings(Limit):
    keys: Limits

    def band(self, network: Network, topology: Topology) -> Band:
        rows, lower, upper = loading_bounds(self.keys, network, topology)
        notes = [f"No branch of {network.name} has a rating, so no current is limited."] * (
            not rows.size
        )
        rated = network.switches.rating_mva[network.switches.closed]
        if np.isfinite(rated).any():
            notes.append(
                f"The flow in closed switches is not computed, so the ratings of "
                f"{np.isfinite(rated).sum()} of them (from {rated.min():.4g} MVA) are no limits."
            )
        return Band("loading_percent", rows, lower, upper, notes)


def loading_bounds(limits: Limits, network: Network, topology: Topology) -> Bounds:
    """An overload that the study allows comes on top of a branch's own limit."""
    rows = np.flatnonzero(topology.live_branches & np.isfinite(network.branches.rating_mva))
    most = network.branches.max_loading_percent[rows]
    if limits.loading_percent > 100:
        most = most / 100 * limits.loading_percent
    elif "loading_percent" in limits.model_fields_set:
        most = np.minimum(most, limits.loading_percent)
    return rows, np.full(rows.size, -np.inf), most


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
