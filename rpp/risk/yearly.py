"""Risks over a year: the hours for which each limit is broken, and in which way."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rpp.risk.ranking import worst_first
from rpp.study.setup import Setup

HOURS_PER_YEAR = 8760
_LESSER_SIDE_SHARE = 0.1  # of a limit's violations, from which a way to fail is named
OR_UNSOLVED = " or unsolved"  # ends a side, where a good part of the violations have no solution


def is_a_year(hours: float) -> bool:
    """52 weeks and a leap year both count."""
    return abs(hours - HOURS_PER_YEAR) <= 24 + 1e-6


def year_hours(setup: Setup) -> float:
    """A measured year has its own, so that its hours are those counted."""
    times = setup.model.steps.times if setup.model.steps else None
    measured = times.count * times.step_hours if times else math.nan
    return measured if is_a_year(measured) else HOURS_PER_YEAR


def sides(low: ArrayLike, high: ArrayLike, unsolved: ArrayLike, is_nearer_low: ArrayLike) -> Any:
    """How each limit is broken, from the shares of its scenarios that fail in each way."""
    outside = np.add(low, high)
    cases = {
        "both": np.minimum(low, high) > _LESSER_SIDE_SHARE * outside,
        "low": np.where(np.equal(low, high), is_nearer_low, np.greater(low, high)),
    }
    side = np.select(list(cases.values()), list(cases), "high").astype(object)
    least = _LESSER_SIDE_SHARE * np.add(outside, unsolved, dtype=float)
    side = np.where(np.greater(unsolved, least), side + OR_UNSOLVED, side)
    return np.where(outside < least, "unsolved", side)


def yearly_risks(limits: pd.DataFrame, setups: Sequence[Setup], suffix: str = "") -> pd.DataFrame:
    """From a table of risks, one row for each limit and contingency, the most often broken first.

    In the intact grid, `risk` is a share of the whole time, over all periods. The study does not
    say when a contingency comes or how long it lasts, so there it is that of the worst `period`,
    and `hours` is NaN.
    """
    risk, low, high = (limits[name + suffix] for name in ("risk", "band_low", "band_high"))
    limits = worst_first(limits, risk, low, high, setups[0].case.base_mva)  # which settles ties
    table = limits.assign(
        risk=risk,
        side=limits["side" + suffix],
        period=limits.get("period", ""),
        contingency=limits.get("contingency", "intact"),
    )
    is_intact, keys = table.contingency == "intact", ["quantity", "element", "contingency"]
    after = table[~is_intact].sort_values("risk", ascending=False, kind="stable")
    intact = _over_periods(table[is_intact], setups)
    table = pd.concat([intact, after.drop_duplicates(keys)])
    table["hours"] = intact.risk * year_hours(setups[0])
    table = table.sort_values("risk", ascending=False, kind="stable")
    return table[[*keys, "period", "name", "base_kv", "risk", "side", "hours"]]


def _over_periods(table: pd.DataFrame, setups: Sequence[Setup]) -> pd.DataFrame:
    """Each limit keeps the index of the period that adds most to its risk."""
    weights = {each.labels.get("period", ""): each.weight for each in setups if each.weight}
    risk = table.risk * table.period.map(weights)
    ways = pd.DataFrame(
        {way: table.side.str.contains(f"{way}|both") for way in ("low", "high")}
        | {"unsolved": table.side.str.contains("unsolved")}
    )
    parts = ways.mul(risk / ways.sum(axis=1).clip(lower=1), axis=0).assign(risk=risk)
    by_limit = parts.groupby([table.quantity, table.element], sort=False)
    total, first = by_limit.sum(), table.loc[by_limit.risk.idxmax()]
    side = sides(total.low.to_numpy(), total.high.to_numpy(), total.unsolved.to_numpy(), True)
    side = np.where(first.side == "", "", side)
    return first.assign(risk=total.risk.clip(upper=1).to_numpy(), side=side, period="")
