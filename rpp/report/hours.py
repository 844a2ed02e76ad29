"""Risks as time in a year, for readers who do not think in probabilities."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from plf_core.wording import share, situation
from rpp.report.summary import KeyFigure
from rpp.report.wording import limit_name
from rpp.study.setup import Setup

HOURS_PER_YEAR = 8760
_LESSER_SIDE_SHARE = 0.1  # of a limit's violations, from which both sides are named
_SIDE_WORDS = {
    "low": "too low",
    "high": "too high",
    "both": "too low or too high",
    "unsolved": "without a load flow solution",
    "": "outside its limits",
}


def is_a_year(hours: float) -> bool:
    """52 weeks and a leap year both count."""
    return abs(hours - HOURS_PER_YEAR) <= 24 + 1e-6


def year_hours(setup: Setup) -> float:
    """A measured year has its own, so that its hours are those counted."""
    times = setup.model.steps.times if setup.model.steps else None
    measured = times.count * times.step_hours if times else math.nan
    return measured if is_a_year(measured) else HOURS_PER_YEAR


def duration(hours: float) -> str:
    """
    >>> [duration(h) for h in (0, 0.004, 0.508, 1, 2.75, 312.4, 8760)]
    ['0 hours', 'under a minute', '30 minutes', '1 hour', '2.8 hours', '312 hours', '8,760 hours']
    """
    if 0 < hours < 1 / 60:
        return "under a minute"
    amount, unit = (round(60 * hours), "minute") if 0 < hours < 0.99 else (hours, "hour")
    words = f"{amount:,.0f}" if amount >= 9.95 else f"{amount:.2g}"
    return f"{words} {unit}" + "s" * (words != "1")


def sides(low: ArrayLike, high: ArrayLike, unsolved: ArrayLike, is_nearer_low: ArrayLike) -> Any:
    """How each limit is broken, from the shares of its scenarios that fail in each way."""
    outside = np.add(low, high)
    cases = {
        "unsolved": np.greater(unsolved, outside),
        "both": np.minimum(low, high) > _LESSER_SIDE_SHARE * outside,
        "low": np.where(np.equal(low, high), is_nearer_low, np.greater(low, high)),
    }
    return np.select(list(cases.values()), list(cases), "high")


def yearly_risks(limits: pd.DataFrame, setups: Sequence[Setup], suffix: str = "") -> pd.DataFrame:
    """From a table of risks, one row for each limit and contingency, the most often broken first.

    `risk` is a share of the whole time, over all periods. `hours` is NaN after a contingency,
    since the study does not say how long that lasts. `side` is the most frequent period's.
    """
    table = limits.assign(risk=limits["risk" + suffix], side=limits["side" + suffix])
    if "period" in table:
        weights = {each.labels["period"]: each.weight for each in setups if each.weight}
        table["risk"] *= table.period.map(weights)
    keys = ["quantity", "element", *["contingency"] * ("contingency" in table)]
    by_limit = [table[key] for key in keys]
    low, high = ((table.risk * (table.side == side)).groupby(by_limit) for side in ("low", "high"))
    total = table.risk.groupby(by_limit).transform("sum")
    is_both = np.minimum(low.transform("sum"), high.transform("sum")) > _LESSER_SIDE_SHARE * total
    table = table.assign(total=total, side=table.side.mask(is_both, "both"))
    table = table.sort_values(["total", "risk"], ascending=False, kind="stable")
    table = table.drop_duplicates(keys).assign(risk=lambda rows: rows.total.clip(upper=1))
    is_intact = table.contingency == "intact" if "contingency" in table else True
    hours = np.where(is_intact, table.risk * year_hours(setups[0]), np.nan)
    return table[[*keys, "name", "base_kv", "risk", "side"]].assign(hours=hours)


def how_often(limit: pd.Series) -> str:
    """Of a row of `yearly_risks`."""
    if math.isnan(limit.hours):
        return f"{share(limit.risk)} of the time{situation(limit)}"
    return f"{duration(limit.hours)} a year"


def breach(limit: pd.Series) -> str:
    """'the voltage at bus 3 (North, 20 kV) is too low for 12 hours a year'"""
    if limit.side == "unsolved":
        return f"the load flow has no solution for {how_often(limit)}"
    if limit.quantity == "buses_unsupplied":
        return f"some bus has no supply for {how_often(limit)}"
    return f"{limit_name(limit)} is {_SIDE_WORDS[limit.side]} for {how_often(limit)}"


def _worst_rows(yearly: pd.DataFrame) -> list[pd.Series]:
    """The intact grid's worst limit, and the worst after a contingency, if they are broken."""
    broken = yearly[yearly.risk > 0]
    worst = broken.groupby(broken.hours.isna()).head(1).sort_values("hours")
    return [row for _, row in worst.iterrows()]


def worst_breaches(yearly: pd.DataFrame) -> str:
    return ", and ".join(map(breach, _worst_rows(yearly))) or "no limit is seen to be broken"


def risk_figure(label: str, yearly: pd.DataFrame) -> KeyFigure:
    if not (worst := yearly.iloc[0]).risk:
        return KeyFigure(label, "none seen", "no limit is broken")
    how = "no solution" if worst.side == "unsolved" else _SIDE_WORDS[worst.side]
    if math.isnan(worst.hours):
        return KeyFigure(label, share(worst.risk), f"of the time{situation(worst)}, {how}")
    return KeyFigure(label, duration(worst.hours), f"a year, {how}")


def allowance(setups: Sequence[Setup]) -> str:
    if all(each.is_certain for each in setups):
        return "No limit may be broken."
    risk = setups[0].limits.risk
    words = f"Each limit may be broken for {duration(risk * year_hours(setups[0]))} a year"
    if len(setups) > 1:
        kinds = " and ".join(setups[0].labels)
        after = {each.limits.risk for each in setups} - {risk}
        words += f", and for {share(risk)} of the time in each {kinds}"
        words += "".join(f" ({share(each)} after an outage)" for each in after)
    return f"{words}."
