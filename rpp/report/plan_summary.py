"""The summary of a plan."""

from typing import TYPE_CHECKING

from rpp.report.summary import Summary, Table
from rpp.report.wording import element_label, number, probability, span, with_bound

if TYPE_CHECKING:
    from rpp.planning.result import PlanResult

_VERDICTS = {
    "verified": "Verified: every limit holds with a risk of at most {risk:g}.",
    "unverified": "Unverified: this plan is not shown to hold at a risk of {risk:g}.",
    "infeasible": "Infeasible: no plan was found within the limits. This one violates them least.",
}


def plan_summary(result: "PlanResult") -> Summary:
    evidence = (
        f"Risks are counted in {result.samples:,} fresh AC load flows. Their bounds are one-sided "
        f"Clopper-Pearson bounds at {100 * result.confidence:.4g} % confidence."
    )
    tables = [_capacitors(result), _taps(result), _money(result), _overall(result)]
    return Summary(
        title=result.study.name or result.planned_case.name,
        verdict=_VERDICTS[result.status].format(risk=result.allowed_risk),
        good=result.succeeded,
        explanation=[*result.reasons, evidence],
        tables=[
            *(table for table in tables if table.rows),
            _risks(result, "Worst risks with the plan", "risk"),
            _risks(result, "Worst risks without it", "risk_before"),
        ],
        notes=result.notes,
    )


def _capacitors(result: "PlanResult") -> Table:
    banks = result.capacitors
    rows = [[str(bus), f"{q_mvar:g}"] for bus, q_mvar in zip(banks.bus, banks.q_mvar, strict=True)]
    total = ["Total", f"{banks.q_mvar.sum():g}"] if rows else ["None", "0"]
    return Table("Capacitors to buy", ["Bus", "Mvar"], [*rows, total])


def _taps(result: "PlanResult") -> Table:
    rows = [
        [
            str(tap.branch),
            f"{tap.from_bus} - {tap.to_bus}",
            f"{tap.ratio_before:g}",
            f"{tap.ratio:g}",
        ]
        for tap in result.taps.itertuples()
    ]
    return Table("Taps to set", ["Branch", "Buses", "Ratio now", "Set to"], rows)


def _money(result: "PlanResult") -> Table:
    figures = {
        "Investment": result.investment,
        "Value of the saved losses, a year": result.annual_savings,
        "Cost of the capacitors, a year": result.annual_cost,
        "Annual profit": result.annual_profit,
        "Its standard error": result.annual_profit_standard_error,
    }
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
            element_label(limit.quantity, limit.element),
            span(limit.lower_limit, limit.upper_limit),
            with_bound(limit.risk_before, limit.risk_upper_before),
            with_bound(limit.risk, limit.risk_upper),
        ]
        for place, limit in enumerate(worst.itertuples())
        if place == 0 or getattr(limit, column) > 0
    ]
    return Table(title, ["Output", "Limits", "Before", "After"], rows, terminal_rows=5)
