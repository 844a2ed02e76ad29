"""The outputs that a probabilistic load flow reports, and its table."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from plf_core.arrays import FloatArray, IntArray
from plf_core.distributions.moments import Moments
from plf_core.methods.options import PlfOptions
from plf_core.methods.sampling.sample import HISTORY
from plf_core.methods.sampling.tallies import Risks
from plf_core.methods.setup import GridSetup
from plf_core.methods.steps.tally import step_quantities
from plf_core.network.tables.main import BusType
from plf_core.network.tables.regulators import Device
from plf_core.powerflow.outputs import QUANTITIES, Outputs, resolution, with_names
from plf_core.runtime import Runtime

FAR_TAIL = 1e-4
QUANTILES = {"q0001": FAR_TAIL, "q10": 0.1, "q90": 0.9, "q9999": 1 - FAR_TAIL}
_ON_REQUEST = (
    "p_to_mw",
    "q_to_mvar",
    "s_from_mva",
    "s_to_mva",
    "branch_loss_mw",
    "branch_loss_mvar",
    "voltage_deviation_pu",
    "buses_unsupplied",
    "vm_min_pu",
    "vm_max_pu",
    "curtailed_mw",
)
USUAL_QUANTITIES = tuple(name for name in QUANTITIES if name not in _ON_REQUEST)
_REGULATED = {
    "tap_ratio": Device.TAP,
    "tap_position": Device.TAP,
    "bank_state": Device.BANK,
    "q_compensator_mvar": Device.COMPENSATOR,
}
_OUTPUTS_PER_BLOCK = 2048
_CONFIDENCE = 0.95  # of the bound on a sampled probability


@dataclass(frozen=True, eq=False)
class OutputSelection:
    setup: GridSetup
    options: PlfOptions
    outputs: Outputs
    limited: IntArray  # the column of each limit

    @classmethod
    def of(cls, setup: GridSetup, options: PlfOptions) -> Self:
        """Voltages, losses and whatever is limited are always among the outputs."""
        asked = USUAL_QUANTITIES if options.quantities is None else options.quantities
        wanted = {*asked, "vm_pu", "loss_mw", *setup.limits.outputs.rows}
        wanted |= set(step_quantities(setup) * (options.method == HISTORY))
        rows = {name: _elements(setup, name) for name in QUANTITIES if name in wanted}
        outputs = Outputs(rows)
        limited = [
            outputs.columns(name).start + np.searchsorted(rows[name], chosen)
            for name, chosen in setup.limits.outputs.rows.items()
        ]
        return cls(setup, options, outputs, np.concatenate([np.zeros(0, dtype=int), *limited]))

    def by_method(self, method: str, **options: Any) -> Self:
        """For a method that another one uses. A `precision` does not pass on."""
        return self.of(self.setup, self.options.replace(method=method, precision=None, **options))

    def without_runtime(self) -> Self:
        """A copy that can go to another process."""
        return replace(self, setup=replace(self.setup, runtime=Runtime()))

    @cached_property
    def bounds(self) -> FloatArray:
        bounds = np.tile([[-np.inf], [np.inf]], len(self.outputs))
        bounds[:, self.limited] = self.setup.limits.bounds
        return bounds

    @cached_property
    def resolution(self) -> FloatArray:
        return resolution(self.setup.case, self.outputs)

    def blocks(self) -> Iterator[slice]:
        """Columns in lots, so that tabulated densities take little memory."""
        for first in range(0, len(self.outputs), _OUTPUTS_PER_BLOCK):
            yield slice(first, first + _OUTPUTS_PER_BLOCK)

    def for_limited(self, values: FloatArray) -> FloatArray:
        """One value per limit, spread over all outputs with NaN for the rest."""
        column = np.full(len(self.outputs), np.nan)
        column[self.limited] = values
        return column

    def table(self, moments: Moments, quantiles: Any, outside: FloatArray) -> pd.DataFrame:
        varies = moments.std > self.resolution  # a constant has no shape
        table = pd.DataFrame(
            {
                "quantity": self.outputs.quantity,
                "element": self.outputs.element(self.setup.flow.network),
                "mean": moments.mean,
                "std": moments.std,
                "skewness": np.where(varies, moments.skewness, np.nan),
                "kurtosis": np.where(varies, moments.kurtosis, np.nan),
                **dict(zip(QUANTILES, quantiles, strict=True)),
                "violation_probability": self.for_limited(outside[self.limited]),
                "lower_limit": self.for_limited(self.setup.limits.lower),
                "upper_limit": self.for_limited(self.setup.limits.upper),
                "source": self.options.method,
            }
        )
        return with_names(table, self.setup.flow.network)

    def add_counts(self, table: pd.DataFrame, tally: Risks) -> None:
        table["sampled_probability"] = self.for_limited(tally.risks[self.limited])
        table["sampled_probability_upper"] = self.for_limited(
            tally.upper(_CONFIDENCE)[self.limited]
        )


def _elements(setup: GridSetup, quantity: str) -> IntArray:
    topology, table = setup.flow.topology, QUANTITIES[quantity]
    if "_wind_" in quantity or "_pv_" in quantity:
        plants = setup.model.mean_equipment.plants
        return np.unique([p.bus_row for p in plants if f"_{p.kind}_" in quantity]).astype(int)
    if (device := _REGULATED.get(quantity)) is not None:
        network = setup.flow.network
        rows = np.unique(network.regulators.acting_rows(device))
        if device == Device.COMPENSATOR:
            return np.unique(network.bus_rows(network.compensators.bus[rows]))
        return rows[topology.live_branches[rows]] if device == Device.TAP else rows
    live = {
        "bus": topology.bus_type == BusType.PQ if quantity == "l_index" else topology.live_buses,
        "branch": topology.live_branches,
        "generator": topology.live_generators,
        "system": np.ones(1, dtype=bool),
    }[table]
    if quantity == "loading_percent":
        live = live & np.isfinite(setup.flow.network.branches.rating_mva)
    return np.flatnonzero(live)
