"""All the random inputs of a grid together."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from plf_core.arrays import FloatArray
from plf_core.network.model import Network
from plf_core.powerflow.drives import Drives
from plf_core.uncertainty.marginals import STANDARD_NORMAL, Marginal


@dataclass(frozen=True, eq=False)
class RandomInput:
    """Adds its value times `load_mva` (MW + j Mvar) to a bus's load. Generation is negative."""

    label: str
    marginal: Marginal
    bus_row: int
    load_mva: complex


class UncertaintyModel:
    """Independent random inputs on top of a network's loads.

    Methods work with each input's deviation from its mean, around `mean_network`.
    """

    def __init__(self, network: Network, inputs: Sequence[RandomInput]) -> None:
        self.inputs = tuple(inputs)
        self.drives = Drives(
            source=np.arange(len(inputs)),
            bus_row=np.array([each.bus_row for each in inputs], dtype=int),
            load_mva=np.array([each.load_mva for each in inputs], dtype=complex),
        )
        means = np.array([each.marginal.quadrature.mean for each in inputs])
        load_mva = network.buses.p_load_mw + 1j * network.buses.q_load_mvar
        np.add.at(load_mva, self.drives.bus_row, means * self.drives.load_mva)
        self.mean_network = network.with_loads(load_mva.real, load_mva.imag)
        self._columns: dict[Marginal, list[int]] = defaultdict(list)
        for column, each in enumerate(inputs):
            if each.marginal is not STANDARD_NORMAL:
                self._columns[each.marginal].append(column)

    def at_scores(self, scores: FloatArray) -> FloatArray:
        """The deviations that (scenarios, inputs) standard normal scores map to, in place."""
        for marginal, columns in self._columns.items():
            scores[:, columns] = marginal.at_scores(scores[:, columns]) - marginal.quadrature.mean
        return scores
