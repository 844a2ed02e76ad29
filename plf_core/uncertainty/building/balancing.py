"""Which generators take up the imbalance."""

from dataclasses import replace

import numpy as np

from plf_core.arrays import FloatArray, IntArray
from plf_core.errors import InputError, listing, located
from plf_core.network.model import Network
from plf_core.network.selection import generator_rows
from plf_core.network.topology import Topology
from plf_core.powerflow.equipment import Equipment, HandOver
from plf_core.uncertainty.building.following import following
from plf_core.uncertainty.inputs.blocks import Balancing
from plf_core.uncertainty.model import UncertaintyModel


def with_balancing(
    equipment: Equipment, balancing: Balancing, network: Network, topology: Topology
) -> Equipment:
    if balancing.method in ("slack", "table", "merit-order"):
        return equipment
    random_units = set(equipment.given)
    island = topology.island[topology.generator_rows]
    with located("balancing.generators"):
        rows = generator_rows(network, topology, balancing.generators)
        if balancing.generators == "all":
            main = np.bincount(topology.island[topology.live_buses]).argmax()
            rows = np.setdiff1d(rows[island[rows] == main], list(random_units))
        elif clash := sorted(random_units & set(rows.tolist())):
            raise InputError(
                f"generator {clash[0] + 1} has a random or measured output; leave it out here"
            )
        if np.unique(island[rows]).size != 1:
            raise InputError("give one or more generators, all in the same island")
    slacks = np.flatnonzero(topology.slack_generators & (island == island[rows[0]]))
    if balancing.method == "hand-over":
        refuse_several_infeeds(slacks, "balancing: hand-over")
        hand_over = HandOver(tuple(rows.tolist()), balancing.slack_p_max_mw)
        return replace(equipment, hand_over=hand_over)
    if balancing.generators != "all" and (infeeds := np.intersect1d(rows, slacks[1:])).size:
        raise InputError(
            f"balancing.generators: generator {infeeds[0] + 1} holds an angle, which decides its "
            "P; leave it out, or make its bus a PV bus"
        )
    weights = np.zeros(island.size)
    with located("balancing.weights"):
        weights[rows] = _weights(balancing.weights, network, rows)
    return replace(equipment, weights=tuple(weights.tolist()))


def refuse_several_infeeds(slacks: IntArray, purpose: str) -> None:
    if slacks.size > 1:
        raise InputError(
            f"{purpose} needs a single slack, but generators {listing(slacks + 1)} each hold an "
            "angle in one island; in the case, make all but one of their buses PV buses"
        )


def with_table(
    model: UncertaintyModel, balancing: Balancing, topology: Topology, random_units: set[int]
) -> UncertaintyModel:
    if balancing.shares is None:
        return model
    with located("balancing"):
        rows = generator_rows(model.mean_network, topology, balancing.generators)
        if clash := sorted(random_units & set(rows.tolist())):
            raise InputError(
                f"generator {clash[0] + 1} has a random or measured output; leave it out here"
            )
        base_mw = None if balancing.base_mw is None else np.array(balancing.base_mw)
        if base_mw is not None and base_mw.size != rows.size:
            raise InputError("give one base_mw for each generator")
        return following(model, topology, rows, base_mw, balancing.shares)


def _weights(given: str | tuple[float, ...], network: Network, rows: IntArray) -> FloatArray:
    units = network.generators
    if isinstance(given, str):
        by_name = {"capacity": units.p_max_mw, "schedule": units.p_mw, "equal": np.ones(len(units))}
        weights = by_name[given][rows].clip(0)
    elif len(given) != rows.size:
        raise InputError(f"there are {len(given)} for {rows.size} generators; give one for each")
    else:
        weights = np.array(given)
    if not (weights.min() >= 0 and 0 < weights.sum() < np.inf):
        raise InputError("they must be finite, not negative and not all 0; give numbers that are")
    return weights
