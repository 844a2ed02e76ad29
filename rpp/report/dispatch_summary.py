"""The summary of a dispatch."""

from typing import TYPE_CHECKING

from rpp.report.summary import Summary, Table
from rpp.report.wording import element_label, evidence, number, probability, with_bound

if TYPE_CHECKING:
    from rpp.dispatching.result import DispatchResult

_VERDICTS = {
    "verified": "Verified: the chance-constrained dispatch keeps every limit at a risk of {:g}.",
    "unverified": "Unverified: the dispatch is not shown to hold at a risk of {:g}.",
    "infeasible": "Infeasible: no dispatch keeps every limit at a risk of {:g}.",
}


def dispatch_summary(result: "DispatchResult") -> Summary:
    strategies = [
        [
            str(row.Index),
            number(row.expected_cost, ",.2f"),
            probability(row.worst_branch_risk),
            with_bound(row.worst_risk, row.worst_risk_upper),
        ]
        for row in result.strategies.itertuples()
    ]
    tables = [
        Table("Strategies", ["", "Cost an hour", "Worst branch", "Worst limit"], strategies),
        _followers(result),
        _risks(result),
    ]
    return Summary(
        title=result.study.name or result.case.name,
        verdict=_VERDICTS[result.status].format(result.risk.allowed_risk.iloc[0]),
        good=result.succeeded,
        explanation=[*result.reasons, evidence(result.samples, result.confidence)],
        tables=tables,
        notes=result.notes,
    )


def _followers(result: "DispatchResult") -> Table:
    table = result.participation
    shares = {name: each.iloc[:, 3:-1].mean(axis=1) for name, each in result.participations.items()}
    rows = [
        [
            str(table.generator[n]),
            str(table.bus[n]),
            f"{table.base_mw[n]:.1f}",
            f"{shares['economic'][n]:.1%}",
            f"{share:.1%}",
        ]
        for n, share in shares["chance_constrained"].nlargest(12).items()
    ]
    caption = "Mean shares over the sources; participation.csv has them all."
    return Table(
        "Who follows the swings",
        ["Generator", "Bus", "Base (MW)", "Economic", "Chosen"],
        rows,
        6,
        caption,
    )


def _risks(result: "DispatchResult") -> Table:
    risks = result.risk.pivot_table("risk", ["quantity", "element"], "strategy", sort=False)
    worst = risks.loc[risks.max(axis=1).nlargest(10).index]
    worst = worst[worst.max(axis=1) > 0] if worst.any(axis=None) else worst.head(1)
    rows = [[element_label(*output), *map(probability, row)] for output, row in worst.iterrows()]
    return Table("Worst risks", ["Output", *risks.columns], rows, terminal_rows=5)
