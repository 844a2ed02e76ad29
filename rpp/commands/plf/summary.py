"""The summary of a probabilistic load flow."""

import math

import pandas as pd

from plf_core.errors import listing
from plf_core.methods.options import AUTO, TAIL
from plf_core.methods.point_estimates.schemes import SCHEMES
from plf_core.powerflow.outputs import with_names
from plf_core.wording import share, situation
from rpp.commands.plf.data import PlfData
from rpp.commands.plf.overview import limit_risks, plf_overview, voltage_extremes
from rpp.report.steps import held_words, step_summary
from rpp.report.summary import Overview, Summary, Table, outcome
from rpp.report.wording import (
    bus_name,
    element_label,
    margin,
    number,
    probability,
    span,
    with_bound,
    with_caveat,
)
from rpp.risk.ranking import worst_first

_SAMPLES_FOR_TAILS = 100_000
ROUGH_TAILS = "the samples are too few for the 1e-4 quantiles"


def plf_summary(result: PlfData) -> Summary:
    has_figures = not math.isnan(result.loss_mw)
    verdict, explanation = _verdict(result) if has_figures else _no_figures(result)
    if has_figures and result.unsolved_share:
        where = " in the worst period" * bool(result.study.periods)
        unsolved = f"{share(result.unsolved_share)} of the scenarios{where} have no solution."
        if result.succeeded:
            verdict = f"{verdict.removesuffix('.')}; {unsolved}"
        else:
            verdict, explanation = f"Did not converge: {unsolved}", [verdict, *explanation]
        explanation.append(
            "Scenarios with no solution count against every limit, and are left out of moments "
            "and quantiles."
        )
    by_step = step_summary(result._steps) if result._steps else []
    tables = (
        [
            _totals(result),
            *by_step,
            _risks(result),
            *_hours(result),
            *_outages(result),
            _drivers(result),
        ]
        if has_figures
        else []
    )
    unconfirmed = result._is_unchecked or result._has_rough_tails or bool(result.disagreeing)
    has_caveat = unconfirmed or result.unsolved_share > 0 or bool(result._lost_supply)
    return Summary(
        title=result.study.name or result.case.name,
        verdict=with_caveat(verdict, result._lost_supply, result.succeeded),
        outcome=outcome(result.succeeded, has_caveat),
        explanation=explanation,
        tables=[table for table in tables if table.rows],
        notes=result.notes,
        overview=plf_overview(result) if has_figures else Overview(),
    )


def _no_figures(result: PlfData) -> tuple[str, list[str]]:
    sampled = not result._estimated.any()
    losses = result.outputs[result.outputs.quantity == "loss_mw"]
    periods = losses.period[losses["mean"].isna()] if result.study.periods else []
    return f"Did not converge{f' in {listing(periods)}' * bool(len(periods))}.", [
        f"{result.unsolved:,} of {result.load_flows:,} load flows have no solution. "
        + ("Lower the load." if sampled else "Use --method mc to see how often.")
    ]


def _verdict(result: PlfData) -> tuple[str, list[str]]:
    if result._steps is not None:
        worst = result._steps.worst
        if math.isnan(result.unseen_risk_upper):
            return f"Solved the {worst.times.count:,} measured {worst.times.plural}.", []
        return f"The limits hold in {held_words(worst)}.", [
            "For times that were not measured, the data show a risk of at most "
            f"{probability(result.unseen_risk_upper)} for each limit."
        ]
    if result._is_unchecked:
        return f"Estimated by {_sources(result)}, and not checked by sampling.", []
    if result.method in (AUTO, TAIL):
        return _steered(result)
    if result.density == "empirical":
        few = f"The 1e-4 quantiles need {_SAMPLES_FOR_TAILS:,} samples or more to mean much."
        return f"Sampled {result.samples:,} scenarios.", [few] * (
            result.samples < _SAMPLES_FOR_TAILS
        )
    limit = "The check does not confirm a tail thinner than about 1e-3."
    if not result.disagreeing:
        return f"Estimated by {result.method}; {result.samples:,} samples agree.", [limit]
    return (
        f"Estimated by {result.method}; {result.samples:,} samples contradict "
        f"{result.disagreeing:,} of {len(result.outputs):,} outputs.",
        ["Contradicted outputs are flagged in outputs.csv. Use --method mc for them.", limit],
    )


def _sources(result: PlfData) -> str:
    return " and ".join(result.outputs.source[result._estimated].unique())


def _steered(result: PlfData) -> tuple[str, list[str]]:
    outputs, estimated, first = result.outputs, int(result._estimated.sum()), result._flows[0]
    verdict = f"Sampled {result.samples:,} scenarios"
    verdict += ", most of them in the tails" * (0 < first._plain_samples < first.samples)
    lines = [f"The sample is plain: {first._why_plain}."] * bool(first._why_plain)
    if estimated:
        agree = "agree with" if result._has_rough_tails else "confirm"
        verdict += (
            f"; they {agree} {_sources(result)} for {estimated:,} of {len(outputs):,} outputs"
        )
        lines.append("Unconfirmed outputs have the sample's figures: see source in outputs.csv.")
    return with_caveat(f"{verdict}.", ROUGH_TAILS * result._has_rough_tails, True), lines


def _label(row: pd.Series) -> str:
    return element_label(row.quantity, row.element, row.get("name", "")) + situation(row)


def _totals(result: PlfData) -> Table:
    low, high = voltage_extremes(result)
    rows = [
        ["Random inputs", f"{result.inputs:,}"],
        ["Load flows", f"{result.load_flows:,}"],
        ["Expected losses (MW)", f"{result.loss_mw:.5g}"],
        [
            "Lowest 1e-4 voltage quantile (p.u.)",
            f"{low.q0001:.4f} at {bus_name(low.element, low)}{situation(low)}",
        ],
        [
            "Highest 1 - 1e-4 quantile (p.u.)",
            f"{high.q9999:.4f} at {bus_name(high.element, high)}{situation(high)}",
        ],
    ]
    if result.any_violation_probability >= 0:
        rows.append(
            ["Any violation at all, sampled", probability(result.any_violation_probability)]
        )
    return Table("Totals", [], rows, prose_columns=(0, 1))


def _risks(result: PlfData) -> Table:
    limited = limit_risks(result)
    estimated, rows = bool(result._estimated[limited.index].any()), []
    ranked = worst_first(limited, limited.risk, limited.q0001, limited.q9999, result.case.base_mva)
    for _, output in ranked.head(10).iterrows():
        row = [_label(output), span(output.lower_limit, output.upper_limit)]
        row.append(margin(output.margin, output.quantity))
        is_own = output.source in SCHEMES
        row += [probability(output.violation_probability) if is_own else ""] * estimated
        if result._steps:
            row.append(with_bound(output.sampled_probability, output.unseen_risk_upper))
        elif result.samples:
            row.append(with_bound(output.sampled_probability, output.sampled_probability_upper))
        rows.append(row)
    columns = [
        "Output",
        "Limits",
        "Margin",
        *["Estimated"] * estimated,
        *["Measured (at other times)" if result._steps else "Sampled (95 % bound)"]
        * bool(result.samples),
    ]
    return Table(
        "Worst risks", columns, rows, 5, "The margin lies between the 1e-4 quantile and the limit."
    )


def _hours(result: PlfData) -> list[Table]:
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


def _outages(result: PlfData) -> list[Table]:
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
        Table(
            "Outages that matter most",
            ["Output", "State", "Risk", "Share"],
            ranked,
            5,
            prose_columns=(0, 1),
        ),
    ]


def _drivers(result: PlfData) -> Table:
    keys = [name for name in ("quantity", "element", "period") if name in result.contributions]
    named = with_names(result.contributions, result.case)
    rows = [
        [
            _label(shares.iloc[0]),
            ", ".join(f"{row.input} {row.share:.0%}" for row in shares.head(3).itertuples()),
        ]
        for _, shares in named.groupby(keys, sort=False)
    ]
    return Table(
        "What drives them",
        ["Output", "Inputs, by share of its variance"],
        rows[:10],
        5,
        prose_columns=(0, 1),
    )
