"""Array aliases shared by the package."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

FloatArray = NDArray[np.float64]
ComplexArray = NDArray[np.complex128]
IntArray = NDArray[np.integer[Any]]
BoolArray = NDArray[np.bool_]


def frozen_copy(values: ArrayLike, dtype: DTypeLike | None = None) -> NDArray[Any]:
    """A read-only copy, so that later changes to `values` cannot reach it."""
    copy = np.array(values, dtype=dtype)
    copy.flags.writeable = False
    return copy
