"""Compares the grid with and without a plan, on the verdict's own samples."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from plf_core.arrays import FloatArray
from plf_core.methods.limits import DEVIATION, LOSS
from plf_core.methods.steps.results import StepResults
from plf_core.network.topology import analyse_topology, unsupplied_buses
from plf_core.outages.states import INTACT
from rpp.planning.assess.assessment import Assessment, SearchRecord
from rpp.planning.assess.loadings import worst_loading
from rpp.planning.assess.savings import Savings, compared_size
from rpp.planning.model.objectives import objective_of
from rpp.planning.model.plan_file import plan_table
from rpp.planning.model.planning_model import PlanningModel
from rpp.risk.evidence import MeasuredEvidence
from rpp.risk.proof import Proof
from rpp.risk.risk_table import risk_table
from rpp.risk.statistics import SampleStatistics, sample_statistics
from rpp.risk.verdict import Verdict
from rpp.risk.yearly import HOURS_PER_YEAR


def assessed(
    model: PlanningModel,
    point: FloatArray,
    verdict: Verdict,
    status: str,
    search: SearchRecord | None,
) -> Assessment:
    """Its `reasons` and `notes` are left for the report to word."""
    controls, economics, after = model.controls, model.economics, verdict.statistics
    before = [
        sample_statistics(
            setup,
            setup.draw(compared_size(seen), *verdict.purpose),
            "Sampling the grid without the plan",
            by_step=bool(setup.weight),
        )
        for setup, seen in zip(model.conditions, after, strict=True)
    ]
    risk = risk_table(verdict, before)
    timed = [(old, new) for old, new in zip(before, after, strict=True) if new.setup.weight]
    weights = np.array([[new.setup.weight] for _, new in timed])
    scores = np.sum(weights * [new.scores.means for _, new in timed], axis=0)
    savings = Savings.of(before, after, economics.yearly_prices)
    saved = savings.scores
    investment = float(economics.investment(point[None])[0])
    broken = tuple(economics.broken_rules(point))
    periods = range(len(controls.periods) or 1)
    cases = [controls.applied(point, period, controls.network) for period in periods]
    conditions = pd.DataFrame(
        [_condition(old, new) for old, new in zip(before, after, strict=True)]
    )
    time_shares = np.array([seen.setup.weight for seen in after])
    hours = sum(period.hours for period in model.study.periods) or HOURS_PER_YEAR
    measured = MeasuredEvidence.of(risk, after)
    loadings = worst_loading(model.conditions), worst_loading([seen.setup for seen in after])
    return Assessment(
        conditions=conditions,
        hours=hours,
        lost_supply_probability=float(time_shares @ conditions.lost_supply_probability),
        expected_load_lost_mw=float(time_shares @ conditions.expected_load_lost_mw),
        study=model.study,
        case=model.conditions[0].case,
        status="unverified" if broken and status == "verified" else status,
        reasons=(),
        plan=plan_table(controls, point),
        risk=risk,
        planned_cases=dict(zip(controls.periods or [""], cases, strict=True)),
        loss_before_mw=scores[LOSS] + saved[LOSS],
        loss_after_mw=scores[LOSS],
        voltage_deviation_before_pu=scores[DEVIATION] + saved[DEVIATION],
        voltage_deviation_after_pu=scores[DEVIATION],
        investment=investment,
        annual_cost=economics.yearly_share * investment,
        annual_savings=savings.money,
        annual_profit_standard_error=savings.money_error,
        allowed_risk=model.conditions[0].limits.risk,
        any_violation_probability=_any_violation([new for _, new in timed]),
        any_violation_probability_before=_any_violation([old for old, _ in timed]),
        unsolved=sum(seen.counts.unsolved for seen in after),
        unsolved_before=sum(seen.counts.unsolved for seen in before),
        samples=sum(seen.counts.samples for seen in after),
        samples_before=sum(seen.counts.samples for seen in before),
        confidence=verdict.confidence,
        attempts=verdict.attempt,
        search=search,
        _measured=measured,
        _proof=Proof.of(verdict),
        _point=point,
        _is_continuous=not model.controls.space.step.all(),
        _model=model,
        _objective=objective_of(economics, scores + saved).reported,
        _scores=scores,
        _savings=savings,
        _loading_before=loadings[0],
        _loading=loadings[1],
        _broken_rules=broken,
        _load_flows=verdict.load_flows + sum(seen.counts.samples for seen in before),
        _planned_setups=[seen.setup for seen in after],
        _steps_before=_steps_before(before, measured),
        notes=(),
    )


def _condition(before: SampleStatistics, after: SampleStatistics) -> dict[str, Any]:
    """The figures of one period or contingency."""
    flow = after.setup.flow
    lost = np.array(
        [
            unsupplied_buses(
                flow.network,
                flow.topology
                if state == INTACT
                else analyse_topology(flow._network_without(*state)),
            )
            for state, _ in after.sample.states
        ]
    )
    shares = np.array([count for _, count in after.sample.states]) / after.sample.size
    return {
        **after.setup.labels,
        "any_violation_probability": after.shown.any_violation_share,
        "any_violation_probability_before": before.shown.any_violation_share,
        "unsolved_share": after.shown.unsolved_share,
        "unsolved_share_before": before.shown.unsolved_share,
        "lost_supply_probability": shares[lost.any(axis=1)].sum(),
        "buses_lost": lost.sum(axis=1).max(),
        "expected_load_lost_mw": shares @ (lost @ flow.network.load_mva.real),
    }


def _steps_before(
    before: Sequence[SampleStatistics], measured: MeasuredEvidence | None
) -> StepResults | None:
    """Those of the intact grid, where there is one period."""
    timed = [seen for seen in before if seen.setup.weight]
    if measured is None or len(timed) > 1 or timed[0].by_step is None:
        return None
    return StepResults.of(timed[0].setup, timed[0].by_step, with_operations=False)


def _any_violation(statistics: Sequence[SampleStatistics]) -> float:
    return sum(seen.setup.weight * seen.shown.any_violation_share for seen in statistics)
