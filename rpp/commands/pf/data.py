"""The figures and tables of one load flow."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from plf_core import Network
from rpp.results.base import Result
from rpp.results.record import RunDescription


@dataclass(frozen=True, eq=False, repr=False)
class PfData(Result):
    """PfResult without its summary and plots, which are made from this."""

    case: Network
    q_limits: str
    converged: bool
    reason: str
    load_mw: float
    lost_load_mw: float
    loss_mw: float
    buses: pd.DataFrame
    branches: pd.DataFrame
    generators: pd.DataFrame
    notes: tuple[str, ...]
    buses_lost: int = 0
    controls: str = "fixed"
    banks: pd.DataFrame = field(default_factory=pd.DataFrame)
    regulators: pd.DataFrame = field(default_factory=pd.DataFrame)

    @property
    def succeeded(self) -> bool:
        return self.converged

    def _record(self) -> dict[str, Any]:
        names = (
            "q_limits",
            "controls",
            "converged",
            "reason",
            "load_mw",
            "lost_load_mw",
            "buses_lost",
            "loss_mw",
        )
        return {"command": "pf", "case": self.case.name, **{n: getattr(self, n) for n in names}}

    def _tables(self) -> dict[str, pd.DataFrame]:
        tables = {"buses": self.buses, "branches": self.branches, "generators": self.generators}
        further = {"banks": self.banks, "regulators": self.regulators}
        return tables | {name: table for name, table in further.items() if len(table)}

    def _description(self) -> RunDescription:
        return RunDescription(
            "pf", {"q_limits": self.q_limits, "controls": self.controls}, [(None, self.case)]
        )
