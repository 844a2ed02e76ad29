"""Which limits a report shows first."""

import numpy as np
import pandas as pd

from plf_core.methods.limits import excess_scale
from plf_core.powerflow.outputs import QUANTITIES


def worst_first(
    limits: pd.DataFrame, risk: pd.Series, low: pd.Series, high: pd.Series, base_mva: float
) -> pd.DataFrame:
    """By risk, and of equal risks by the `margin` between the values low to high and the limit."""
    margin = np.fmin(low - limits.lower_limit, limits.upper_limit - high)
    # A limit of no lost supply has no margin to speak of, and a held voltage never moves.
    nearness = (margin / limit_scales(limits, base_mva)).where(high - low > 1e-6)
    order = np.lexsort([margin.fillna(np.inf), nearness.fillna(np.inf), -risk])
    return limits.assign(margin=margin).iloc[order]


def limit_scales(limits: pd.DataFrame, base_mva: float) -> pd.Series:
    """The excess that counts as one. A user's limit has no known unit, so its figures give it."""
    usual = pd.Series(excess_scale(limits.quantity.tolist(), base_mva), limits.index)
    if (is_known := limits.quantity.isin(QUANTITIES)).all():
        return usual
    figures = limits[["lower_limit", "upper_limit", "band_low", "band_high"]]
    size = figures.abs().replace(np.inf, np.nan).max(axis=1)
    own = (limits.upper_limit - limits.lower_limit).replace([0, np.inf], np.nan).fillna(size)
    return usual.where(is_known | (own == 0), own)
