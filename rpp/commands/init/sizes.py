"""Banks and voltage bands that suit a grid's voltage levels."""

from typing import NamedTuple

import numpy as np

from plf_core import PowerFlow
from plf_core.arrays import FloatArray, IntArray
from rpp.planning.model.voltage_steps import voltage_rises_pu

VOLTAGE_STEP_PU = 0.03
_PROBE_SHARE = 1e-4  # of the grid's load
_SIZES_OFFERED = 3


class Level(NamedTuple):
    """Usual figures up to `most_kv`. Prices are examples."""

    most_kv: float
    band_pu: tuple[float, float]
    sizes_mvar: tuple[float, ...]
    cost_per_mvar: float
    cost_per_site: float


_LEVELS = (
    Level(1, (0.9, 1.1), (0.005, 0.01, 0.025, 0.05, 0.1), 40_000, 500),
    Level(52, (0.95, 1.05), (0.075, 0.15, 0.3, 0.6, 1.2, 2.4, 4.8), 15_000, 5_000),
    Level(170, (0.9, 1.1), (1.25, 2.5, 5, 10, 20, 40), 12_000, 50_000),
    Level(np.inf, (0.9, 1.05), (6.25, 12.5, 25, 50, 100, 200), 10_000, 200_000),
)
# For a case that gives no real voltages.
_ANY_LEVEL = Level(
    np.inf,
    (0.95, 1.05),
    tuple(np.outer(10.0 ** np.r_[-3:3], [1, 2, 5]).ravel().round(3).tolist()),
    15_000,
    1_000,
)


def level_of(base_kv: float, load_mw: float) -> Level:
    """A bus at 1 kV or less that carries megawatts has no real voltage in its case."""
    if base_kv <= 0 or (base_kv <= 1 and load_mw > 3):
        return _ANY_LEVEL
    return next(each for each in _LEVELS if base_kv <= each.most_kv)


def largest_banks_mvar(flow: PowerFlow, rows: IntArray) -> FloatArray:
    """Those that move these buses by VOLTAGE_STEP_PU, to first order."""
    probe_mvar = _PROBE_SHARE * (np.abs(flow.network.load_mva).sum() or flow.network.base_mva)
    rises_pu = np.nan_to_num(np.abs(voltage_rises_pu(flow, rows.tolist(), probe_mvar)), nan=1)
    return probe_mvar * VOLTAGE_STEP_PU / rises_pu.clip(1e-12)


def catalogue(level: Level, largest_mvar: FloatArray, load_mvar: float) -> str:
    """The level's largest sizes that most of its buses can take, and that its load can use."""
    most_mvar = min(float(np.median(largest_mvar)), load_mvar)
    sizes = [size for size in level.sizes_mvar if size <= most_mvar][-_SIZES_OFFERED:]
    sizes = sizes or [
        float(f"{0.8 * min(most_mvar, level.sizes_mvar[0]):.1g}") or level.sizes_mvar[0]
    ]
    entries = (
        f"{{ mvar = {size:g}, cost = {round(size * level.cost_per_mvar)} }}" for size in sizes
    )
    return f"catalogue = [{', '.join(entries)}]\ncost_per_site = {level.cost_per_site:g}\n"
