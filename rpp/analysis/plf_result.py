"""The result of a probabilistic load flow."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from plf_core import Network
from plf_core.distributions.base import Distribution
from plf_core.errors import InputError, suggestion
from plf_core.methods.estimate import DENSITIES, Estimate
from plf_core.methods.histogram import HistogramTally
from rpp.report.files import Result, csv_text, study_record
from rpp.report.plf_summary import plf_summary
from rpp.report.summary import Summary
from rpp.study.schema import Study

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class PlfResult(Result):
    """`load_flows` and `unsolved` count the method's own; `samples` those of any sample."""

    study: Study
    case: Network
    outputs: pd.DataFrame
    inputs: int
    load_flows: int
    unsolved: int
    samples: int
    unsolved_samples: int
    any_violation_probability: float
    contributions: pd.DataFrame
    notes: tuple[str, ...]
    _estimate: Estimate | None
    _histogram: HistogramTally | None

    def distribution(
        self, quantity: str, element: int = 0, density: str | None = None
    ) -> Distribution:
        """One output's pdf, cdf and quantile. The density "empirical" is the sample's."""
        found = np.flatnonzero(
            (self.outputs.quantity == quantity) & (self.outputs.element == element)
        )
        if not found.size:
            raise InputError(f"{quantity} {element} is not among the outputs; choose one of them")
        name = density or self.density
        if name == "empirical" and self._histogram is not None:
            return Distribution(self._histogram.distributions(found))
        if name in DENSITIES and self._estimate is not None:
            return Distribution(self._estimate.distributions(name, found))
        known = [*(DENSITIES if self._estimate else ()), *["empirical"] * bool(self._histogram)]
        raise InputError(f"this result has no density {name!r}; {suggestion(name, known)}")

    @property
    def density(self) -> str:
        return "empirical" if self._estimate is None else self.study.plf.density

    @property
    def method(self) -> str:
        return self.study.plf.method

    @property
    def succeeded(self) -> bool:
        return bool(self.outputs["mean"].notna().all())

    @property
    def disagreeing(self) -> int | None:
        """How many outputs the check sample contradicts; None if there was no check."""
        return int(self.outputs.disagrees.sum()) if "disagrees" in self.outputs else None

    @property
    def worst_risk(self) -> float:
        return float(self.outputs.violation_probability.max())

    def _record(self) -> dict[str, Any]:
        names = "method density inputs load_flows unsolved samples unsolved_samples disagreeing"
        return {
            "command": "plf",
            **study_record(self.study, self.case),
            "converged": self.succeeded,
            "loss_mw": self.outputs["mean"][self.outputs.quantity == "loss_mw"].item(),
            **{name: getattr(self, name) for name in names.split()},
            "worst_risk": self.worst_risk,
            "any_violation_probability": self.any_violation_probability,
        }

    def _files(self) -> dict[str, str]:
        return {
            "outputs.csv": csv_text(self.outputs),
            "contributions.csv": csv_text(self.contributions),
        }

    def _summary(self) -> Summary:
        return plf_summary(self)

    def _figures(self) -> dict[str, "Figure"]:
        from rpp.report.plf_plots import plf_figures

        return plf_figures(self) if self.succeeded else {}
