"""What other studies would give: a looser risk, or a change that makes a plan possible."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from plf_core import InputError, ModelWarning
from plf_core.runtime import Runtime
from rpp.planning.assess.assessment import Assessment
from rpp.planning.assess.changes import Change, lifted_caps, looser_risk, relaxations, wider_choices
from rpp.planning.assess.removals import VERIFY_PURPOSE
from rpp.planning.model.plan_file import read_plan
from rpp.planning.model.planning_model import PlanningModel
from rpp.planning.model.terms.public import TermError
from rpp.risk.risk_table import risk_table
from rpp.risk.verdict import Verifier
from rpp.study.input_files import InputFiles
from rpp.study.variation import varied

Planner = Callable[[PlanningModel], Assessment]


def alternatives(
    result: Assessment, runtime: Runtime, files: InputFiles, planner: Planner | None
) -> pd.DataFrame | None:
    """As in alternatives.csv; None with none. Only with a `planner` are new plans searched for.

    Those that are verified come first, and of them those that keep the limits, cheapest first.
    """
    trials, rows = _Trials(result, runtime, files), list[dict[str, Any]]()
    with warnings.catch_warnings(action="ignore", category=ModelWarning):
        if result.status == "infeasible":
            rows += map(trials.same_plan, relaxations(result, trials.risks_at))
        if planner and result.status == "infeasible":
            rows += trials.within_the_limits(planner)
        if planner and result.succeeded:
            rows += [trials.new_plan(change, planner) for change in looser_risk(result)]
    if not (tried := [row for row in rows if row]):
        return None
    table = pd.DataFrame(tried)
    is_verified = table.status == "verified"
    has_profits = (
        result._planning.objective == "profit" and table.annual_profit[is_verified].notna().all()
    )
    cost = -table.annual_profit if has_profits else table.investment
    ranks = pd.DataFrame({0: ~is_verified, 1: ~table.keeps_limits, 2: cost})
    return table.loc[ranks.sort_values([0, 1, 2], kind="stable").index].reset_index(drop=True)


@dataclass(frozen=True, eq=False)
class _Trials:
    """A trial gives a row, or nothing where the changed study's keys do not fit together."""

    result: Assessment
    runtime: Runtime
    files: InputFiles

    def risks_at(self, risk: float) -> pd.DataFrame:
        setups = [
            replace(s, limits=replace(s.limits, risk=risk)) for s in self.result._planned_setups
        ]
        return risk_table(Verifier("wider limits", fewest=0).attempt(setups, 1))

    def same_plan(self, change: Change) -> dict[str, Any]:
        try:
            model = self._model(change)
            point, _ = read_plan(self.result.plan, model.controls)
        except TermError:
            raise
        except InputError:
            return {}
        holds = Verifier(VERIFY_PURPOSE).judge(model.under(point), give_up=True).holds
        holds &= not model.economics.broken_rules(point)
        return self._row(change, self.result, "verified" if holds else "unverified")

    def within_the_limits(self, planner: Planner) -> list[dict[str, Any]]:
        """Where no lifted cap is enough alone, the caps must not bar the other changes."""
        lifts, others = list(lifted_caps(self.result)), wider_choices(self.result)
        rows = [self.new_plan(change, planner) for change in lifts]
        if lifts and not any(row.get("status") == "verified" for row in rows):
            others = [change.joined(lifts[-1]) for change in others]
        return rows + [self.new_plan(change, planner) for change in others]

    def new_plan(self, change: Change, planner: Planner) -> dict[str, Any]:
        try:
            found = planner(self._model(change))
        except TermError:
            raise
        except InputError:
            return {}
        return self._row(change, found, found.status)

    def _model(self, change: Change) -> PlanningModel:
        def progress(_: str, done: int, total: int | None) -> None:
            self.runtime.progress(f"Trying a change: {change.words}", 0, None)

        study = varied(self.result.study, change.keys).replace(case=self.result.case)
        runtime = replace(self.runtime, progress=progress)
        return PlanningModel.of(study, runtime, self.files, self.result._model.terms)

    def _row(self, change: Change, found: Assessment, status: str) -> dict[str, Any]:
        settings = ["control", "element", "value"]
        is_same = found.plan[settings].equals(self.result.plan[settings])
        gain, error = 0.0, 0.0
        if found is not self.result:
            (new, new_error), (old, old_error) = map(_objective_gain, (found, self.result))
            gain, error = new - old, math.hypot(new_error, old_error)
        return {
            "change": change.words,
            "keys": change.text,
            "keeps_limits": not any("limits." in key for key in change.keys),
            "same_plan": is_same,
            "status": status,
            "investment": found.investment,
            "annual_profit": found.annual_profit if found._has_profit else math.nan,
            "loss_after_mw": found.loss_after_mw,
            "voltage_deviation_after_pu": found.voltage_deviation_after_pu,
            "gain": gain,
            "gain_standard_error": error,
        }


def _objective_gain(result: Assessment) -> tuple[float, float]:
    """Over the grid as it is, with its standard error."""
    objective, saved = result._objective, result._savings
    if objective.per_score and not saved.compares_like_things:
        return math.nan, math.nan
    gain = float(objective.gain(result.investment, saved.scores))
    errors = [weight * saved.standard_errors[n] for n, weight in objective.per_score.items()]
    return gain, saved.money_error if len(errors) > 1 else sum(errors)
