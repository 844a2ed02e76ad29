"""The summary of a dispatch."""

import pandas as pd

from plf_core.network.names import element_names, name_columns
from rpp.commands.dispatch.data import CHOSEN, SHARE_COLUMNS, DispatchData
from rpp.report.evidence import (
    measured_caveat,
    measured_explanation,
    measured_headline,
    proof_basis,
    proof_words,
)
from rpp.report.hours import allowance, risk_figure, scaled_to_a_year, worst_breaches
from rpp.report.steps import step_summary
from rpp.report.summary import KeyFigure, Overview, Summary, Table, outcome
from rpp.report.wording import (
    bus_name,
    element_label,
    margin,
    money,
    no_supply,
    number,
    probability,
    with_bound,
    with_caveat,
    with_name,
)
from rpp.risk.ranking import worst_first
from rpp.risk.yearly import HOURS_PER_YEAR, yearly_risks

_VERDICTS = {
    "verified": "Verified: the chance-constrained dispatch keeps every limit at a risk of {:g}.",
    "unverified": "Unverified: the dispatch is not shown to hold at a risk of {:g}.",
    "infeasible": "Infeasible: no dispatch keeps every limit at a risk of {:g}.",
}


def dispatch_summary(result: DispatchData) -> Summary:
    strategies = [
        [
            str(row.Index),
            number(row.expected_cost, ",.2f"),
            number(row.expected_cost_standard_error, ",.2f"),
            probability(row.worst_branch_risk),
            with_bound(row.worst_risk, row.worst_risk_upper),
        ]
        for row in result.strategies.itertuples()
    ]
    tables = [
        Table(
            "Strategies",
            ["", "Cost an hour", "Standard error", "Worst branch", "Worst limit"],
            strategies,
            caption="All are measured on the same samples, so their errors move together.",
        ),
        _risks(result),
    ]
    verdict = _VERDICTS[result.status].format(result.risk.allowed_risk.iloc[0])
    lost = no_supply(*result._setup.lost_supply)
    caveats, proofs = [lost] * bool(lost), [proof_words(result._proof)]
    if measured := result._evidence:
        proofs, verdict = (
            measured_explanation(measured, *proofs),
            measured_headline(measured, verdict, result.succeeded),
        )
        tables += (
            [table for table in step_summary(measured.tables) if table.rows]
            if measured.tables
            else []
        )
        caveats = [measured_caveat(measured)] * bool(
            measured_caveat(measured) and result.succeeded
        ) + caveats
    return Summary(
        title=result.study.name or result.case.name,
        verdict=with_caveat(verdict, "; and ".join(caveats), result.succeeded),
        outcome=outcome(result.succeeded, bool(caveats)),
        explanation=[*result.reasons, *proofs],
        tables=tables,
        notes=result.notes,
        overview=_overview(result),
    )


def _overview(result: DispatchData) -> Overview:
    setups, currency = [result._setup], result.study.dispatch.currency
    economic, chosen = (yearly_risks(result._risks(name), setups) for name in ("economic", CHOSEN))
    costs = result.strategies.expected_cost
    figures = [
        KeyFigure("Cost an hour", money(costs[CHOSEN], currency)),
        KeyFigure(
            "Price of the limits",
            money(HOURS_PER_YEAR * (costs[CHOSEN] - costs["economic"]), currency),
            "a year, over the economic dispatch",
        ),
        risk_figure("Worst limit, economic", economic),
        risk_figure("Worst limit, chosen", chosen),
    ]
    sentences = [
        f"Worst with the economic dispatch: {worst_breaches(economic)}. With the chosen one: "
        f"{worst_breaches(chosen)}.",
        f"{allowance(setups)} {proof_basis(result._proof)}",
        *scaled_to_a_year(setups),
    ]
    return Overview(figures, sentences, [_followers(result)])


def _followers(result: DispatchData) -> Table:
    table, units = result.participation, element_names(result.case, "generator")
    buses = pd.DataFrame(name_columns(result.case, "bus", table.bus.to_numpy()), table.index)
    shares = {
        name: each.iloc[:, SHARE_COLUMNS].mean(axis=1)
        for name, each in result.participations.items()
    }
    rows = [
        [
            with_name(table.generator[n], units[table.generator[n] - 1]),
            bus_name(table.bus[n], buses.loc[n]),
            f"{table.base_mw[n]:.1f}",
            f"{shares['economic'][n]:.1%}",
            f"{share:.1%}",
        ]
        for n, share in shares[CHOSEN].nlargest(8).items()
    ]
    caption = "Mean shares over the sources; participation.csv has them all."
    return Table(
        "Who follows the sources' deviations",
        ["Generator", "Bus", "Base (MW)", "Economic", "Chosen"],
        rows,
        6,
        caption,
        prose_columns=(0, 1),
    )


def _risks(result: DispatchData) -> Table:
    risks = result.risk.pivot_table("risk", ["quantity", "element"], "strategy", sort=False)
    chosen = result.risk[result.risk.strategy == CHOSEN].join(risks, on=risks.index.names)
    worst = worst_first(
        chosen,
        chosen[risks.columns].max(axis=1),
        chosen.band_low,
        chosen.band_high,
        result.case.base_mva,
    )
    rows = [
        [
            element_label(limit.quantity, limit.element, limit["name"]),
            *(probability(limit[name]) for name in risks.columns),
            margin(limit.margin, limit.quantity),
        ]
        for _, limit in worst.head(10).iterrows()
    ]
    return Table("Worst risks", ["Output", *risks.columns, "Its margin"], rows, terminal_rows=5)
