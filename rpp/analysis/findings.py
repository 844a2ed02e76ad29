"""What one method found in one period."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import pandas as pd

from experiments import stream
from plf_core.arrays import IntArray
from plf_core.distributions.base import Distributions
from plf_core.methods.histogram import HistogramTally
from plf_core.methods.sample import Sample, Tally
from plf_core.methods.tallies import ViolationTally
from rpp.analysis.outage_report import OutageReport
from rpp.analysis.sheet import Sheet

Columns = slice | IntArray
_LEAST_STD_IN_RESOLUTIONS = 1e3  # keeps a histogram useful for an output that seldom moves


@dataclass(frozen=True, eq=False)
class Findings:
    """`densities` maps a density's name to the distributions of any columns."""

    sheet: Sheet
    table: pd.DataFrame
    densities: dict[str, Callable[[Columns], Distributions]]
    load_flows: int
    unsolved: int
    counts: ViolationTally | None
    notes: Sequence[str]
    outages: OutageReport | None = None


def new_histogram(sheet: Sheet) -> HistogramTally:
    return HistogramTally(_LEAST_STD_IN_RESOLUTIONS * sheet.resolution)


def sweep(
    sheet: Sheet,
    method: str,
    samples: int,
    tallies: Sequence[Tally],
    enough: Callable[[], bool] = lambda: False,
) -> None:
    setup, runtime = sheet.setup, sheet.setup.runtime
    rng, stage = (
        stream(setup.study.seed, "plf", *setup.labels.values()),
        ", ".join(["Sampling", *setup.labels.values()]),
    )
    Sample(setup.model, samples, rng, method, setup.outages).sweep(
        setup.meters(sheet.outputs),
        tallies,
        runtime.threads,
        lambda done: runtime.progress(stage, done, samples),
        enough,
        runtime.spread,
    )
