"""The summary of a stability study."""

from typing import TYPE_CHECKING

from rpp.report.summary import Summary, Table
from rpp.report.wording import element_label, number, probability

if TYPE_CHECKING:
    from rpp.voltage_stability.result import StabilityResult


def stability_summary(result: "StabilityResult") -> Summary:
    flows, figures = result.probabilistic, result.margin_figures
    names = {"mean": "Mean", "std": "Deviation", "q01": "1 % quantile", "q10": "10 % quantile"}
    margins = [[name, number(figures[key], ".1%")] for key, name in names.items()]
    margins.append(["Share with no solution", probability(figures["collapse_probability"])])
    system = [
        [
            element_label(row.quantity, 0),
            *(number(value, ".4g") for value in (row.mean, row.std, row.q9999)),
        ]
        for row in result.outputs.query(
            "quantity in ['l_index_max', 'loss_mw', 'loss_mvar']"
        ).itertuples()
    ]
    buses = [
        [
            str(row.bus),
            *(number(value, ".3f") for value in (row.vm_pu, row.vm_at_nose_pu, row.l_index_mean)),
            number(row.q_margin_mvar, ".4g"),
        ]
        for row in result.buses.head(5).itertuples()
    ]
    verdict = f"At the mean, the loads can grow by {result.loading_margin:.1%} before collapse."
    check = flows._summary()
    return Summary(
        title=flows.study.name or flows.case.name,
        verdict=verdict
        if result.succeeded
        else "Did not converge: the mean loads are beyond collapse.",
        good=result.succeeded,
        explanation=[f"L-index and losses: {check.verdict}", *check.explanation],
        tables=[
            Table(f"Loading margin in {figures['samples']:,} scenarios", [], margins),
            Table(
                "L-index and losses (MW, Mvar)",
                ["", "Mean", "Deviation", "1 - 1e-4 quantile"],
                system,
            ),
            Table(
                "Weakest buses",
                ["Bus", "V (p.u.)", "At the nose", "L-index", "Q margin (Mvar)"],
                buses,
            ),
        ],
        notes=result.notes,
    )
