"""Branch admittances."""

import numpy as np

from plf_core.arrays import BoolArray, ComplexArray, FloatArray
from plf_core.network.tables import Branches


def branch_admittances(branches: Branches, live: BoolArray, tap_ratio: FloatArray) -> ComplexArray:
    """Columns ff, ft, tf, tt in p.u., zero for a dead branch.

    I_from = y_ff V_from + y_ft V_to, and I_to = y_tf V_from + y_tt V_to.
    """
    series = live / np.where(live, branches.r_pu + 1j * branches.x_pu, 1)
    own = series + 0.5j * branches.b_pu * live
    tap = tap_ratio * np.exp(1j * np.radians(branches.shift_degree))
    return np.column_stack([own / tap_ratio**2, -series / tap.conj(), -series / tap, own])
