"""The summary of a stability study."""

import math

from plf_core.wording import share
from rpp.commands.plf.summary import ROUGH_TAILS
from rpp.commands.stability.data import StabilityData
from rpp.report.summary import KeyFigure, Overview, Summary, Table, outcome
from rpp.report.wording import bus_name, element_label, number, probability, with_caveat, with_name


def stability_summary(result: StabilityData) -> Summary:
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
            with_name(row.bus, row.name),
            *(number(value, ".3f") for value in (row.vm_pu, row.vm_at_nose_pu, row.l_index_mean)),
            number(row.q_margin_mvar, ".4g"),
        ]
        for row in result.buses.head(5).itertuples()
    ]
    check, caveat = flows._summary(), _caveat(result)
    return Summary(
        title=flows.study.name or flows.case.name,
        verdict=with_caveat(_verdict(result, caveat), flows._lost_supply, result.succeeded),
        outcome=outcome(result.succeeded, bool(caveat or flows._lost_supply)),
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
        overview=_overview(result),
    )


def _overview(result: StabilityData) -> Overview:
    if not math.isfinite(result.loading_margin):
        return Overview()
    margins = (
        ("Room for more load", result.loading_margin, "at the mean load"),
        ("In 99 % of the scenarios", result.margin_figures["q01"], "or more"),
    )
    figures = [KeyFigure(label, f"{100 * value:.1f} %", how) for label, value, how in margins]
    sentences = []
    if len(result.buses):
        weakest = result.buses.iloc[0]
        where = bus_name(weakest.bus, weakest)
        figures.append(
            KeyFigure("Weakest bus, at collapse", f"{weakest.vm_at_nose_pu:.2f} p.u.", where)
        )
        sentences.append(f"On the way to collapse, the voltage falls most at {where}.")
    return Overview(figures, sentences)


def _verdict(result: StabilityData, caveat: str) -> str:
    if math.isnan(result.loading_margin):
        return "Did not converge: the mean loads are beyond collapse."
    growth = f"by {result.loading_margin:.1%} before collapse"
    if math.isinf(result.loading_margin):
        growth = "a hundredfold with no collapse"
    if not result.succeeded:
        return f"Did not converge: {caveat}. At the mean, the loads can grow {growth}."
    return with_caveat(f"At the mean, the loads can grow {growth}.", caveat, True)


def _caveat(result: StabilityData) -> str:
    flows = result.probabilistic
    if unsolved := max(result.margin_figures["collapse_probability"], flows.unsolved_share):
        return f"{share(unsolved)} of the scenarios have no solution"
    if not flows.succeeded:
        return f"some points of {flows.method} have no solution"
    if flows.disagreeing:
        return (
            f"sampling contradicts {flows.disagreeing:,} of the {len(flows.outputs):,} estimated "
            "L-indices, voltages and losses"
        )
    if flows._has_rough_tails:
        return ROUGH_TAILS
    return "the estimated L-index is not checked by sampling" * flows._is_unchecked
