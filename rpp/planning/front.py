"""The front of cost against risk, measured on AC samples."""

import numpy as np
import pandas as pd

from algorithms.driver import pareto_rows
from plf_core.arrays import FloatArray
from rpp.planning.plan_file import plan_text
from rpp.planning.problem import PlanningProblem
from rpp.verification.survey import draw, survey
from rpp.verification.verdict import Verdict, verification_samples

_MOST_PLANS = 20
_SAMPLE_SHARE = 10  # of a verification's


def measured_front(
    problem: PlanningProblem, fronts: list[FloatArray], chosen: FloatArray
) -> pd.DataFrame:
    """The search's trade-offs, all solved on one fresh sample.

    Those that are beaten there drop out.
    """
    points = np.concatenate(fronts[-2:])
    points = points[(problem.economics.overruns(points) <= 0).all(axis=1)]
    points = points[
        np.unique(np.linspace(0, len(points) - 1, _MOST_PLANS * bool(len(points))).astype(int))
    ]
    before_mw = _measure(problem, problem.controls.existing, 0)[0][1]
    rows = []
    for number, point in enumerate([chosen, *points], 1):
        scores, risk, upper = _measure(problem, point, number)
        objective = problem.economics.objective(point[None], scores[None], before_mw)[0]
        investment = problem.economics.investment(point[None])[0]
        rows.append(
            (
                objective,
                investment,
                scores[1],
                risk,
                upper,
                number == 1,
                plan_text(problem.controls, point),
            )
        )
    columns = "objective investment loss_mw worst_risk worst_risk_upper chosen plan"
    table = pd.DataFrame(rows, columns=columns.split())
    kept = pareto_rows(table.worst_risk.to_numpy(), np.nan_to_num(table.objective, nan=np.inf))
    return table.loc[np.union1d(kept, [0])].sort_values(
        "worst_risk", kind="stable", ignore_index=True
    )


def _measure(
    problem: PlanningProblem, point: FloatArray, number: int
) -> tuple[FloatArray, float, float]:
    surveys = [
        survey(
            setup,
            draw(setup, verification_samples(setup.limits.risk) // _SAMPLE_SHARE, "front"),
            f"Measuring the front (plan {number})",
        )
        for setup in problem.under(point)
    ]
    scores = np.sum(
        [seen.setup.weight * seen.scores.means for seen in surveys if seen.setup.weight], axis=0
    )
    bounds = Verdict(surveys, 0, ()).upper
    return (
        scores,
        max(seen.risks.max() for seen in surveys),
        max(bounds(seen).max() for seen in surveys),
    )
