"""The result of a probabilistic load flow."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from plf_core.arrays import IntArray
from plf_core.distributions.base import Distribution, Distributions
from plf_core.errors import InputError, listing, suggestion
from plf_core.methods.contributions import contributions
from plf_core.methods.outage_report import OutageReport
from plf_core.methods.point_estimates.schemes import SCHEMES
from plf_core.methods.sampling.tails import TailTally
from plf_core.methods.sampling.tallies import Risks
from plf_core.methods.selection import OutputSelection
from plf_core.methods.steps.results import StepResults, WithSteps
from plf_core.network.names import NameIndex
from plf_core.powerflow.outputs import QUANTITIES

# The distributions of any columns of the outputs, by one density.
Density = Callable[[slice | IntArray], Distributions]


@dataclass(frozen=True, eq=False, repr=False)
class ProbabilisticFlows(WithSteps):
    """What `probabilistic_load_flow` returns. docs/results.md describes the tables' columns.

    Attributes:
        outputs: One row for each `quantity` and `element`, with its moments, quantiles and
            violation probability. A quantity's name gives its unit.
        load_flows: How many the method solved, without the sample that checks a fast one.
        unsolved: How many of those have no solution. A fast method's figures are then NaN.
        notes: The warnings that were given.
    """

    outputs: pd.DataFrame
    load_flows: int
    unsolved: int
    notes: tuple[str, ...]
    _selection: OutputSelection
    _densities: Mapping[str, Density]
    _counts: Risks | None
    _outage_report: OutageReport | None
    _steps: StepResults | None = None
    _tails: TailTally | None = None
    _plain_samples: int = 0
    _why_plain: str = ""  # where "auto" could not steer its sample

    def distribution(
        self, quantity: str, element: int | str = 0, density: str | None = None
    ) -> Distribution:
        """One output's distribution.

        Args:
            quantity: Such as "vm_pu" or "loss_mw".
            element: A name, a bus number, a branch or generator row from 1, or 0 for the grid.
            density: Another density of the same moments, or "empirical" for the sample's.

        Returns:
            An object with `pdf`, `cdf` and `quantile`, which take a number or an array.

        Raises:
            InputError: The result has no such output or density.
        """
        table = self.outputs
        if isinstance(element, str) and (kind := QUANTITIES.get(quantity, "system")) != "system":
            element = NameIndex(self._selection.setup.flow.network, kind).numbers(element)[0]
        if not isinstance(element, Real):
            raise InputError(f"element is {element!r:.40}; give one number")
        columns = np.flatnonzero((table.quantity == quantity) & (table.element == element))
        if not columns.size:
            elements = table.element[table.quantity == quantity]
            hint = suggestion(quantity, table.quantity.unique())
            hint = f"choose from: {listing(elements)}" if len(elements) else hint
            raise InputError(f"{quantity} {element} is not among the outputs; {hint}")
        is_estimated = table.source[columns[0]] in SCHEMES
        name = density or (self._selection.options.density if is_estimated else "empirical")
        if name not in self._densities:
            raise InputError(
                f"this result has no density {name!r}; {suggestion(name, self._densities)}"
            )
        return Distribution(self._densities[name](columns))

    @cached_property
    def contributions(self) -> pd.DataFrame:
        """For the riskiest outputs, each `input`'s `share` of the variance."""
        return contributions(self._selection, self.outputs)

    @property
    def samples(self) -> int:
        """The size of the sample: the method's own, or the one that checks it."""
        return self._counts.samples if self._counts else 0

    @property
    def unsolved_samples(self) -> int:
        """How many of the `samples` have no solution. They break every limit.

        For a tail sample it is as many as a plain one would have, rounded up.
        """
        return self._counts.unsolved if self._counts else 0

    @property
    def unsolved_share(self) -> float:
        """The probability of no solution: by the sample, or else by the outage states."""
        if self._counts is not None and self._counts.unsolved:
            return self._counts.unsolved_share
        is_estimated = self._selection.options.is_fast and (self._why_plain or not self._counts)
        return self.outages["collapse_probability"] if self.outages and is_estimated else 0.0

    @property
    def any_violation_probability(self) -> float:
        """The sampled probability of breaking some limit; NaN with no sample or no limit."""
        if self._counts is None or not self._selection.limited.size:
            return math.nan
        if self._selection.options.is_fast and not self._plain_samples:
            return self._counts.any_violation_share  # beside an estimate, which may be wrong
        return max(self._counts.any_violation_share, self.outputs.violation_probability.max())

    @property
    def outages(self) -> dict[str, Any] | None:
        """The probabilities of islanding, of collapse and of the states left out, if any fail."""
        sampled = not self._selection.options.is_fast
        return self._outage_report.figures(sampled) if self._outage_report else None

    @property
    def outage_states(self) -> pd.DataFrame | None:
        """One row for each outage state, with its probability, lost load and worst risk."""
        return self._outage_report.states if self._outage_report else None

    @property
    def outage_ranking(self) -> pd.DataFrame | None:
        """For each limit, the states that add most to its risk."""
        return self._outage_report.ranking if self._outage_report else None

    def __repr__(self) -> str:
        method = " and ".join(self.outputs.source.unique())
        return f"<ProbabilisticFlows: {len(self.outputs):,} outputs by {method}>"
