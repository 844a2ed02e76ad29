"""Branch admittances, and the least impedance that floating point can resolve."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from plf_core.arrays import BoolArray, ComplexArray
from plf_core.network.model import Network

# A voltage is rounded to about 2e-16 p.u. Across this impedance, that leaves a power mismatch
# of a few 1e-9 p.u., which is just within the usual tolerance.
SWITCH_IMPEDANCE_PU = 1e-7
USUAL_TOLERANCE_PU = 1e-8


def rounding_allowance(network: Network) -> float:
    """From 1 to 100: how much lower the switch impedance, and higher the tolerance, may be.

    A small base makes flows of thousands of p.u., whose drop across the switch impedance would
    show. The tolerance then gives way, up to the 1 W that it is on a base of 100 MVA.
    """
    load_pu = np.hypot(network.buses.p_load_mw, network.buses.q_load_mvar).sum() / network.base_mva
    generation_pu = np.abs(network.generators.p_mw).sum() / network.base_mva
    return float(np.clip(min(100 / network.base_mva, max(load_pu, generation_pu) / 10), 1, 100))


def series_impedances(network: Network, live: BoolArray) -> ComplexArray:
    """In p.u. A branch below the switch impedance is a closed switch, and gets that much."""
    branches = network.branches
    impedance = np.where(live, branches.r_pu + 1j * branches.x_pu, 1)
    least_pu = SWITCH_IMPEDANCE_PU / rounding_allowance(network)
    short = np.abs(impedance) < 10 * least_pu
    if not short.any():
        return impedance
    # The rounding errors of all switches at a bus add up.
    ends = network.bus_rows(np.c_[branches.from_bus[short], branches.to_bus[short]])
    floor_pu = least_pu * np.bincount(ends.ravel())[ends].max(axis=1)
    given = impedance[short]
    reactance = np.sqrt(np.maximum(floor_pu**2 - given.real**2, 0))  # adds no active loss
    impedance[short] = np.where(np.abs(given) < floor_pu, given.real + 1j * reactance, given)
    return impedance


def branch_admittances(
    network: Network, live: BoolArray, series_only: bool = False
) -> ComplexArray:
    """Columns ff, ft, tf, tt in p.u., zero for a dead branch."""
    impedance = series_impedances(network, live)
    return pi_admittances(live / impedance, vars(network.branches), live & (not series_only))


def pi_admittances(
    series: ComplexArray, columns: Mapping[str, Any], with_shunts: BoolArray
) -> ComplexArray:
    """From the series admittance and the branches' other columns, along a new last axis.

    I_from = y_ff V_from + y_ft V_to, and I_to = y_tf V_from + y_tt V_to.
    """
    ratio, charging = columns["tap_ratio"], 0.5j * columns["b_pu"]
    at_from, at_to = (
        series + with_shunts * (charging + columns[f"g_{end}_pu"] + 1j * columns[f"b_{end}_pu"])
        for end in ("from", "to")
    )
    tap = ratio * np.exp(1j * np.radians(columns["shift_degree"]))
    return np.stack([at_from / ratio**2, -series / tap.conj(), -series / tap, at_to], axis=-1)
