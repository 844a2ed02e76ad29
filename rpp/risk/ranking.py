"""Which limits a report shows first."""

import numpy as np
import pandas as pd

from plf_core.methods.limits import excess_scale


def worst_first(
    limits: pd.DataFrame, risk: pd.Series, low: pd.Series, high: pd.Series, base_mva: float
) -> pd.DataFrame:
    """By risk, and of equal risks by the `margin` between the values low to high and the limit."""
    margin = np.fmin(low - limits.lower_limit, limits.upper_limit - high)
    # A limit of no lost supply has no margin to speak of, and a held voltage never moves.
    nearness = (margin / excess_scale(limits.quantity.tolist(), base_mva)).where(high - low > 1e-6)
    order = np.lexsort([margin.fillna(np.inf), nearness.fillna(np.inf), -risk])
    return limits.assign(margin=margin).iloc[order]
