"""The table of risks, and its failures in words."""

import numpy as np
import pandas as pd

from plf_core.errors import listing
from rpp.report.wording import UNITS, element_name, probability
from rpp.study.limits import LimitSet
from rpp.verification.survey import Survey
from rpp.verification.verdict import Verdict

_LIMITS_EXPLAINED = 5


def risk_table(limits: LimitSet, verdict: Verdict, before: Survey) -> pd.DataFrame:
    """One row per limit. Half of the allowed risk lies beyond each end of a band."""
    after = verdict.survey
    low, high = after.tails.band(limits.risk / 2)
    low_before, high_before = before.tails.band(limits.risk / 2)
    return pd.DataFrame(
        {
            "quantity": limits.outputs.quantity,
            "element": limits.outputs.element(limits.network),
            "lower_limit": limits.lower,
            "upper_limit": limits.upper,
            "risk": after.counts.violations / after.sample.size,
            "risk_upper": verdict.upper(after),
            "holds": verdict.upper(after) <= limits.risk,
            "violations": after.counts.violations,
            "below": after.counts.below,
            "above": after.counts.above,
            "samples": after.sample.size,
            "band_low": low,
            "band_high": high,
            "risk_before": before.counts.violations / before.sample.size,
            "risk_upper_before": verdict.upper(before),
            "band_low_before": low_before,
            "band_high_before": high_before,
        }
    )


def failures_in_words(table: pd.DataFrame, verdict: Verdict) -> list[str]:
    """Which limits fail, by how much, and whether any spread is wider than its band."""
    counts, risk = verdict.survey.counts, verdict.allowed_risk
    table = table.assign(
        spread=_narrowest_spread(verdict), width=table.upper_limit - table.lower_limit
    )
    failing = table[~table.holds].sort_values("risk", ascending=False, kind="stable")
    lines = [f"{len(failing)} of {len(table)} limits are not shown to hold at a risk of {risk:g}."]
    if counts.unsolved:
        lines.append(
            f"{counts.unsolved:,} of {counts.samples:,} scenarios have no load flow solution, "
            "and each of them counts against every limit."
        )
    if counts.unsolved == counts.samples:
        return [*lines, "The grid cannot carry this load: lower it, or add generation or lines."]
    breached = failing[failing.below + failing.above > 0]
    lines += [_failure(row) for row in breached.head(_LIMITS_EXPLAINED).to_dict("records")]
    wide = failing[failing.spread > failing.width]
    if len(wide):
        names = "; ".join(
            element_name(quantity, listing(rows.element))
            for quantity, rows in wide.groupby("quantity", sort=False)
        )
        lines.append(
            f"The spread is wider than the band for {names}. Fixed capacitors and taps shift a "
            "spread but hardly narrow it: widen the band, allow more risk, or reduce the swings."
        )
    elif len(breached):
        lines.append(
            "No spread is wider than its band, so the limits are within reach of controls that "
            "shift them far enough: capacitors, reactors, taps or generator set points."
        )
    return lines


def _narrowest_spread(verdict: Verdict) -> np.ndarray:
    """The width of the narrowest range that leaves out only the allowed share of scenarios."""
    tails = verdict.survey.tails
    allowed = int(verdict.allowed_risk * tails.solved)
    return np.min(
        tails.highest.values[:, allowed::-1] - tails.lowest.values[:, : allowed + 1], axis=1
    )


def _failure(row: dict[str, float]) -> str:
    quantity = str(row["quantity"])
    unit = UNITS[quantity]
    name = element_name(quantity, int(row["element"]))
    facts = [
        f"{name[0].upper()}{name[1:]}: risk {probability(row['risk'])} "
        f"(bound {probability(row['risk_upper'])})"
    ]
    if (short := row["lower_limit"] - row["band_low"]) > 0:
        facts.append(f"it reaches {short:.3g} {unit} below its limit of {row['lower_limit']:g}")
    if (over := row["band_high"] - row["upper_limit"]) > 0:
        facts.append(f"it reaches {over:.3g} {unit} above its limit of {row['upper_limit']:g}")
    if row["spread"] > row["width"]:
        facts.append(
            f"its spread of {row['spread']:.3g} {unit} is wider than its band of {row['width']:.3g}"
        )
    return "; ".join(facts) + "."
