"""The table of risks."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from plf_core.arrays import FloatArray
from plf_core.powerflow.outputs import with_names
from rpp.risk.statistics import SampleStatistics
from rpp.risk.verdict import Verdict
from rpp.risk.yearly import sides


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
