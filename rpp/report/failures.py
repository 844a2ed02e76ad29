"""Which limits a verdict finds broken, in words."""

from typing import Any

import pandas as pd

from plf_core.errors import listing
from plf_core.wording import situation, unsettled_note
from rpp.report.wording import element_name, probability, unit_of
from rpp.risk.risk_table import narrowest_spreads
from rpp.risk.verdict import Verdict

_LIMITS_EXPLAINED = 5


def failures_in_words(table: pd.DataFrame, verdict: Verdict, remedy: str) -> list[str]:
    """Which limits fail, by how much, and whether any spread is wider than its band."""
    table = table.assign(
        spread=narrowest_spreads(verdict),
        width=table.upper_limit - table.lower_limit,
        reaches=(table.band_low < table.lower_limit) | (table.band_high > table.upper_limit),
    )
    failing = table[~table.holds].sort_values("risk", ascending=False, kind="stable")
    lines = [f"{len(failing)} of {len(table)} limits are not shown to hold at their allowed risk."]
    collapsing = [seen for seen in verdict.statistics if seen.shown.unsolved]
    for seen in sorted(collapsing, key=lambda seen: -seen.counts.unsolved)[:_LIMITS_EXPLAINED]:
        counts = seen.shown
        how_many = f"{counts.unsolved:,} of {counts.samples:,}"
        if seen.shifted:
            how_many = f"A share of {probability(counts.unsolved_share)} of the"
        lines.append(
            f"{how_many} scenarios{situation(seen.setup.labels)} have no "
            "load flow solution, and each of them counts against every limit."
        )
        if counts.unsettled:
            lines.append(
                unsettled_note(counts.unsettled, counts.samples, situation(seen.setup.labels))
            )
    if any(
        seen.counts.unsolved - seen.counts.unsettled == seen.counts.samples for seen in collapsing
    ):
        lines.append("The grid cannot carry this load: lower it, or add generation or lines.")
    breached = failing[(failing.below + failing.above > 0) | failing.reaches]
    lines += [_failure(row) for row in breached.head(_LIMITS_EXPLAINED).to_dict("records")]
    wide = failing[failing.spread > failing.width]
    if len(wide):
        names = "; ".join(
            element_name(quantity, listing(rows.element.unique()))
            for quantity, rows in wide.groupby("quantity", sort=False)
        )
        lines.append(
            f"The spread is wider than the band for {names}. Fixed settings shift a spread but "
            "hardly narrow it: widen the band, allow more risk, or reduce the swings."
        )
    elif (breached.quantity != "buses_unsupplied").any():
        lines.append(f"No spread is wider than its band. {remedy}")
    if (breached.quantity == "buses_unsupplied").any():
        lines.append("No setting restores supply: add a circuit, or raise the availabilities.")
    return lines


def _failure(row: dict[str, Any]) -> str:
    unit = f" {unit_of(row['quantity'])}".rstrip()
    name = element_name(row["quantity"], row["element"]) + situation(row)
    is_exact = row["risk_upper"] == row["risk"] and "unseen_risk_upper" in row
    bound = "" if is_exact else f"bound {probability(row['risk_upper'])}, "
    facts = [
        f"{name[0].upper()}{name[1:]}: risk {probability(row['risk'])} "
        f"({bound}allowed {row['allowed_risk']:g})"
    ]
    if (short := row["lower_limit"] - row["band_low"]) > 0:
        facts.append(f"it reaches {short:.3g}{unit} below its limit of {row['lower_limit']:g}")
    if (over := row["band_high"] - row["upper_limit"]) > 0:
        facts.append(f"it reaches {over:.3g}{unit} above its limit of {row['upper_limit']:g}")
    if row["spread"] > row["width"]:
        facts.append(
            f"its spread of {row['spread']:.3g}{unit} is wider than its band of {row['width']:.3g}"
        )
    return "; ".join(facts) + "."
