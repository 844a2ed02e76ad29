"""The first screen of a plan's report: what to do, what it earns, and what it does to the risk."""

import math
from typing import Any

import numpy as np

from plf_core.wording import share, situation
from rpp.planning.assess.assessment import Assessment
from rpp.planning.model.device import CHANGED
from rpp.planning.model.devices import kind_named, kind_names
from rpp.planning.model.plan_file import purchases
from rpp.report.evidence import (
    proof_basis,
)
from rpp.report.hours import allowance, duration, risk_figure, scaled_to_a_year, worst_breaches
from rpp.report.plan.purchases import device_kind, device_site, device_size
from rpp.report.summary import KeyFigure, Table
from rpp.report.wording import capital, counted, money, power, with_name_and_kv
from rpp.risk.yearly import year_hours, yearly_risks


def key_figures(result: Assessment) -> list[KeyFigure]:
    before, after = (yearly_risks(result.risk, result._setups, end) for end in ("_before", ""))
    risks = [risk_figure("Worst limit today", before), risk_figure("With the plan", after)]
    return [*_money(result), *risks]


def _money(result: Assessment) -> list[KeyFigure]:
    planning, currency = result._planning, result.currency
    found = [KeyFigure("Investment", money(result.investment, currency))]
    saved_mw = result.loss_before_mw - result.loss_after_mw
    if not result._compares_like_things or math.isnan(saved_mw):
        return [*found, KeyFigure("Yearly benefit", "unknown", "many scenarios have no solution")]
    losses = f"{power(abs(saved_mw))} {'less' if saved_mw >= 0 else 'more'} loss"
    if not result._is_priced:
        return [*found, KeyFigure("Benefit", losses, "the study gives no energy price")]
    losses += ", and the script's own costs" * result._has_own_costs
    found.append(KeyFigure("Yearly benefit", money(result.annual_savings, currency), losses))
    terms = "the study gives no lifetime"
    if planning.lifetime_years is not None:
        terms = f"{planning.lifetime_years:g} years at {100 * (planning.discount_rate or 0):g} %"
    found.append(KeyFigure("Net present value", money(result.net_present_value, currency), terms))
    return [*found, _payback(result)]


def _payback(result: Assessment) -> KeyFigure:
    years, lifetime_years = result.payback_years, result._planning.lifetime_years
    if not years:
        return KeyFigure("Payback", "n/a", "nothing is invested")
    if math.isinf(years):
        return KeyFigure(
            "Payback", "never", f"it saves no {'money' if result._has_own_costs else 'losses'}"
        )
    words = f"{years:,.0f} years" if years >= 20 else f"{years:.1f} years"
    remark = "beyond its lifetime" if years > (lifetime_years or math.inf) else "without interest"
    return KeyFigure("Payback", "under a month" if years < 1 / 12 else words, remark)


def sentences(result: Assessment) -> list[str]:
    before, after = (
        worst_breaches(yearly_risks(result.risk, result._setups, end)) for end in ("_before", "")
    )
    today = "Worst today" if result.worst_risk_before else "Today"
    lines = [
        f"{today}: {before}. With the plan: {after}.{_any_limit(result)}",
        f"{allowance(result._setups)} {proof_basis(result._proof)}",
        *scaled_to_a_year(result._setups),
    ]
    regulators = result.planned_case.regulators
    if (regulators.acts & (regulators.deadband_pu > 0)).any():
        lines[0] += " These hours take regulators at the worse end of their deadbands."
    if not result.succeeded:
        first, last = result.reasons[0], result.reasons[-1]
        is_remark = last != first and (result.search is not None or bool(result._broken_rules))
        return [*lines, first, *[last] * is_remark, "Do not build this plan as it stands."]
    if result._measured is not None:
        bound = (
            f"{duration(result.unseen_risk_upper * year_hours(result._setups[0]))} for each limit"
        )
        if len(result._setups) > 1:
            kinds = " and ".join(result._setups[0].labels)
            bound = f"{share(result.unseen_risk_upper)} for each limit in each {kinds}"
        lines[1] += f" For other years, the data support a bound of {bound}."
    if result._has_profit and result.annual_profit < 0:
        why = ": that is the price of meeting the limits" * result._loss_is_price_of_limits
        lines.append(f"The plan costs more than it saves{why}.")
    return lines


def _any_limit(result: Assessment) -> str:
    """Limits that fail at different times add up."""
    shares = result.any_violation_probability_before, result.any_violation_probability
    if not any(shares) or all(each.is_certain for each in result._setups):
        return ""
    before, after = (duration(each * year_hours(result._setups[0])) for each in shares)
    where = ", in the intact grid" * ("contingency" in result.risk)
    return f" All limits together{where}: {before} a year today, and {after} with the plan."


def action_tables(result: Assessment) -> list[Table]:
    """What to buy, and the settings that change."""
    tables = [_bought(result), _taps(result), _settings(result)]
    return [table for table in tables if table.rows or table.caption]


def _bought(result: Assessment) -> Table:
    controlled = {(row.kind, row.bus): row for row in result.devices.itertuples()}
    bought, rows = purchases(result.plan), []
    for device in bought.to_dict("records"):
        kind, aim = device_kind(device["control"]), ""
        if (control := controlled.get((device["control"], device["element"]))) is not None:
            aim = f"{control.vm_set_pu:.4g}"
            if control.deadband_pu:
                kind = f"switched {kind.removeprefix('switched ')}"
                aim += f" ± {control.deadband_pu / 2:.3g}"
        size = device_size(device).removesuffix(" Mvar")
        rows.append([capital(kind), device_site(device), size, aim])
    if len(rows) > 1:
        total_mvar = bought.value[[kind_named(e).unit == "Mvar" for e in bought.control]].sum()
        rows.append(["Total", counted(len(rows), "device", "devices"), f"{total_mvar:,.5g}", ""])
    columns = ["Device", "Where", "Mvar", *["Holds (p.u.)"] * bool(controlled)]
    title = "What to buy" if result.succeeded else "What this plan would buy"
    cells = [row[: len(columns)] for row in rows]
    return Table(title, columns, cells, caption="" if rows else "Nothing.", prose_columns=(0, 1))


def _taps(result: Assessment) -> Table:
    planned = result.taps
    taps = planned[(planned.ratio - planned.ratio_before).abs() > CHANGED]
    step = result._planning.taps.step if result._planning.taps else 0
    rows = [
        [
            with_name_and_kv(f"branch {tap['branch']}", tap["name"], tap["base_kv"])
            + situation(tap),
            f"{tap['from_bus']} - {tap['to_bus']}",
            _positions(tap, step),
            f"{tap['ratio_before']:.4g} to {tap['ratio']:.4g}",
        ]
        for tap in taps.to_dict("records")
    ]
    captions = []
    if step and taps[["position_before", "position"]].isna().any(axis=None):
        captions.append(f"Signed positions count steps of {step:g} from the ratio 1.")
    if staying := planned.branch.nunique() - taps.branch.nunique():
        others = counted(staying, "other stays", "others stay")
        captions.insert(0, f"{others} put." if rows else "None.")
    return Table(
        "Taps to move",
        ["Transformer", "Buses", "Position", "Ratio"],
        rows,
        caption=" ".join(captions),
    )


def _positions(tap: dict[str, Any], step: float) -> str:
    """The file's own, or else by the study's step. A ratio between two steps has a fraction."""
    own = np.array([tap["position_before"], tap["position"]])
    if np.isfinite(own).all():
        return " to ".join(f"{position:zg}" for position in own.round(1))
    if not step:
        return "no steps"
    steps = ((np.array([tap["ratio_before"], tap["ratio"]]) - 1) / step).round(1)
    return " to ".join(f"{position:+g}" if position else "0" for position in steps)


def _settings(result: Assessment) -> Table:
    """A bank that is set for each period shows what is switched in."""
    plan = result.plan
    bought = kind_names("purchase")
    is_switched = plan.control.isin(bought) & (plan.period != "" if "period" in plan else False)
    settings = [name for name in kind_names("setting") if device_kind(name)]
    is_changed = plan.control.isin(settings) & ((plan.value - plan.before).abs() > CHANGED)
    rows = [
        [
            capital(device_kind(row["control"])),
            device_site(row) + situation(row),
            "new" if row["control"] in bought else f"{row['before']:.5g}",
            f"{row['value']:.5g} {row['unit']}" if row["value"] else "off",
        ]
        for row in plan[is_changed | is_switched].to_dict("records")
    ]
    columns = ["Setting", "Where", "Now", "Set to"]
    return Table("Settings to change", columns, rows, prose_columns=(0, 1))
