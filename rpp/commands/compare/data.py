"""The figures and tables of a comparison."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import pandas as pd

import experiments
from algorithms import Solver
from algorithms.local.milp import Milp
from algorithms.local.slsqp import Slsqp
from plf_core import Network
from rpp.commands.compare.problems import ComparedStudy
from rpp.economic_dispatch.cone import Socp
from rpp.results.base import Result
from rpp.results.record import RunDescription, solver_obstacle
from rpp.results.tolerance import CONTINUOUS_SEARCH, ROUNDING, Tolerance
from rpp.study.input_files import InputFiles
from rpp.study.schema import Study
from rpp.study.solvers import solver_settings

_SUMMARY_PROFITS = ("best", "median", "mean", "worst", "median_run", "feasible_median")


@dataclass(frozen=True, eq=False, repr=False)
class CompareData(Result, experiments.Comparison):
    """CompareResult without its summary and plots, which are made from this."""

    studies: Sequence[tuple[Study, Network]]
    budget: int
    seed: int
    by_budget: Mapping[int, experiments.Comparison]
    _objectives: Mapping[str, str]  # by study
    _solvers: Mapping[str, Solver]
    _arguments: Mapping[str, Any]
    _is_continuous: bool = False  # whether some variable has no steps

    @classmethod
    def of(
        cls,
        by_budget: Mapping[int, experiments.Comparison],
        compared: Sequence[ComparedStudy],
        solvers: Mapping[str, Solver],
        arguments: Mapping[str, Any],
        files: InputFiles,
    ) -> Self:
        """For `compare`: joins the budgets' tables, and turns negative objectives into profits."""
        objectives, budget = {each.name: each.objective for each in compared}, max(by_budget)
        runs, history, summary, tests = (
            _stacked(by_budget, name) for name in ("runs", "history", "summary", "tests")
        )

        def profits(table: pd.DataFrame, column: str) -> pd.Series:
            return (0 - table[column]).where(table.study.map(objectives) == "profit")

        largest = by_budget[budget]
        return cls(
            runs=runs.assign(profit=profits(runs, "objective")),
            history=history,
            summary=summary.assign(
                **{f"{n}_profit": profits(summary, n) for n in _SUMMARY_PROFITS}
            ),
            tests=tests,
            best_known=largest.best_known,
            mean_ranks=largest.mean_ranks,
            friedman_p_value=largest.friedman_p_value,
            studies=[(each.study, each.case) for each in compared],
            budget=budget,
            seed=arguments["seed"],
            by_budget=by_budget,
            _objectives=objectives,
            _solvers=solvers,
            _arguments=arguments,
            _inputs=files,
            _is_continuous=not all(each.problem.space.step.all() for each in compared),
        )

    @property
    def succeeded(self) -> bool:
        return True

    @property
    def end_to_end(self) -> bool:
        """Whether each run was the whole loop of search, correction and verdict."""
        return bool(self._arguments["end_to_end"])

    @property
    def post_hoc(self) -> pd.DataFrame:
        """Nemenyi's test of each pair of solvers; empty where Friedman's cannot be made."""
        return _stacked(self.by_budget, "post_hoc")

    def _settings(self) -> dict[str, Any]:
        seeds, budgets = self.runs.seed.unique().tolist(), list(self.by_budget)
        return {
            "solvers": list(self._solvers),
            "runs": len(seeds) if seeds == list(range(len(seeds))) else seeds,
            "budget": budgets if len(budgets) > 1 else self.budget,
            "seed": self.seed,
            **{name: self._arguments.get(name) for name in ("end_to_end", "problem", "name")},
        }

    def _record(self) -> dict[str, Any]:
        names = ("best_known", "mean_ranks", "friedman_p_value")
        return {
            "command": "compare",
            **self._settings(),
            **{name: getattr(self, name) for name in names},
            "objectives": dict(self._objectives),
            "by_budget": [
                {"budget": budget, **{name: getattr(found, name) for name in names}}
                for budget, found in self.by_budget.items()
            ],
        }

    def _tables(self) -> dict[str, pd.DataFrame]:
        tables = {name: getattr(self, name) for name in ("runs", "summary", "tests", "history")}
        return tables if (pairs := self.post_hoc).empty else {**tables, "post_hoc": pairs}

    def _tolerance(self) -> Tolerance:
        """The other solvers go by their candidates' order, which rounding leaves as it is."""
        converges = any(isinstance(each, Milp | Slsqp | Socp) for each in self._solvers.values())
        return CONTINUOUS_SEARCH if converges and self._is_continuous else ROUNDING

    def _description(self) -> RunDescription:
        arguments = {**self._settings(), "solver_settings": solver_settings(self._solvers.values())}
        obstacle = solver_obstacle(list(self._solvers))
        return RunDescription("compare", arguments, self.studies, obstacle=obstacle)


def _stacked(by_budget: Mapping[int, experiments.Comparison], name: str) -> pd.DataFrame:
    tables = [getattr(found, name).assign(budget=budget) for budget, found in by_budget.items()]
    return pd.concat([each for each in tables if len(each)] or tables[:1], ignore_index=True)
