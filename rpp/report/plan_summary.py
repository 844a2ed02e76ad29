"""The summary of a plan."""

from typing import TYPE_CHECKING

from rpp.report.summary import Summary, Table
from rpp.report.wording import (
    element_label,
    evidence,
    number,
    probability,
    situation,
    span,
    with_bound,
)

if TYPE_CHECKING:
    from rpp.planning.result import PlanResult

_VERDICTS = {
    "verified": "Verified: every limit holds with a risk of at most {risk}.",
    "unverified": "Unverified: this plan is not shown to hold at a risk of {risk}.",
    "infeasible": "Infeasible: no plan was found within the limits. This one violates them least.",
}


def plan_summary(result: "PlanResult") -> Summary:
    proof = evidence(result.samples, result.confidence)
    if (result.risk.samples == 1).all():
        proof = "Nothing in this study is random, so each limit either holds or does not."
    tables = [*_banks(result), _taps(result), _settings(result), _money(result), _overall(result)]
    return Summary(
        title=result.study.name or result.planned_case.name,
        verdict=_VERDICTS[result.status].format(
            risk=" or ".join(f"{risk:g}" for risk in result.risk.allowed_risk.unique())
        ),
        good=result.succeeded,
        explanation=[*result.reasons, proof],
        tables=[
            *(table for table in tables if table.rows),
            _risks(result, "Worst risks with the plan", "risk"),
            _risks(result, "Worst risks without it", "risk_before"),
        ],
        notes=result.notes,
    )


def _banks(result: "PlanResult") -> list[Table]:
    tables = []
    for key, banks in (("capacitors", result.capacitors), ("reactors", result.reactors)):
        rows = [[str(bank.bus), f"{bank.q_mvar:.4g}"] for bank in banks.itertuples()]
        total = ["Total", f"{banks.q_mvar.sum():.5g}"] if rows else ["Nothing to buy", ""]
        if getattr(result.study.plan, key) is not None:
            tables.append(Table(f"{key.title()} to buy", ["Bus", "Mvar"], [*rows, total]))
    return tables


def _taps(result: "PlanResult") -> Table:
    rows = [
        [
            f"{tap['branch']}{situation(tap)}",
            f"{tap['from_bus']} - {tap['to_bus']}",
            f"{tap['ratio_before']:g}",
            f"{tap['ratio']:.5g}",
        ]
        for tap in result.taps.to_dict("records")
    ]
    return Table("Taps to set", ["Branch", "Buses", "Ratio now", "Set to"], rows)


def _settings(result: "PlanResult") -> Table:
    rows = [
        [
            f"{row['control'].replace('_', ' ')} at bus {row['element']}{situation(row)}",
            f"{row['before']:g}",
            f"{row['value']:.5g}",
            row["unit"],
        ]
        for row in result.plan.to_dict("records")
        if row["control"] in ("shunt", "set_point")
        or (row["control"] != "tap" and row.get("period"))
    ]
    return Table("Other settings", ["Control", "Now", "Set to", "Unit"], rows)


def _money(result: "PlanResult") -> Table:
    figures = {
        "Investment": result.investment,
        "Value of the saved losses, a year": result.annual_savings,
        "Cost of the new banks, a year": result.annual_cost,
        "Annual profit": result.annual_profit,
        "Its standard error": result.annual_profit_standard_error,
    }
    if result.study.plan is None or result.study.plan.energy_price_per_mwh is None:
        figures = {"Investment": result.investment} if result.investment else {}
    caption = "A negative profit is the price of meeting the limits."
    rows = [[label, number(value, ",.0f")] for label, value in figures.items()]
    return Table(
        "Money", [], rows, caption=caption if result.annual_profit < 0 and result.succeeded else ""
    )


def _overall(result: "PlanResult") -> Table:
    rows = [
        [
            "Expected loss (MW)",
            number(result.loss_before_mw, ".5g"),
            number(result.loss_after_mw, ".5g"),
        ],
        [
            "Sum of |V - 1| (p.u.)",
            number(result.voltage_deviation_before_pu, ".4g"),
            number(result.voltage_deviation_after_pu, ".4g"),
        ],
        [
            "Worst limit's risk",
            with_bound(result.worst_risk_before, result.worst_risk_upper_before),
            with_bound(result.worst_risk, result.worst_risk_upper),
        ],
        [
            "Any violation at all",
            probability(result.any_violation_probability_before),
            probability(result.any_violation_probability),
        ],
    ]
    return Table("Before and after", ["", "Before", "After"], rows)


def _risks(result: "PlanResult", title: str, column: str) -> Table:
    worst = result.risk.sort_values(column, ascending=False, kind="stable").head(10)
    rows = [
        [
            element_label(limit.quantity, limit.element) + situation(limit._asdict()),
            span(limit.lower_limit, limit.upper_limit),
            with_bound(limit.risk_before, limit.risk_upper_before),
            with_bound(limit.risk, limit.risk_upper),
        ]
        for place, limit in enumerate(worst.itertuples())
        if place == 0 or getattr(limit, column) > 0
    ]
    return Table(title, ["Output", "Limits", "Before", "After"], rows, terminal_rows=5)
