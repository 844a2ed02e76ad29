"""Why each device is bought: the plan is solved again without it, in the same scenarios."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from plf_core.arrays import FloatArray
from plf_core.methods.limits import LOSS
from plf_core.runtime import silent
from rpp.planning.assess.assessment import Assessment
from rpp.planning.assess.savings import Savings
from rpp.planning.model.plan_file import purchases
from rpp.planning.model.planning_model import PlanningModel
from rpp.risk.risk_table import risk_table
from rpp.risk.sampling import verdict_draws
from rpp.risk.verdict import Verdict, Verifier
from rpp.risk.yearly import yearly_risks
from rpp.study.setup import Setup

VERIFY_PURPOSE = "verification"  # the samples of `verify`
_SHARE_OF_RUN = 0.06  # of its load flows, which the reasons get unasked
_EFFORT_IF_ASKED = 3_000_000_000  # bus solutions, which take a few minutes
_PREPARING = 600  # load flows: what preparing one costs
_FEWEST_SAMPLES, _MOST_SAMPLES = 300, 50_000


class Removal(NamedTuple):
    """The plan without one device."""

    figures: dict[str, Any]  # as in reasons.csv
    yearly_risks: pd.DataFrame
    is_above_risk: bool  # whether the sample breaks some limit more often than allowed
    is_whole_sample: bool
    broken_rules: Sequence[str] = ()  # that the whole plan keeps to


def removals(model: PlanningModel, result: Assessment, asked: bool) -> list[Removal]:
    """One for each device; or none, if they would take long and are not `asked` for.

    With `verify`'s whole sample, each figure is that of `verify`. A shorter one is its start.
    """
    bought, setups = purchases(result.plan), model.conditions
    budget = (
        _EFFORT_IF_ASKED / len(result.case.buses) if asked else _SHARE_OF_RUN * result._load_flows
    )
    each, plain = budget / (len(bought) + 1), result._proof.was_plain_asked_for
    is_whole = asked and each >= sum(sum(verdict_draws(s, plain=plain)) for s in setups)
    share = 1.0 if is_whole else _short_share(setups, each, asked)
    if not len(bought) or not share:
        return []
    is_whole |= all(setup.is_exact for setup in setups)
    controls, stage, rows = model.controls, "Taking out each device", []

    def tested(point: FloatArray) -> tuple[Verdict, Verifier]:
        verifier = Verifier(VERIFY_PURPOSE, plain=plain or not is_whole)
        return verifier.attempt(_quietly(model, point), share), verifier

    model.runtime.progress(stage, 0, len(bought))
    with_all, _ = tested(result._point)
    for done, device in enumerate(bought.to_dict("records"), 1):
        is_out = (controls.kind == device["control"]) & (controls.element == device["element"])
        without, verifier = tested(point := np.where(is_out, controls.existing, result._point))
        saved = Savings.of(without.statistics, with_all.statistics, model.economics.yearly_prices)
        money = _money(model, result.investment, point, saved)
        verdict = verifier.settled(without) if is_whole else without
        rules = [e for e in model.economics.broken_rules(point) if e not in result._broken_rules]
        rows.append(_removal(device | money, verdict, is_whole)._replace(broken_rules=rules))
        model.runtime.progress(stage, done, len(bought))
    return rows


def _short_share(setups: Sequence[Setup], load_flows: float, asked: bool) -> float:
    """Of a plain verdict's sample, for so many load flows; 0 if those are too few."""
    states = sum(each.outages.count if each.outages else 1 for each in setups)
    preparing = 1 if all(each.is_certain for each in setups) else _PREPARING
    samples = min((load_flows - preparing * min(states, load_flows)) / len(setups), _MOST_SAMPLES)
    if samples < (fewest := max(each.sample_size(_FEWEST_SAMPLES) for each in setups)):
        if not asked:
            return 0.0
        samples = fewest
    steps = max(each.sample_size(1) for each in setups)  # a sample has each equally often
    return samples // steps * steps / max(verdict_draws(e, plain=True).plain for e in setups)


def _quietly(model: PlanningModel, point: FloatArray) -> list[Setup]:
    runtime = replace(model.runtime, progress=silent)
    return [replace(setup, runtime=runtime) for setup in model.under(point)]


def _money(
    model: PlanningModel, whole_investment: float, point: FloatArray, saved: Savings
) -> dict[str, float]:
    economics = model.economics
    investment = whole_investment - float(economics.investment(point[None])[0])
    loss_mw = saved.scores[LOSS] if saved.compares_like_things else math.nan
    cost = economics.yearly_share * investment
    savings = saved.money if saved.compares_like_things else math.nan
    return {
        "investment": investment,
        "loss_saved_mw": loss_mw,
        "annual_savings": savings,
        "annual_cost": cost,
        "annual_profit": savings - cost,
        "annual_profit_standard_error": saved.money_error,
    }


def _removal(figures: dict[str, Any], verdict: Verdict, is_whole: bool) -> Removal:
    table, samples = risk_table(verdict), sum(seen.shown.samples for seen in verdict.statistics)
    limits = "hold" if verdict.holds else "broken" if verdict.refuted else "uncertain"
    yearly = yearly_risks(table, [seen.setup for seen in verdict.statistics])
    worst = yearly.iloc[0]
    risks = {
        "limits_without": limits,
        "worst_risk": table.risk.max(),
        "worst_risk_upper": table.risk_upper.max(),
        "limit_quantity": worst.quantity if worst.risk else "",
        "limit_element": worst.element if worst.risk else 0,
        **{f"limit_{key}": worst[key] for key in ("period", "contingency") if key in table},
        "side": worst.side,
        "hours_per_year": worst.hours,
        "samples": samples,
    }
    return Removal(figures | risks, yearly, (table.risk > table.allowed_risk).any(), is_whole)
