"""The front of cost against risk, measured on AC samples."""

import math

import numpy as np
import pandas as pd

from algorithms.driver import pareto_rows
from plf_core.arrays import FloatArray
from plf_core.methods.limits import LOSS
from rpp.planning.assess.savings import Savings
from rpp.planning.model.objectives import Objective, objective_of
from rpp.planning.model.plan_file import plan_text
from rpp.planning.model.planning_model import PlanningModel
from rpp.risk.sampling import verification_samples
from rpp.risk.statistics import SampleStatistics, sample_statistics
from rpp.risk.verdict import Verdict

_LAST_SEARCHES = 2  # earlier ones lacked the corrections
_MOST_PLANS = 20
_SAMPLE_SHARE = 10  # of a verification's


def measured_front(
    model: PlanningModel, fronts: list[FloatArray], chosen: FloatArray
) -> pd.DataFrame:
    """The search's trade-offs, all solved on one fresh sample.

    Those that are beaten there drop out.
    """
    points = np.concatenate(fronts[-_LAST_SEARCHES:])
    points = points[(model.economics.overruns(points) <= 0).all(axis=1)]
    points = points[
        np.unique(np.linspace(0, len(points) - 1, _MOST_PLANS * bool(len(points))).astype(int))
    ]
    before = _statistics(model, model.controls.existing, 0)
    economics = model.economics
    rows = []
    objective = objective_of(economics, _scores(before)).reported
    for number, point in enumerate([chosen, *points], 1):
        after = _statistics(model, point, number)
        investment = economics.investment(point[None])[0]
        scores, bounds = _scores(after), Verdict(after, 0, ()).upper
        rows.append(
            (
                objective.value(investment, scores),
                investment,
                scores[LOSS],
                max(seen.risks.max() for seen in after),
                max(bounds(seen).max() for seen in after),
                number == 1,
                plan_text(model.controls, point),
                _standard_error(objective, before, after),
            )
        )
    columns = "objective investment loss_mw worst_risk worst_risk_upper chosen plan "
    columns += "objective_standard_error"
    table = pd.DataFrame(rows, columns=columns.split())
    kept = pareto_rows(table.worst_risk.to_numpy(), np.nan_to_num(table.objective, nan=np.inf))
    return table.loc[np.union1d(kept, [0])].sort_values(
        "worst_risk", kind="stable", ignore_index=True
    )


def _statistics(model: PlanningModel, point: FloatArray, number: int) -> list[SampleStatistics]:
    return [
        sample_statistics(
            setup,
            setup.draw(verification_samples(setup.limits.risk) // _SAMPLE_SHARE, "front"),
            f"Measuring the front (plan {number})",
        )
        for setup in model.under(point)
    ]


def _scores(statistics: list[SampleStatistics]) -> FloatArray:
    return np.sum([s.setup.weight * s.scores.means for s in statistics if s.setup.weight], axis=0)


def _standard_error(
    objective: Objective, before: list[SampleStatistics], after: list[SampleStatistics]
) -> float:
    """From the paired savings if the objective counts those, and else from its own values."""
    if objective.scores_before is not None:
        return Savings.of(before, after, objective.per_score).money_error
    values = [(s.setup.weight, objective.value(0, s.scores.first)) for s in after if s.setup.weight]
    return math.hypot(*(weight * pd.Series(each).sem(ddof=0) for weight, each in values))
