"""The summary of a probabilistic load flow."""

from typing import TYPE_CHECKING

from rpp.report.summary import Summary, Table
from rpp.report.wording import element_label, probability, span, with_bound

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
    tables = [_totals(result), _risks(result), _drivers(result)] if result.succeeded else []
    return Summary(
        title=result.study.name or result.case.name,
        verdict=verdict,
        good=result.succeeded and not result.disagreeing,
        explanation=explanation,
        tables=[table for table in tables if table.rows],
        notes=result.notes,
    )


def _verdict(result: "PlfResult") -> tuple[str, list[str]]:
    if not result.succeeded:
        remedy = "Lower the load." if result.samples else "Use --method mc to see how often."
        count = f"{result.unsolved:,} of {result.load_flows:,} load flows have no solution."
        return "Did not converge.", [f"{count} {remedy}"]
    if "flags" not in result.outputs:
        few = f"The 1e-4 quantiles need {_SAMPLES_FOR_TAILS:,} samples or more to mean much."
        return f"Sampled {result.samples:,} scenarios.", [few] * (
            result.samples < _SAMPLES_FOR_TAILS
        )
    if result.disagreeing is None:
        return f"Estimated by {result.method}, and not checked by sampling.", []
    limit = "A sample of this size cannot confirm a tail thinner than about 1e-3."
    if not result.disagreeing:
        return f"Estimated by {result.method}; {result.samples:,} samples agree.", [limit]
    return (
        f"Estimated by {result.method}; {result.samples:,} samples contradict "
        f"{result.disagreeing:,} of {len(result.outputs):,} outputs.",
        ["They are flagged in outputs.csv. Use --method mc for them.", limit],
    )


def _totals(result: "PlfResult") -> Table:
    outputs = result.outputs
    loss = outputs[outputs.quantity == "loss_mw"].iloc[0]
    voltages = outputs[outputs.quantity == "vm_pu"].set_index("element")
    low, high = voltages.q0001, voltages.q9999
    rows = [
        ["Random inputs", f"{result.inputs:,}"],
        ["Load flows", f"{result.load_flows:,}"],
        ["Losses (MW)", f"{loss['mean']:.5g}, deviation {loss['std']:.3g}"],
        ["Lowest 1e-4 voltage quantile (p.u.)", f"{low.min():.4f} at bus {low.idxmin()}"],
        ["Highest 1 - 1e-4 quantile (p.u.)", f"{high.max():.4f} at bus {high.idxmax()}"],
    ]
    if result.any_violation_probability >= 0:
        rows.append(
            ["Any violation at all, sampled", probability(result.any_violation_probability)]
        )
    return Table("Totals", [], rows)


def _drivers(result: "PlfResult") -> Table:
    rows = [
        [
            element_label(*output),
            ", ".join(f"{row.input} {row.share:.0%}" for row in shares.head(3).itertuples()),
        ]
        for output, shares in result.contributions.groupby(["quantity", "element"], sort=False)
    ]
    return Table("What drives them", ["Output", "Inputs, by share of its variance"], rows[:10], 5)


def _risks(result: "PlfResult") -> Table:
    limited = result.outputs.dropna(subset="violation_probability")
    worst = limited.filter(["violation_probability", "sampled_probability"]).max(axis=1)
    columns = ["Output", "Limits"]
    columns += ["Estimated"] * ("flags" in limited) + ["Sampled (95 % bound)"] * bool(
        result.samples
    )
    rows = []
    for output in limited.loc[worst.nlargest(10).index].itertuples():
        row = [element_label(output.quantity, output.element)]
        row.append(span(output.lower_limit, output.upper_limit))
        if "flags" in limited:
            row.append(probability(output.violation_probability))
        if result.samples:
            row.append(with_bound(output.sampled_probability, output.sampled_probability_upper))
        rows.append(row)
    return Table("Worst risks", columns, rows, terminal_rows=5)
