"""The time series that a grid file carries."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from plf_core.arrays import FloatArray, IntArray


class CaseProfiles(NamedTuple):
    """`factors` is (steps, profiles), with a clock time for each step and a name for each profile.

    Link k says that the case's value of `sets[k]`, such as "load_q", in the 0-based `rows[k]` of
    its table, is multiplied by the profile called `uses[k]`. A `fault` is for whoever uses them.
    """

    clocks: NDArray[np.datetime64]
    names: NDArray[np.str_]
    factors: FloatArray
    sets: NDArray[np.str_]
    rows: IntArray
    uses: NDArray[np.str_]
    fault: str = ""
