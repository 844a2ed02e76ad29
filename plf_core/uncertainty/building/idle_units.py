"""Units that hold no voltage while they are off."""

import copy
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from plf_core.arrays import BoolArray
from plf_core.errors import InputError, listing
from plf_core.network.model import Network
from plf_core.network.tables.regulators import Device
from plf_core.network.topology import Topology
from plf_core.uncertainty.model import UncertaintyModel


def with_idle_units_off(
    model: UncertaintyModel, topology: Topology, idle: Collection[int]
) -> tuple[UncertaintyModel, list[str]]:
    network, rows = model.mean_network, np.array(sorted(idle), dtype=int)
    remote = topology.generator_rows[network.regulators.acting_rows(Device.GENERATOR)]
    if (unable := rows[np.isin(topology.generator_rows[rows], remote)]).size:
        raise InputError(
            f"generator {listing(unable + 1)} is at times off, but its plant regulates another "
            'bus; set balancing.idle_units = "regulate", or take it out under [[regulators]]'
        )
    regulating = topology.regulating_generators[rows]
    model = copy.copy(model)
    model.mean_equipment = replace(model.mean_equipment, switched=tuple(rows[regulating].tolist()))
    fixed = rows[~regulating & (network.generators.q_mvar[rows] != 0)]
    note = f"Generator {listing(fixed + 1)} is on a load bus, and keeps its Q while it is off."
    return model, [note] * bool(fixed.size)


def freed_buses(network: Network, topology: Topology, at_times_off: BoolArray) -> BoolArray:
    """Those that no unit is sure to hold. One with no Q range holds nothing."""
    units, node = network.generators, topology.generator_rows
    lasting = topology.regulating_generators & ~at_times_off & (units.q_max_mvar > units.q_min_mvar)
    lasting |= topology.slack_generators & ~at_times_off
    doubtful = np.setdiff1d(node[topology.regulating_generators & at_times_off], node[lasting])
    return np.isin(topology.node_rows, doubtful)
