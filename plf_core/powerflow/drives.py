"""What a scenario's inputs do to the grid."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from plf_core.arrays import ComplexArray, IntArray
from plf_core.powerflow.circuit import Circuit
from plf_core.powerflow.kernel.layout import Wiring


@dataclass(frozen=True, eq=False)
class Drives:
    """Entry k adds `load_mva[k]` (MW + j Mvar) times input `source[k]` to a bus's load."""

    source: IntArray
    bus_row: IntArray
    load_mva: ComplexArray
    replaces_loads: bool = False  # whether the network's own loads are left out

    @classmethod
    def none(cls) -> Self:
        return cls(np.zeros(0, dtype=int), np.zeros(0, dtype=int), np.zeros(0, dtype=complex))

    @classmethod
    def all_loads(cls, buses: int) -> Self:
        """The inputs are every bus's P, then every bus's Q."""
        rows = np.tile(np.arange(buses), 2)
        return cls(np.arange(2 * buses), rows, np.repeat([1, 1j], buses), replaces_loads=True)


def build_wiring(circuit: Circuit, drives: Drives) -> Wiring:
    buses, base_mva = circuit.network.buses, circuit.network.base_mva
    own_mva = 0 if drives.replaces_loads else buses.p_load_mw + 1j * buses.q_load_mvar
    rest = (own_mva - circuit.generation_mva)[circuit.pattern.case_row] / base_mva
    live = circuit.topology.live_buses[drives.bus_row]
    gain = (live * drives.load_mva / base_mva).view(float)
    used = np.flatnonzero(gain)
    target = 2 * circuit.position[drives.bus_row[used // 2]] + used % 2
    source = drives.source[used // 2]
    return Wiring(rest.view(float), source.astype(np.uint32), target.astype(np.uint32), gain[used])
