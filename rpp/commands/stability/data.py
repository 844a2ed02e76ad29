"""L-indices, loading margins and curves."""

import math
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from rpp.commands.plf.data import MOST_UNSOLVED
from rpp.commands.plf.result import PlfResult
from rpp.results.base import Result, study_record
from rpp.results.record import RunDescription


@dataclass(frozen=True, eq=False, repr=False)
class StabilityData(Result):
    """StabilityResult without its summary and plots, which are made from this."""

    probabilistic: PlfResult
    loading_margin: float
    margins: pd.DataFrame
    buses: pd.DataFrame
    p_v_curves: pd.DataFrame
    q_v_curves: pd.DataFrame
    notes: tuple[str, ...]

    @property
    def succeeded(self) -> bool:
        solved = self.margin_figures["collapse_probability"] <= MOST_UNSOLVED
        return bool(solved and self.probabilistic.succeeded and not math.isnan(self.loading_margin))

    @property
    def outputs(self) -> pd.DataFrame:
        """The distributions of the L-indices, voltages and losses, as in outputs.csv."""
        return self.probabilistic.outputs

    @property
    def margin_figures(self) -> dict[str, float]:
        """The sampled margins' count, mean, deviation and quantiles, and the share below 0."""
        margins = self.margins.loading_margin
        quantiles = {
            f"q{round(100 * level):02}": margins.quantile(level) for level in (0.01, 0.1, 0.5, 0.9)
        }
        return {
            "samples": len(margins),
            "mean": margins.mean(),
            "std": margins.std(ddof=0),
            **quantiles,
            "collapse_probability": (margins < 0).mean(),
        }

    def _record(self) -> dict[str, Any]:
        largest = self.outputs[self.outputs.quantity == "l_index_max"].iloc[0]
        return {
            "command": "stability",
            **study_record(self.probabilistic.study, self.probabilistic.case),
            "converged": self.succeeded,
            "method": self.probabilistic.method,
            "disagreeing": self.probabilistic.disagreeing,
            "loading_margin": self.loading_margin,
            "sampled_loading_margin": self.margin_figures,
            "l_index_max": largest[["mean", "std", "q9999"]].to_dict(),
            "weakest_buses": self.buses.bus[:5].tolist(),
        }

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {
            name: getattr(self, name)
            for name in ("outputs", "buses", "margins", "p_v_curves", "q_v_curves")
        }

    def _description(self) -> RunDescription:
        return replace(self.probabilistic._description(), command="stability")
