"""Risks as time in a year, for readers who do not think in probabilities."""

import math
from collections.abc import Sequence

import pandas as pd

from plf_core.wording import share, situation
from rpp.report.summary import KeyFigure
from rpp.report.wording import limit_name
from rpp.risk.yearly import HOURS_PER_YEAR, OR_UNSOLVED, is_a_year, year_hours
from rpp.study.setup import Setup

_SIDE_WORDS = {
    "low": "too low",
    "high": "too high",
    "both": "too low or too high",
    "": "outside its limits",
}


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
