"""The result of a probabilistic load flow."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from plf_core import Network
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
    notes: tuple[str, ...]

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
        names = "method inputs load_flows unsolved samples unsolved_samples disagreeing worst_risk"
        return {
            "command": "plf",
            **study_record(self.study, self.case),
            "converged": self.succeeded,
            "loss_mw": self.outputs["mean"][self.outputs.quantity == "loss_mw"].item(),
            **{name: getattr(self, name) for name in names.split()},
            "any_violation_probability": self.any_violation_probability,
        }

    def _files(self) -> dict[str, str]:
        return {"outputs.csv": csv_text(self.outputs)}

    def _summary(self) -> Summary:
        return plf_summary(self)

    def _figures(self) -> dict[str, "Figure"]:
        from rpp.report.plots import voltage_quantiles

        return {"Voltage ranges": voltage_quantiles(self.outputs)} if self.succeeded else {}
