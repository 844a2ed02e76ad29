"""The loading of branches that are not held to their ratings, in words."""

import math

from plf_core.wording import share, situation
from rpp.planning.assess.loadings import WorstLoading
from rpp.report.wording import counted, with_name


def loading_words(worst: WorstLoading) -> str:
    place = with_name(f"branch {worst.branch}", worst.name) + situation(worst.labels or {})
    return f"{place} reaches {percent_words(worst.percent)} of its rating"


def percent_words(percent: float) -> str:
    """
    >>> percent_words(122.3), percent_words(100.26), percent_words(math.nan)
    ('122 %', '100.3 %', 'n/a')
    """
    return "n/a" if math.isnan(percent) else f"{percent:.{int(abs(percent - 100) < 1)}f} %"


def overload_notes(before: WorstLoading, after: WorstLoading) -> list[str]:
    if not after.overloaded_branches:
        return []
    often = f", and is above it in {share(after.overloaded_share)} of {after.samples:,} scenarios"
    others = counted(after.overloaded_branches - 1, "more branch is", "more branches are")
    parts = [
        f"With the plan, {loading_words(after)}{often * (after.samples > 1)}.",
        *[f"{others} overloaded too."] * (after.overloaded_branches > 1),
        *[f"Without the plan, {loading_words(before)}."] * (before.branch is not None),
        "The study's loading_percent allows an overload."
        if after.is_limited
        else "The study does not limit it: set branch_ratings = true under [limits].",
    ]
    return [" ".join(parts)]
