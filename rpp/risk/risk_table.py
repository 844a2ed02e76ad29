"""The table of risks, and its failures in words."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from plf_core.arrays import FloatArray
from plf_core.errors import listing
from plf_core.powerflow.outputs import with_names
from plf_core.wording import situation, unsettled_note
from rpp.report.hours import sides
from rpp.report.wording import UNITS, element_name, probability
from rpp.risk.statistics import SampleStatistics
from rpp.risk.verdict import Verdict

_LIMITS_EXPLAINED = 5


def risk_table(verdict: Verdict, before: Sequence[SampleStatistics] = ()) -> pd.DataFrame:
    """One row per limit, in each period and contingency."""
    tables = [_rows(verdict, seen) for seen in verdict.statistics]
    for table, seen in zip(tables, before, strict=False):
        table["risk_before"] = seen.risks
        table["risk_upper_before"] = verdict.upper(seen)
        table["band_low_before"], table["band_high_before"] = seen.tails.band(
            seen.setup.limits.risk / 2
        )
        table["samples_before"] = seen.counts.samples
        table["side_before"] = _sides(seen)
    return with_names(pd.concat(tables, ignore_index=True), verdict.statistics[0].setup.case)


def _rows(verdict: Verdict, seen: SampleStatistics) -> pd.DataFrame:
    """Half of the allowed risk lies beyond each end of a band."""
    limits = seen.setup.limits
    counts = seen.counts
    upper, unseen = verdict.upper(seen), verdict.unseen_upper(seen)
    low, high = seen.tails.band(limits.risk / 2)
    return pd.DataFrame(
        {
            "quantity": limits.outputs.quantity,
            "element": limits.outputs.element(limits.network),
            **seen.setup.labels,
            "lower_limit": limits.lower,
            "upper_limit": limits.upper,
            "risk": seen.risks,
            "risk_upper": upper,
            "allowed_risk": limits.risk,
            "holds": upper <= limits.risk,
            "violations": counts.violations,
            "below": counts.below,
            "above": counts.above,
            "samples": counts.samples,
            "band_low": low,
            "band_high": high,
            "shifted_samples": seen.shifted,
            "shifted_violations": seen.shown.violations - counts.violations,
            "side": _sides(seen),
            **({} if unseen is None else {"unseen_risk_upper": unseen}),
        }
    )


def _sides(seen: SampleStatistics) -> list[str]:
    """Empty for a limit that is never broken."""
    counts, tails, (lower, upper) = seen.counts, seen.tails, seen.setup.limits.bounds
    low, high = counts.below / counts.samples, counts.above / counts.samples
    if seen.shifted:  # the kept extremes show what is too rare for the plain draws
        low = np.maximum(low, (tails.lowest.values < lower[:, None]).sum(1) / seen.sample.nominal)
        high = np.maximum(
            high, (tails.highest.values > upper[:, None]).sum(1) / seen.sample.nominal
        )
    is_low = tails.lowest.values[:, 0] - lower < upper - tails.highest.values[:, 0]
    found = sides(low, high, seen.shown.unsolved_share, is_low)
    return np.where(seen.risks > 0, found, "").tolist()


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


def narrowest_spreads(verdict: Verdict) -> FloatArray:
    """One for each row of the table of risks."""
    return np.concatenate([narrowest_spread(seen) for seen in verdict.statistics])


def narrowest_spread(seen: SampleStatistics) -> FloatArray:
    """The width of the narrowest range that leaves out only the allowed share of scenarios."""
    tails = seen.tails
    allowed = int(seen.setup.limits.risk * min(tails.solved, seen.sample.nominal))
    return np.min(
        tails.highest.values[:, allowed::-1] - tails.lowest.values[:, : allowed + 1], axis=1
    )


def _failure(row: dict[str, Any]) -> str:
    unit = f" {UNITS[row['quantity']]}".rstrip()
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
