"""Names for the quantities that a load flow can give."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from plf_core.arrays import FloatArray, IntArray
from plf_core.errors import InputError, suggestion
from plf_core.network.model import Network
from plf_core.network.names import name_columns, table_of

# The table that each quantity belongs to.
QUANTITIES = {
    "vm_pu": "bus",
    "va_degree": "bus",
    "l_index": "bus",
    "p_wind_mw": "bus",
    "q_wind_mvar": "bus",
    "p_pv_mw": "bus",
    "q_pv_mvar": "bus",
    "q_compensator_mvar": "bus",
    "p_from_mw": "branch",
    "q_from_mvar": "branch",
    "p_to_mw": "branch",
    "q_to_mvar": "branch",
    "s_from_mva": "branch",
    "s_to_mva": "branch",
    "branch_loss_mw": "branch",
    "branch_loss_mvar": "branch",
    "current_pu": "branch",
    "loading_percent": "branch",
    "tap_ratio": "branch",
    "tap_position": "branch",
    "bank_state": "bank",
    "p_gen_mw": "generator",
    "q_gen_mvar": "generator",
    "loss_mw": "system",
    "loss_mvar": "system",
    "l_index_max": "system",
    "voltage_deviation_pu": "system",
    "buses_unsupplied": "system",
    "vm_min_pu": "system",
    "vm_max_pu": "system",
    "curtailed_mw": "system",
}


class Formula(Protocol):
    """An output of the whole grid that follows from other quantities."""

    @property
    def quantities(self) -> Sequence[str]: ...

    def __call__(self, flows: Any) -> FloatArray:
        """(scenarios,) from the Flows of solved scenarios, with all elements of the quantities."""


@dataclass(frozen=True, eq=False)
class Outputs:
    """A list of outputs: for each quantity, the 0-based rows of the table that it belongs to.

    A name among the `formulas` has one row, as a quantity of the system does.
    """

    rows: Mapping[str, IntArray]
    formulas: Mapping[str, Formula] = field(default_factory=dict)

    @classmethod
    def every(cls, network: Network, quantities: Iterable[str]) -> Self:
        """These quantities, for all their elements."""
        return cls({name: np.arange(element_labels(network, name).size) for name in quantities})

    def joined(self, rows: Mapping[str, IntArray], formulas: Mapping[str, Formula] = {}) -> Self:
        """With further outputs after these."""
        own = dict.fromkeys(formulas, np.zeros(1, dtype=int))
        return type(self)({**self.rows, **rows, **own}, {**self.formulas, **formulas})

    @property
    def needed(self) -> set[str]:
        """The quantities that a load flow must compute for these."""
        sources = (name for each in self.formulas.values() for name in each.quantities)
        return {*self.rows, *sources} - self.formulas.keys()

    def __len__(self) -> int:
        return sum(rows.size for rows in self.rows.values())

    @cached_property
    def quantity(self) -> NDArray[np.str_]:
        """The quantity of each output."""
        return np.repeat(list(self.rows), [rows.size for rows in self.rows.values()])

    def element(self, network: Network) -> IntArray:
        """The label of each output's element."""
        labels = [
            rows if name in self.formulas else element_labels(network, name)[rows]
            for name, rows in self.rows.items()
        ]
        return np.concatenate([np.zeros(0, dtype=int), *labels])

    def columns(self, quantity: str) -> slice:
        """Where a quantity stands among the outputs."""
        first = 0
        for name, rows in self.rows.items():
            if name == quantity:
                return slice(first, first + rows.size)
            first += rows.size
        raise InputError(f"{quantity} was not computed; add it to `quantities`")


def element_labels(network: Network, quantity: str) -> IntArray:
    """Bus numbers, or 1-based branch or generator rows; 0 for the system as a whole."""
    if quantity not in QUANTITIES:
        raise InputError(f"unknown quantity '{quantity}'; {suggestion(quantity, QUANTITIES)}")
    if QUANTITIES[quantity] == "bus":
        return network.buses.number
    if QUANTITIES[quantity] == "system":
        return np.zeros(1, dtype=int)
    return np.arange(1, len(table_of(network, QUANTITIES[quantity])) + 1)


def table_kind(quantity: str) -> str:
    """Any other name than a quantity's is a formula's."""
    return QUANTITIES.get(quantity, "system")


def with_names(table: pd.DataFrame, network: Network) -> pd.DataFrame:
    """A table of `quantity` and `element`, with each element's `name` and `base_kv` added."""
    kinds = [table_kind(quantity) for quantity in table.quantity]
    return table.assign(**name_columns(network, kinds, table.element.to_numpy()))


def resolution(network: Network, outputs: Outputs) -> FloatArray:
    """The difference in each output below which two load flows cannot be told apart."""
    per_unit = {"pu": 0.1, "degree": 60.0, "percent": 100.0, "index": 1.0, "max": 1.0}
    per_unit |= {"ratio": 1.0, "position": 100.0, "state": 100.0}
    scales = [per_unit.get(name.rpartition("_")[2], network.base_mva) for name in outputs.rows]
    spread = np.repeat(scales, [rows.size for rows in outputs.rows.values()])
    return 1e-7 * np.where(outputs.quantity == "current_pu", 1, spread)
