"""The front of cost against risk, measured on AC samples."""

import math

import numpy as np
import pandas as pd

from algorithms.driver import pareto_rows
from plf_core.arrays import FloatArray
from plf_core.methods.limits import DEVIATION, LOSS
from rpp.planning.assess.savings import Savings
from rpp.planning.estimate.problem import PlanningProblem
from rpp.planning.model.plan_file import plan_text
from rpp.risk.sampling import verification_samples
from rpp.risk.statistics import SampleStatistics, sample_statistics
from rpp.risk.verdict import Verdict

_LAST_SEARCHES = 2  # earlier ones lacked the corrections
_MOST_PLANS = 20
_SAMPLE_SHARE = 10  # of a verification's


def measured_front(
    problem: PlanningProblem, fronts: list[FloatArray], chosen: FloatArray
) -> pd.DataFrame:
    """The search's trade-offs, all solved on one fresh sample.

    Those that are beaten there drop out.
    """
    points = np.concatenate(fronts[-_LAST_SEARCHES:])
    points = points[(problem.economics.overruns(points) <= 0).all(axis=1)]
    points = points[
        np.unique(np.linspace(0, len(points) - 1, _MOST_PLANS * bool(len(points))).astype(int))
    ]
    before = _statistics(problem, problem.controls.existing, 0)
    economics = problem.economics
    rows = []
    before_mw = _scores(before)[LOSS]
    for number, point in enumerate([chosen, *points], 1):
        after = _statistics(problem, point, number)
        scores, bounds = _scores(after), Verdict(after, 0, ()).upper
        rows.append(
            (
                economics.objective(point[None], scores[None], before_mw)[0],
                economics.investment(point[None])[0],
                scores[LOSS],
                max(seen.risks.max() for seen in after),
                max(bounds(seen).max() for seen in after),
                number == 1,
                plan_text(problem.controls, point),
                _standard_error(problem, before, after),
            )
        )
    columns = "objective investment loss_mw worst_risk worst_risk_upper chosen plan "
    columns += "objective_standard_error"
    table = pd.DataFrame(rows, columns=columns.split())
    kept = pareto_rows(table.worst_risk.to_numpy(), np.nan_to_num(table.objective, nan=np.inf))
    return table.loc[np.union1d(kept, [0])].sort_values(
        "worst_risk", kind="stable", ignore_index=True
    )


def _statistics(problem: PlanningProblem, point: FloatArray, number: int) -> list[SampleStatistics]:
    return [
        sample_statistics(
            setup,
            setup.draw(verification_samples(setup.limits.risk) // _SAMPLE_SHARE, "front"),
            f"Measuring the front (plan {number})",
        )
        for setup in problem.under(point)
    ]


def _scores(statistics: list[SampleStatistics]) -> FloatArray:
    return np.sum([s.setup.weight * s.scores.means for s in statistics if s.setup.weight], axis=0)


def _standard_error(
    problem: PlanningProblem, before: list[SampleStatistics], after: list[SampleStatistics]
) -> float:
    """Of a profit from the paired savings, and of any other objective from its own values."""
    if (objective := problem.options.objective) == "profit":
        return problem.economics.value_per_mw_year * Savings.of(before, after).loss_error_mw
    column = LOSS if objective == "loss" else DEVIATION
    timed = [seen for seen in after if seen.setup.weight]
    return math.hypot(
        *(s.setup.weight * pd.Series(s.scores.first[:, column]).sem(ddof=0) for s in timed)
    )
