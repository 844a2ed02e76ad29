"""The table of a sweep."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from plf_core import Network
from rpp.commands.sweep.jobs import Job
from rpp.results.base import Result
from rpp.results.record import RunDescription, solver_obstacle
from rpp.results.tolerance import CONVERGENCE, ROUNDING, Tolerance
from rpp.study.schema import Study
from rpp.study.solvers import solver_label, solver_settings

# The figures that the report shows, with their headings. sweep.csv has more.
_HEADINGS = {
    "plf": {
        "loss_mw": "Losses (MW)",
        "worst_risk": "Worst risk",
        "any_violation_probability": "Risk of any violation",
        "lowest_vm_q0001_pu": "Lowest 0.01 % voltage (p.u.)",
        "highest_vm_q9999_pu": "Highest 99.99 % voltage (p.u.)",
        "unsolved_share": "Risk of no solution",
    },
    "plan": {
        "annual_profit": "Profit a year",
        "investment": "Investment",
        "loss_after_mw": "Losses (MW)",
        "worst_risk_before": "Worst risk before",
        "worst_risk": "Worst risk",
        "worst_risk_upper": "Bound on the worst risk",
    },
    "dispatch": {
        "expected_cost": "Cost an hour",
        "economic_cost": "Economic cost an hour",
        "worst_risk": "Worst risk",
        "worst_risk_upper": "Bound on the worst risk",
        "economic_worst_risk": "Economic worst risk",
    },
}


@dataclass(frozen=True, eq=False, repr=False)
class SweepData(Result):
    """SweepResult without its summary and plot, which are made from this."""

    table: pd.DataFrame
    command: str
    keys: tuple[str, ...]
    studies: Sequence[tuple[Study, Network]]
    notes: tuple[str, ...]
    _settings: Sequence[Mapping[str, Any]]
    _job: Job

    @property
    def succeeded(self) -> bool:
        """Always: each run has its own `status`."""
        return True

    @property
    def _is_good(self) -> pd.Series:
        return self.table.status.isin(["done", "verified"])

    @property
    def _headings(self) -> dict[str, str]:
        names = list(_HEADINGS[self.command].items())
        objectives = {study.plan.objective for study, _ in self.studies if study.plan}
        if self.command == "plan" and "voltage-deviation" in objectives:
            names.insert(0, ("voltage_deviation_after_pu", "Voltage deviation (p.u.)"))
        if not any(e.plan and e.plan.energy_price_per_mwh is not None for e, _ in self.studies):
            names = [(name, heading) for name, heading in names if "profit" not in name]
        return {name: heading for name, heading in names if self.table[name].notna().any()}

    @property
    def _watched(self) -> dict[str, list[str]]:
        """Each watched output's columns."""
        by_output: dict[str, list[str]] = {}
        for column in self.table.columns[len(self.keys) :]:
            if " " in column and self.table[column].notna().any():
                by_output.setdefault(column.split()[0], []).append(column)
        return by_output

    def _record(self) -> dict[str, Any]:
        return {
            "command": "sweep",
            "swept_command": self.command,
            "keys": self.keys,
            "rows": self.table.to_dict("records"),
        }

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {"sweep": self.table}

    def _tolerance(self) -> Tolerance:
        return ROUNDING if self.command == "plf" else CONVERGENCE

    def _description(self) -> RunDescription:
        given = self._job.solver
        solver = None if isinstance(given, str) else given
        label = given if solver is None else solver_label(solver)
        arguments = {
            "settings": list(self._settings),
            "command": self.command,
            "watch": list(self._job.watch),
            "solver": label,
            "solver_settings": solver_settings([solver]),
        }
        obstacle = solver_obstacle([str(label)])
        return RunDescription("sweep", arguments, self.studies, obstacle=obstacle)
