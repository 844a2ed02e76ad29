"""One pass over the sample of a probabilistic load flow."""

from collections.abc import Callable, Sequence

from plf_core.methods.histogram import HistogramTally
from plf_core.methods.sample import Sample, Tally
from plf_core.methods.selection import OutputSelection

MAIN_SAMPLE = "plf"  # the purpose of its random stream


def new_histogram(selection: OutputSelection) -> HistogramTally:
    return HistogramTally.for_resolution(selection.resolution)


def main_sample(selection: OutputSelection, method: str, samples: int) -> Sample:
    setup = selection.setup
    rng = setup.streams(MAIN_SAMPLE, *setup.labels.values())
    return Sample(setup.model, samples, rng, method, setup.outages)


def sweep(
    selection: OutputSelection,
    sample: Sample,
    tallies: Sequence[Tally],
    enough: Callable[[], bool] = lambda: False,
) -> None:
    setup, runtime = selection.setup, selection.setup.runtime
    action = "Sampling" if sample.order is None else "Solving the steps"
    stage = ", ".join([action, *setup.labels.values()])
    sample.sweep(
        setup.batch_flows(selection.outputs),
        tallies,
        runtime.threads,
        lambda done: runtime.progress(stage, done, sample.size),
        enough,
        runtime.remote_map,
    )
