"""Risks as time in a year, for readers who do not think in probabilities."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from plf_core.wording import share, situation
from rpp.report.ranking import worst_first
from rpp.report.summary import KeyFigure
from rpp.report.wording import limit_name
from rpp.study.setup import Setup

HOURS_PER_YEAR = 8760
_LESSER_SIDE_SHARE = 0.1  # of a limit's violations, from which a way to fail is named
OR_UNSOLVED = " or unsolved"  # ends a side, where a good part of the violations have no solution
_SIDE_WORDS = {
    "low": "too low",
    "high": "too high",
    "both": "too low or too high",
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


def how_often(limit: pd.Series) -> str:
    """Of a row of `yearly_risks`."""
    if math.isnan(limit.hours):
        return f"{share(limit.risk)} of the time{situation(limit)}"
    return f"{duration(limit.hours)} a year"


def breach(limit: pd.Series) -> str:
    """'the voltage at bus 3 (North, 20 kV) is too low for 12 hours a year'"""
    if limit.side == "unsolved":
        return f"the load flow has no solution for {how_often(limit)}"
    side = limit.side.removesuffix(OR_UNSOLVED)
    words = f"{limit_name(limit)} is {_SIDE_WORDS[side]}"
    if limit.quantity == "buses_unsupplied":
        words = "some bus has no supply"
    words += ", or the load flow has no solution," * (side != limit.side)
    return f"{words} for {how_often(limit)}"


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
    how = "no solution"
    if worst.side != "unsolved":
        side = worst.side.removesuffix(OR_UNSOLVED)
        how = "no supply" if worst.quantity == "buses_unsupplied" else _SIDE_WORDS[side]
        how += " or no solution" * (side != worst.side)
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


def scaled_to_a_year(setups: Sequence[Setup]) -> list[str]:
    """A caveat, where the measurements are those of a part of one."""
    steps = setups[0].model.steps
    if steps is None or steps.times.clocks is None or "period" in setups[0].labels:
        return []
    hours = steps.times.count * steps.times.step_hours
    if hours > HOURS_PER_YEAR or is_a_year(hours):
        return []
    return [f"The measurements cover only {duration(hours)}, which stand for the whole year here."]
