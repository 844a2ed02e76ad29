"""The summary of a plan."""

from plf_core.errors import listing
from plf_core.network.regulator_groups import groups_of
from plf_core.wording import share, situation
from rpp.planning.assess.assessment import Assessment
from rpp.report.evidence import (
    measured_caveat,
    measured_explanation,
    measured_headline,
    proof_words,
)
from rpp.report.plan.decision import action_tables, key_figures, sentences
from rpp.report.plan.justification import argument_tables, cheapest_remedy, remedy_tables
from rpp.report.plan.loadings import loading_words, percent_words
from rpp.report.steps import step_summary
from rpp.report.summary import Overview, Summary, Table, outcome
from rpp.report.wording import (
    counted,
    element_label,
    margin,
    number,
    probability,
    span,
    with_bound,
    with_caveat,
)
from rpp.risk.ranking import worst_first

_VERDICTS = {
    "verified": "Verified: every limit holds with a risk of at most {risk}.",
    "unverified": "Unverified: this plan is not shown to hold at a risk of {risk}.",
    "infeasible": "Infeasible: no plan was found within the limits. This one violates them least.",
}


def plan_summary(result: Assessment) -> Summary:
    proof = proof_words(result._proof)
    if (result.risk.samples == 1).all():
        proof = "Nothing in this study is random, so each limit either holds or does not."
    tables = [_money(result), _overall(result)]
    risk = " or ".join(f"{risk:g}" for risk in result.risk.allowed_risk.unique())
    verdict = _VERDICTS[result.status].format(risk=risk)
    if result._broken_rules and result.risk.holds.all():
        verdict = (
            f"Unverified: every limit holds, but the plan breaks {listing(result._broken_rules)}."
        )
    caveats, proofs = _caveats(result), [proof]
    if measured := result._measured:
        proofs = measured_explanation(measured, proof)
        tables += step_summary(measured.tables) if measured.tables else []
        verdict = measured_headline(measured, verdict, result.succeeded)
        caveats = [measured_caveat(measured)] * bool(
            measured_caveat(measured) and result.succeeded
        ) + caveats
    remedies = remedy_tables(result)
    return Summary(
        title=result.study.name or result.planned_case.name,
        verdict=with_caveat(verdict, "; and ".join(caveats), result.succeeded),
        outcome=outcome(result.succeeded, bool(caveats)),
        explanation=[*result.reasons, *proofs, *_both_sides(result), *_optimality(result)],
        tables=[
            *(table for table in tables if table.rows),
            _risks(result, "Worst risks with the plan", ""),
            _risks(result, "Worst risks without it", "_before"),
        ],
        notes=result.notes,
        overview=Overview(
            key_figures(result),
            [*sentences(result), *cheapest_remedy(result)],
            [*remedies, *action_tables(result) * (not remedies)],
            [*action_tables(result) * bool(remedies), *argument_tables(result)],
        ),
    )


def _optimality(result: Assessment) -> list[str]:
    if result.search is None or not result.succeeded or result.optimality != "exhaustive":
        return []
    return [f"It is the best of all {result.search.evaluations:,} legal plans."]


def _both_sides(result: Assessment) -> list[str]:
    table = result.planned_case.regulators
    banded = table.acts & (table.deadband_pu > 0)
    note = "Each scenario is solved with its regulators coming from below and from above."
    if sum(group.deadband_pu > 0 for group in groups_of(result.planned_case)) > 1:
        note += (
            " Near a limit, every state is tried in which those that affect one another can rest. "
            "Where these are too many, they are taken to the edges of their deadbands, with a "
            "margin that was measured in 64 scenarios and is no proof."
        )
    return [note] * bool(banded.any())


def _caveats(result: Assessment) -> list[str]:
    caveats, conditions = [], result.conditions
    if result.lost_supply_probability:
        buses = counted(result.buses_lost, "bus has", "buses have")
        caveats.append(
            f"up to {buses} no supply {share(result.lost_supply_probability)} of the time "
            f"({result.expected_load_lost_mw:.3g} MW of load is lost on average)"
        )
    elif result.buses_lost:
        worst = conditions.loc[conditions.buses_lost.idxmax()]
        others = int((conditions.buses_lost > 0).sum()) - 1
        caveats.append(
            f"{counted(result.buses_lost, 'bus has', 'buses have')} no supply{situation(worst)}"
            + f" (supply is lost in {counted(others, 'more case', 'more cases')} too)"
            * bool(others)
        )
    if result._loading.would_fail:
        caveats.append(f"ratings are no limits here, and {loading_words(result._loading)}")
    if result._is_priced and not result._covers_a_year:
        caveats.append(
            f"the periods add up to {result.hours:,g} h: the profit is "
            f"{number(result.annual_profit, ',.0f')} if they stand for a year, and "
            f"{number(result.profit_in_stated_hours, ',.0f')} in those hours alone"
        )
    if result._is_priced and not result._compares_like_things:
        caveats.append("the profit is unreliable, since many scenarios have no solution")
    return caveats


def _money(result: Assessment) -> Table:
    losses, *own = result.costs.itertuples()
    figures = {
        "Investment": result.investment,
        "Value of the saved losses, a year": losses.annual_savings,
        **{
            f"Saving on {name!r}, of {number(before, ',.0f')} a year": saved
            for _, name, before, _, saved in own
        },
        "Cost of the investment, a year": result.annual_cost,
        "Annual profit": result.annual_profit,
        "Its standard error": result.annual_profit_standard_error,
    }
    if not result._covers_a_year:
        figures[f"Profit in the stated {result.hours:,g} h alone"] = result.profit_in_stated_hours
    if not result._is_priced:
        figures = {"Investment": result.investment} if result.investment else {}
    caption = "A negative profit is the price of meeting the limits."
    rows = [[label, number(value, ",.0f")] for label, value in figures.items()]
    return Table(
        "Money" + f" ({result.currency})" * bool(result.currency),
        [],
        rows,
        caption=caption if result._loss_is_price_of_limits else "",
    )


def _overall(result: Assessment) -> Table:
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
            _risk(result, result.worst_risk_before, result.worst_risk_upper_before),
            _risk(result, result.worst_risk, result.worst_risk_upper),
        ],
    ]
    loadings = result._loading_before, result._loading
    if any(each.branch for each in loadings):
        cells = (
            percent_words(e.percent) + f", branch {e.branch}" * bool(e.branch) for e in loadings
        )
        rows.append(["Worst branch loading", *cells])
    conditions = result.conditions
    label = (
        "Any violation in the intact grid"
        if "contingency" in conditions
        else "Any violation at all"
    )
    label += ", over all periods" * ("period" in conditions)
    overall = result.any_violation_probability_before, result.any_violation_probability
    rows.append([label, *map(probability, overall)])
    for each in conditions.to_dict("records"):
        if where := situation(each):
            own = each["any_violation_probability_before"], each["any_violation_probability"]
            rows.append([f"Any violation{where}", *map(probability, own)])
    return Table("Before and after", ["", "Before", "After"], rows)


def _risks(result: Assessment, title: str, suffix: str) -> Table:
    risk, low, high = (result.risk[name + suffix] for name in ("risk", "band_low", "band_high"))
    worst = worst_first(result.risk, risk, low, high, result.case.base_mva).head(10)
    rows = [
        [
            element_label(limit.quantity, limit.element, limit.name) + situation(limit._asdict()),
            span(limit.lower_limit, limit.upper_limit),
            margin(limit.margin, limit.quantity),
            _risk(result, limit.risk_before, limit.risk_upper_before),
            _risk(result, limit.risk, limit.risk_upper),
        ]
        for limit in worst.itertuples()
    ]
    caption = "" if risk.any() else "No limit was broken, so these are the ones with least margin."
    if not suffix and (worst.holds & (worst.margin < 0)).any():
        caption = (
            "A margin allows each side half the risk, so it can be negative where a limit holds."
        )
    return Table(title, ["Output", "Limits", "Margin", "Before", "After"], rows, 5, caption)


def _risk(result: Assessment, value: float, upper: float) -> str:
    """A share of the measured steps has no bound of its own."""
    is_exact = result._measured is not None and result._measured.is_exact
    return probability(value) if is_exact else with_bound(value, upper)
