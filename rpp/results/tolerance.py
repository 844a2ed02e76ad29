"""How closely a result's figures repeat on another processor, or in another version."""

import math
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

PLANNED_CASE, POINT = "planned case", "point"  # any figure in one; a comparison's settings


class Tolerance(NamedTuple):
    """`solved_to` gives keys, columns and files an absolute tolerance of their own.

    It is infinite for those that are not compared.
    """

    relative: float
    absolute: float  # never for a probability
    solved_to: Mapping[str, float] = MappingProxyType({})

    def agree(self, name: str, old: Any, new: Any) -> Any:
        is_probability = "risk" in name or "probability" in name
        absolute = self.solved_to.get(name, (ROUNDING if is_probability else self).absolute)
        return np.isclose(old, new, rtol=self.relative, atol=absolute, equal_nan=True)

    def ignores(self, name: str) -> bool:
        return self.solved_to.get(name) == math.inf


ROUNDING = Tolerance(1e-7, 1e-9)  # another processor may round differently
# A load flow or an optimiser may stop elsewhere within its tolerance, which is about 1e-6 MW.
CONVERGENCE = Tolerance(1e-5, 1e-6)

# The objective is flat at its optimum, so rounding moves continuous settings by far more than it
# moves the objective. It also changes how many steps lead there.
_SETTINGS = ("value", "ratio", "q_mvar", "band_low", "band_high", PLANNED_CASE)
_EFFORT = ("evaluations", "mean_evaluations", "load_flows", "mean_load_flows", "history.csv")
CONTINUOUS_SEARCH = CONVERGENCE._replace(
    solved_to=dict.fromkeys(_SETTINGS, 1e-4)
    | {POINT: 5e-3}  # a comparison's budget may end a search before its settings are at rest
    | dict.fromkeys(_EFFORT, math.inf)
)
