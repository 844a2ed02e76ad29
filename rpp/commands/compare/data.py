"""The figures and tables of a comparison."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

import experiments
from plf_core import Network
from rpp.results.base import Result
from rpp.results.record import RunDescription, solver_obstacle
from rpp.study.schema import Study


@dataclass(frozen=True, eq=False, repr=False)
class CompareData(Result, experiments.Comparison):
    """CompareResult without its summary and plots, which are made from this."""

    studies: Sequence[tuple[Study, Network]]
    budget: int
    seed: int

    @property
    def succeeded(self) -> bool:
        return True

    def _record(self) -> dict[str, Any]:
        names = ("best_known", "mean_ranks", "friedman_p_value")
        return {
            "command": "compare",
            **self._description().arguments,
            **{n: getattr(self, n) for n in names},
        }

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {name: getattr(self, name) for name in ("runs", "summary", "tests", "history")}

    def _description(self) -> RunDescription:
        solvers = self.runs.solver.unique().tolist()
        runs = int(self.runs.seed.max()) + 1
        arguments = {"solvers": solvers, "runs": runs, "budget": self.budget, "seed": self.seed}
        return RunDescription("compare", arguments, self.studies, obstacle=solver_obstacle(solvers))
