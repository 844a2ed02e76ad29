"""Synthetic measured years, and studies of them."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import rpp
from tests.support import two_bus


def stamps(rows, step="h", start="2023-01-01"):
    return pd.date_range(start, periods=rows, freq=step)


def seasonal_load(rng, hours=8760, memory=0.97):
    """About 1, with a season, a day and weather."""
    hour = np.arange(hours)
    weather = lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.standard_normal(hours + 500))[
        500:
    ]
    return (
        1
        + 0.2 * np.cos(2 * np.pi * hour / 8760)
        - 0.1 * np.cos(2 * np.pi * hour / 24)
        + 0.08 * weather
    )


def written(folder, columns, name="year.csv", step="h", start="2023-01-01"):
    table = pd.DataFrame(columns)
    table.insert(0, "time", stamps(len(table), step, start))
    table.to_csv(folder / name, index=False)
    return folder / name


def feeder(*profiles, **keys):
    """A load of 50 MW and 20 Mvar at bus 2, behind 0.2 p.u."""
    blocks = [each if isinstance(each, dict) else {"file": each} for each in profiles]
    return rpp.Study(case=two_bus(50, 20), profiles=[{"sets": "load", **b} for b in blocks], **keys)
