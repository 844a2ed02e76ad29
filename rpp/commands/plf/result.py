"""What `plf` returns."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

from rpp.commands.plf.data import PlfData
from rpp.commands.plf.overview import states_left_out
from rpp.commands.plf.summary import plf_summary
from rpp.report.assumptions import with_assumptions
from rpp.report.summary import Summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class PlfResult(PlfData):
    """The distribution of every output. docs/results.md describes the tables' columns.

    With periods, each table has a `period` column, and single figures are weighted by time.

    Attributes:
        study, case: What was solved.
        outputs: One row for each `quantity` and `element`: moments, quantiles and risk.
        contributions: Each input's share of the riskiest outputs' variance.
        hours: With periods, the expected hours outside each limit.
        outages, outage_states, outage_ranking: With outages, their figures and tables.
        inputs: How many random inputs there are.
        load_flows, unsolved: The method's own, and those of them with no solution.
        samples, unsolved_samples: The same for the sample, which for a fast method is its check.
            For a tail sample, the unsolved ones are as many as a plain one would have.
        loss_mw: The expected losses.
        any_violation_probability: The sampled probability of breaking some limit.
        notes: The warnings that were given.
    """

    def _summary(self) -> Summary:
        return with_assumptions(plf_summary(self), self.study, self._setups, states_left_out(self))

    def _leading_figures(self) -> dict[str, "Figure"]:
        from rpp.commands.plf.plots import leading_figures

        return {} if math.isnan(self.loss_mw) else leading_figures(self)

    def _figures(self) -> dict[str, "Figure"]:
        from rpp.commands.plf.plots import plf_figures

        return {} if math.isnan(self.loss_mw) else plf_figures(self)
