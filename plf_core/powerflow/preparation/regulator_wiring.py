"""Which regulators can act in one state of the grid, and on which nodes."""

from typing import NamedTuple

import numpy as np

from plf_core.arrays import BoolArray, IntArray
from plf_core.network.model import Network
from plf_core.network.regulator_groups import Group, groups_of
from plf_core.network.tables.regulators import Device
from plf_core.network.topology import Topology


class Wired(NamedTuple):
    """A group's live elements, or for generators their nodes; and the nodes that it acts on."""

    group: Group
    members: IntArray
    nodes: IntArray


def wiring(network: Network, topology: Topology) -> list[Wired]:
    """One entry for each group in every state, with no members where it cannot act."""
    wired, taken = [], list[int]()
    for group in groups_of(network):
        members = group.elements
        if group.device == Device.TAP:
            members = members[topology.live_branches[members]]
            at = topology.from_rows[members]
        elif group.device == Device.GENERATOR:
            at = members = np.setdiff1d(_plants(network, topology, group), taken)
        else:
            table = network.banks if group.device == Device.BANK else network.compensators
            at = topology.node_rows[network.bus_rows(table.bus[members])]
        able = topology.live_buses[at] & (topology.island[at] == topology.island[group.node])
        members, at = members[able], at[able]
        if group.device == Device.GENERATOR:
            taken += members.tolist()
        if group.device == Device.TAP:
            touched = affected_branches(network, topology, members)
            at = np.r_[topology.from_rows[touched], topology.to_rows[touched]]
        wired.append(
            Wired(group, members, np.unique(np.r_[at, [group.node] * bool(at.size)]).astype(int))
        )
    return wired


def affected_branches(network: Network, topology: Topology, rows: IntArray) -> IntArray:
    """These, and any other windings whose impedance follows their taps."""
    changers = network.tap_positions.changers
    following = [
        each.row for row in rows.tolist() if row in changers for each in changers[row].followers
    ]
    every = np.union1d(rows, following).astype(int)
    return every[topology.live_branches[every]]


def free_generators(network: Network, topology: Topology) -> BoolArray:
    """Those that regulate, and have a Q range to do it with."""
    units = network.generators
    return topology.regulating_generators & (units.q_max_mvar > units.q_min_mvar)


def _plants(network: Network, topology: Topology, group: Group) -> IntArray:
    """Generators at the regulated bus itself join in."""
    free, node = free_generators(network, topology), topology.generator_rows
    if not (plants := node[group.elements[free[group.elements]]]).size:
        return plants
    elsewhere = np.isin(np.arange(free.size), network.regulators.acting_rows(Device.GENERATOR))
    is_local = (free & ~elsewhere & (node == group.node)).any()
    return np.union1d(plants, [group.node] * bool(is_local)).astype(int)


def links(network: Network, wired: list[Wired]) -> IntArray:
    """(2, links) from each regulator's own node, numbered on from the buses, to those it meets."""
    own = np.repeat(len(network.buses) + np.arange(len(wired)), [each.nodes.size for each in wired])
    return np.array([own, np.concatenate([own[:0], *(each.nodes for each in wired)])], dtype=int)
