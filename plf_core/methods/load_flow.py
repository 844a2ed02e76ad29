"""The probabilistic load flow: from random inputs to the distribution of every output."""

import copy
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import Literal, get_args

import numpy as np

from plf_core.errors import InputError, suggestion, warn
from plf_core.formats.tables.files import TableSource
from plf_core.formats.text import read_table_bytes
from plf_core.methods.checked.auto import confirmed_or_sampled
from plf_core.methods.checked.fast import estimated
from plf_core.methods.importance.method import tail_sampled
from plf_core.methods.limits import Limits
from plf_core.methods.monte_carlo import sampled
from plf_core.methods.options import AUTO, TAIL, PlfOptions
from plf_core.methods.result import ProbabilisticFlows
from plf_core.methods.sample_pass import MAIN_SAMPLE
from plf_core.methods.selection import OutputSelection
from plf_core.methods.setup import GridSetup, grid_setup
from plf_core.methods.sizes import check_sizes
from plf_core.methods.unit_ranges import range_notes
from plf_core.network.model import Network
from plf_core.outages.options import Outages
from plf_core.powerflow.solver import Controls
from plf_core.runtime import Progress, Runtime
from plf_core.uncertainty.inputs.blocks import Input
from plf_core.uncertainty.inputs.profiles import Profiles
from plf_core.wording import share, situation, unsettled_note

QLimitUse = Literal["enforce", "constrain", "ignore"]
_NEGLIGIBLE = 1e-4  # of probability: the default risk


def probabilistic_load_flow(
    network: Network,
    inputs: Iterable[Input | Outages],
    method: str = AUTO,
    rng: np.random.Generator | None = None,
    *,
    limits: Limits | None = None,
    q_limits: QLimitUse = "enforce",
    samples: int | None = None,
    density: str | None = None,
    precision: float | None = None,
    moments: Literal["cumulants", "raw"] = "cumulants",
    quantities: Sequence[str] | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
    controls: Controls = "fixed",
) -> ProbabilisticFlows:
    """The distribution of every voltage and flow of a grid with random inputs.

    >>> from plf_core import Loads, read_case
    >>> flows = probabilistic_load_flow(read_case("ieee14"), [Loads(cv=0.1)], "pem5")
    >>> round(float(flows.distribution("vm_pu", 14).quantile(0.01)), 3)
    1.03

    Args:
        network: The grid, as `read_case` gives it.
        inputs: Any of `Loads`, `Wind`, `Pv`, `GeneratorStates`, `Impedances`, `Correlation` and
            `Profiles`, and at most one each of `SlackVoltage`, `Balancing` and `Outages`.
        method: The fast methods are the point estimates "pem2", "pem3", "pem3n", "pem5" and
            "pem7", with that many points for each input, and the linear "cumulant". Monte Carlo
            ("mc"), Latin hypercubes ("lhs", "lhs-median") and "sobol" sample, and "tail" draws
            more often in the tails. "history" solves every measured step. "auto" gives each
            output's point estimate if a tail sample confirms it, and else that sample's figures.
        rng: The source of every sample. The default is a new generator with the seed 0.
        limits: The ranges that get a violation probability.
        q_limits: A generator at its Q limit lets go of its voltage ("enforce"), holds it with
            the limit counted among the `limits` ("constrain"), or just holds it ("ignore").
        controls: Whether taps, banks and remote regulation are "fixed" or "automatic".
        samples: How many to draw, 1,000,000 by default. For a fast method, the size of the sample
            that checks it: 20,000 by default (200,000 with outages), and 0 for no check.
            "auto" and "tail" keep to 100,000 load flows in all by default.
        density: How a fast method's moments become probabilities: "cornish-fisher" (the
            default), "gram-charlier", "gram-charlier-weibull", "edgeworth" or "spline".
        precision: Sampling stops at this relative standard error, and `samples` is its cap.
        moments: "raw" adds raw moments as the papers do, which gives wrong tails.
        quantities: The outputs to compute, beside voltages, losses and whatever is limited.
        threads: All cores by default. The result does not depend on it.
        progress: Called with a stage's name, the work done, and the total if it is known.

    Returns:
        The tables, and each output's distribution. `outputs.source` names the method behind each
        row. Where sampling contradicts a fast method, `outputs.disagrees` is true.

    Raises:
        InputError: An argument is wrong, or an input does not fit the grid.
    """
    if not isinstance(network, Network):
        raise InputError(f"network is {network!r:.60}; pass what read_case returns")
    if q_limits not in get_args(QLimitUse):
        raise InputError(
            f"q_limits is {q_limits!r}; {suggestion(str(q_limits), get_args(QLimitUse))}"
        )
    if not isinstance(rng, np.random.Generator | None):
        raise InputError(f"rng is {rng!r:.60}; pass numpy.random.default_rng(seed)")
    if not isinstance(limits, Limits | dict | None):
        raise InputError(f"limits is {limits!r:.60}; pass Limits(vm_pu=(lower, upper))")
    if not isinstance(inputs, Iterable):
        raise InputError(f"inputs is {inputs!r:.60}; pass a list of Loads, Wind, Pv and the like")
    options = PlfOptions(
        method=method,
        samples=samples,
        precision=precision,
        density=density or PlfOptions().density,
        moments=moments,
        quantities=(quantities,) if isinstance(quantities, str) else quantities,
    )
    options.refuse_unused(density, precision)
    given = [inputs] if isinstance(inputs, Input | Outages) else list(inputs)
    bounds = Limits.checked(limits) if isinstance(limits, dict) else limits
    runtime = Runtime.of(threads, progress)
    streams = _Streams(rng or np.random.default_rng(0))
    tables = TableSource(cache(read_table_bytes), runtime.progress)
    all_states = any(isinstance(each, Outages) and each.sample_all_states for each in given)
    sizes = partial(check_sizes, options, all_states or any(isinstance(b, Profiles) for b in given))
    setup = grid_setup(network, given, bounds, q_limits, runtime, streams, tables, controls, sizes)
    flows = analyse(setup, options, all_states)
    warn(notes := [*_gaps(flows), *range_notes([setup])])
    return replace(flows, notes=(*flows.notes, *notes))


def _gaps(flows: ProbabilisticFlows) -> list[str]:
    """What the figures leave out. `rpp` says this in its headline and tables."""
    notes = []
    if flows.unsolved and not flows.samples:
        notes.append(
            f"{flows.unsolved:,} of the {flows.load_flows:,} points have no solution, so the "
            'figures are NaN. Check the inputs\' units. "pem3" has points nearer the mean, and '
            '"mc" shows how often there is no solution.'
        )
    if flows.unsolved_samples:
        notes.append(
            f"{share(flows.unsolved_share)} of the scenarios have no solution. "
            "They count against every limit, and are left out of moments and quantiles."
        )
    if flows.outages and (left := flows.outages["not_enumerated_probability"]) > _NEGLIGIBLE:
        notes.append(
            f"The outage states leave out {share(left)} of the probability, and every figure is "
            "within those states. Allow more elements out at once, or use sample_all_states."
        )
    return notes


def analyse(setup: GridSetup, options: PlfOptions, sample_all_states: bool) -> ProbabilisticFlows:
    if (outages := setup.outages) is not None:
        if sample_all_states and not options.is_fast and options.samples != 0:
            setup = replace(setup, outages=outages.unlimited())
        elif not all(map(outages.probability, outages.listed)):
            raise InputError(
                "outages.states: a listed state never occurs; "
                "give its elements an availability below 1"
            )
    selection = OutputSelection.of(setup, options)
    methods: dict[str, Callable[[OutputSelection], ProbabilisticFlows]] = {
        AUTO: partial(confirmed_or_sampled, all_states=sample_all_states),
        TAIL: tail_sampled,
    }
    flows = methods.get(options.method, estimated if options.is_fast else sampled)(selection)
    if flows._counts and flows._counts.unsettled:
        note = unsettled_note(
            flows._counts.unsettled, flows._counts.samples, situation(setup.labels)
        )
        flows = replace(flows, notes=(*flows.notes, note))
    warn(flows.notes)
    return replace(flows, notes=(*setup.notes, *flows.notes))


class _Streams:
    """The caller's generator draws the main sample. Any other depends on its purpose alone."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._rng = rng
        self._entropy = copy.deepcopy(rng).integers(2**63, size=4).tolist()

    def __call__(self, *purpose: str | int) -> np.random.Generator:
        if purpose == (MAIN_SAMPLE,):
            return self._rng
        return np.random.default_rng([*self._entropy, 1, *repr(purpose).encode()])
