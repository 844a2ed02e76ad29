"""The hourly load of the IEEE Reliability Test System (1979)."""

import json
from pathlib import Path

import numpy as np

from plf_core.arrays import FloatArray


def rts_hourly_load() -> FloatArray:
    """The year's 8,736 hours, as shares of the peak.

    >>> round(float(rts_hourly_load().mean()), 4)  # the published load factor
    0.6144
    """
    tables = json.loads(Path(__file__).with_name("rts79_load.json").read_text(encoding="utf-8"))
    season_of = {week: name for name, weeks in tables["season_weeks"].items() for week in weeks}
    hourly = tables["hourly_percent_of_daily_peak"]
    days = [
        weekly
        * daily
        * np.array(hourly[f"{season_of[week]}_{'weekday' if day < 5 else 'weekend'}"])
        for week, weekly in enumerate(tables["weekly_percent_of_annual_peak"], 1)
        for day, daily in enumerate(tables["daily_percent_of_weekly_peak_mon_to_sun"])
    ]
    return np.concatenate(days) / 100**3
