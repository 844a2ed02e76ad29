"""Branch admittances, and the least impedance that floating point can resolve."""

import numpy as np

from plf_core.arrays import BoolArray, ComplexArray, FloatArray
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


def branch_admittances(network: Network, live: BoolArray, charging_pu: FloatArray) -> ComplexArray:
    """Columns ff, ft, tf, tt in p.u., zero for a dead branch.

    I_from = y_ff V_from + y_ft V_to, and I_to = y_tf V_from + y_tt V_to.
    """
    ratio = network.branches.tap_ratio
    series = live / series_impedances(network, live)
    own = series + 0.5j * charging_pu * live
    tap = ratio * np.exp(1j * np.radians(network.branches.shift_degree))
    return np.column_stack([own / ratio**2, -series / tap.conj(), -series / tap, own])
