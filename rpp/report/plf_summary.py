"""The summary of a probabilistic load flow."""

from typing import TYPE_CHECKING

import pandas as pd

from rpp.report.summary import Summary, Table
from rpp.report.wording import element_label, number, probability, situation, span, with_bound

if TYPE_CHECKING:
    from rpp.analysis.plf_result import PlfResult

_SAMPLES_FOR_TAILS = 100_000


def plf_summary(result: "PlfResult") -> Summary:
    verdict, explanation = _verdict(result)
    if result.unsolved_samples:
        explanation.append(
            f"{result.unsolved_samples:,} of {result.samples:,} samples have no solution. They "
            "count against every limit, and are left out of moments and quantiles."
        )
    tables = (
        [_totals(result), _risks(result), *_hours(result), *_outages(result), _drivers(result)]
        if result.succeeded
        else []
    )
    return Summary(
        title=result.study.name or result.case.name,
        verdict=verdict,
        good=result.succeeded and not result.disagreeing,
        explanation=explanation,
        tables=[table for table in tables if table.rows],
        notes=result.notes,
    )


def _verdict(result: "PlfResult") -> tuple[str, list[str]]:
    sampled = result.density == "empirical"
    if not result.succeeded:
        remedy = "Lower the load." if sampled else "Use --method mc to see how often."
        return "Did not converge.", [
            f"{result.unsolved:,} of {result.load_flows:,} load flows have no solution. {remedy}"
        ]
    if sampled:
        few = f"The 1e-4 quantiles need {_SAMPLES_FOR_TAILS:,} samples or more to mean much."
        return f"Sampled {result.samples:,} scenarios.", [few] * (
            result.samples < _SAMPLES_FOR_TAILS
        )
    if result.disagreeing is None:
        return f"Estimated by {result.method}, and not checked by sampling.", []
    limit = "The check does not confirm a tail thinner than about 1e-3."
    if not result.disagreeing:
        return f"Estimated by {result.method}; {result.samples:,} samples agree.", [limit]
    return (
        f"Estimated by {result.method}; {result.samples:,} samples contradict "
        f"{result.disagreeing:,} of {len(result.outputs):,} outputs.",
        ["They are flagged in outputs.csv. Use --method mc for them.", limit],
    )


def _label(row: pd.Series) -> str:
    return element_label(row.quantity, row.element) + situation(row)


def _totals(result: "PlfResult") -> Table:
    voltages = result.outputs[result.outputs.quantity == "vm_pu"]
    low, high = voltages.loc[voltages.q0001.idxmin()], voltages.loc[voltages.q9999.idxmax()]
    rows = [
        ["Random inputs", f"{result.inputs:,}"],
        ["Load flows", f"{result.load_flows:,}"],
        ["Expected losses (MW)", f"{result.loss_mw:.5g}"],
        [
            "Lowest 1e-4 voltage quantile (p.u.)",
            f"{low.q0001:.4f} at bus {low.element}{situation(low)}",
        ],
        [
            "Highest 1 - 1e-4 quantile (p.u.)",
            f"{high.q9999:.4f} at bus {high.element}{situation(high)}",
        ],
    ]
    if result.any_violation_probability >= 0:
        rows.append(
            ["Any violation at all, sampled", probability(result.any_violation_probability)]
        )
    return Table("Totals", [], rows)


def _risks(result: "PlfResult") -> Table:
    limited = result.outputs.dropna(subset="violation_probability")
    worst = limited.filter(["violation_probability", "sampled_probability"]).max(axis=1)
    estimated, rows = result.density != "empirical", []
    for _, output in limited.loc[worst.nlargest(10).index].iterrows():
        row = [_label(output), span(output.lower_limit, output.upper_limit)]
        row += [probability(output.violation_probability)] * estimated
        if result.samples:
            row.append(with_bound(output.sampled_probability, output.sampled_probability_upper))
        rows.append(row)
    columns = [
        "Output",
        "Limits",
        *["Estimated"] * estimated,
        *["Sampled (95 % bound)"] * bool(result.samples),
    ]
    return Table("Worst risks", columns, rows, terminal_rows=5)


def _hours(result: "PlfResult") -> list[Table]:
    if result.hours is None:
        return []
    rows = [
        ["any limit" if row.quantity == "any" else _label(row), number(row.expected_hours, ".4g")]
        for _, row in result.hours.head(10).iterrows()
    ]
    total = sum(period.hours for period in result.study.periods)
    return [
        Table(f"Expected hours outside the limits, of {total:,g}", ["Output", "Hours"], rows, 6)
    ]


def _outages(result: "PlfResult") -> list[Table]:
    if result.outages is None or result.outage_ranking is None:
        return []
    figures = result.outages
    rows = [
        ["States", f"{figures['states']:,}"],
        ["Not enumerated", probability(figures["not_enumerated_probability"])],
        ["Islanding", probability(figures["islanding_probability"])],
        ["Expected load lost (MW)", f"{figures['expected_load_lost_mw']:.3g}"],
        ["Collapse", probability(figures["collapse_probability"])],
    ]
    ranked = [
        [_label(row), row.outage, probability(row.contribution), f"{row.share:.0%}"]
        for _, row in result.outage_ranking.nlargest(10, "contribution").iterrows()
    ]
    caption = (
        "Risks are within the enumerated states. Collapse counts against every limit; "
        "islanding does not."
    )
    return [
        Table("Outages", [], rows, caption=caption),
        Table("Outages that matter most", ["Output", "State", "Risk", "Share"], ranked, 5),
    ]


def _drivers(result: "PlfResult") -> Table:
    keys = [name for name in ("quantity", "element", "period") if name in result.contributions]
    rows = [
        [
            _label(shares.iloc[0]),
            ", ".join(f"{row.input} {row.share:.0%}" for row in shares.head(3).itertuples()),
        ]
        for _, shares in result.contributions.groupby(keys, sort=False)
    ]
    return Table("What drives them", ["Output", "Inputs, by share of its variance"], rows[:10], 5)
