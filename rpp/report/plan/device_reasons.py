"""reasons.csv: what the limits do without each device, in figures and in a sentence."""

from collections.abc import Sequence

import pandas as pd

from plf_core.errors import listing
from rpp.planning.assess.assessment import Assessment
from rpp.planning.assess.removals import Removal
from rpp.report.hours import breach, worst_breaches
from rpp.risk.yearly import yearly_risks


def device_reasons(result: Assessment, removals: Sequence[Removal]) -> pd.DataFrame | None:
    if not removals:
        return None
    with_it = ""
    if not result.risk.holds.all():  # so a device's absence may not be what fails
        with_it = f" With it, {worst_breaches(yearly_risks(result.risk, result._setups))}."
    return pd.DataFrame(
        each.figures
        | {"reason": _reason(each) + with_it + _rules(each), "whole_sample": each.is_whole_sample}
        for each in removals
    )


def _reason(removal: Removal) -> str:
    limits, yearly = removal.figures["limits_without"], removal.yearly_risks
    if limits == "hold":
        return "The limits hold without it."
    if limits == "broken":
        return f"Without it, {worst_breaches(yearly)}."
    if removal.is_above_risk:
        return f"Without it, {breach(yearly.iloc[0])}: too close to the allowed risk to tell."
    samples = removal.figures["samples"]
    return f"No need for it shows in {samples:,} samples, but those are too few to tell."


def _rules(removal: Removal) -> str:
    return f" It is needed for {listing(removal.broken_rules)}." * bool(removal.broken_rules)
