"""The regulating units of the buses at which some unit is at times off."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from plf_core.arrays import FloatArray, IntArray
from plf_core.network.model import Network
from plf_core.network.topology import Topology
from plf_core.powerflow.kernel.layout import LEAST_RUNNING_PU

# The weights in their bus's Q of a unit with no range, and of one with no limit.
_WEIGHTS_PU = (1e-12, 1e9)


class SwitchedUnits(NamedTuple):
    """`rows` are sorted by node, and `terms` has the kernel's SWITCHED_TERMS for each."""

    rows: IntArray
    terms: FloatArray

    @classmethod
    def of(
        cls, network: Network, topology: Topology, switched: Sequence[int], enforce_q_limits: bool
    ) -> Self:
        node, units = topology.generator_rows, network.generators
        rows = np.flatnonzero(topology.regulating_generators & np.isin(node, node[list(switched)]))
        rows = rows[np.argsort(node[rows], kind="stable")]
        least, most = np.array([units.q_min_mvar[rows], units.q_max_mvar[rows]]) / network.base_mva
        bounded = np.isfinite(least) & np.isfinite(most)
        middle = np.clip(0, least, most)
        middle[bounded] = (least[bounded] + most[bounded]) / 2
        weight = (most - least).clip(*_WEIGHTS_PU)
        if not enforce_q_limits:
            least, most = np.full(rows.size, -np.inf), np.full(rows.size, np.inf)
        idle_below = LEAST_RUNNING_PU * np.isin(rows, switched)
        return cls(rows, np.c_[idle_below, least, most, middle, weight])
