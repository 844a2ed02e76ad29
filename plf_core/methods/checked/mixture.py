"""A fast method in every outage state, mixed by the states' probabilities (Gupta 6.6, 6.7)."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from plf_core.arrays import FloatArray
from plf_core.distributions.cornish_fisher import SERIES_ORDERS
from plf_core.distributions.moments import Moments, cumulants_from_moments
from plf_core.methods.outage_report import OutageReport, StateRisk, lost_supply
from plf_core.methods.point_estimates.accumulation import ORDERS
from plf_core.methods.point_estimates.point_estimate import PointScheme
from plf_core.methods.sample_pass import new_histogram
from plf_core.methods.sampling.histogram import HistogramTally
from plf_core.methods.selection import OutputSelection
from plf_core.outages.states import INTACT, OutageStates, State
from plf_core.parallel import ordered_map

_SCORES = np.linspace(-5, 5, 51)  # normal scores; 3e-7 of a state lies beyond each end
_SAMPLES_NEAR_COLLAPSE = 2000  # a share of collapses then has a standard error under 0.012
_MOMENTS = 4


class _Conditional(NamedTuple):
    """The outputs within one state, given that there is a solution."""

    risk: StateRisk
    moments: Moments
    curves: FloatArray  # the values at _SCORES
    load_flows: int


@dataclass(frozen=True, eq=False)
class Mixture:
    moments: Moments
    histogram: HistogramTally
    report: OutageReport
    load_flows: int


def mix_states(selection: OutputSelection, scheme: PointScheme, outages: OutageStates) -> Mixture:
    """One state at a time, so memory does not grow with their number."""
    runtime, covered = selection.setup.runtime, outages.covered
    job = partial(_in_state, selection.without_runtime(), scheme)
    remote_map = runtime.remote_map or partial(ordered_map, threads=runtime.threads)
    histogram = new_histogram(selection)
    report = OutageReport(selection, outages)
    sums = np.zeros((1 + _MOMENTS, len(selection.outputs)))  # of the raw moments, from order 0
    origin = np.zeros(len(selection.outputs))
    load_flows = 0
    masses = np.diff(np.r_[0, ndtr(_SCORES[1:-1]), 1])
    for done, found in enumerate(remote_map(job, outages.states())):
        if done == 0:
            origin = np.nan_to_num(found.moments.mean)
            histogram.centre_on(origin, found.moments.std)
        weight = outages.probability(found.risk.state) / covered
        report.add(found.risk, weight)
        solved = weight * (1 - found.risk.collapse)
        sums += solved * np.nan_to_num(_raw_moments(found.moments, origin))
        histogram.add_curves(found.curves, solved * masses)
        load_flows += found.load_flows
        runtime.progress("Solving the outage states", done + 1, outages.count)
    mass, moment_sums = sums[0], sums[1:]
    cumulants = cumulants_from_moments(moment_sums / np.where(mass > 0, mass, np.nan))
    cumulants[0] += origin
    return Mixture(Moments.from_cumulants(cumulants), histogram, report, load_flows)


def _raw_moments(moments: Moments, origin: FloatArray) -> FloatArray:
    """Orders 0 to 4 about `origin`; NaN for an output with no value in this state."""
    shift, variance = moments.mean - origin, moments.std**2
    third = moments.skewness * moments.std**3
    fourth = moments.kurtosis * variance**2
    square = shift * shift
    return np.array(
        [
            1 + 0 * shift,
            shift,
            variance + square,
            third + shift * (3 * variance + square),
            fourth + 4 * shift * third + square * (6 * variance + square),
        ]
    )


def _in_state(selection: OutputSelection, scheme: PointScheme, state: State) -> _Conditional:
    setup, options = selection.setup, selection.options
    flow = setup.flow if state == INTACT else setup.flow.without(*state)
    lost = lost_supply(selection, flow.topology)
    lower, upper = selection.bounds[:, selection.limited]
    smooth = flow.with_continuous_steps()
    batch_flow = smooth.batch_flow(selection.outputs, setup.model.input_map, scheme.linearises)
    orders = ORDERS if options.density.startswith(("spline", "gram")) else SERIES_ORDERS
    estimate = scheme.estimate(batch_flow, orders=orders, raw_moments=options.moments == "raw")
    if not estimate.unsolved:
        outside = np.nan_to_num(
            estimate.distributions(options.density, selection.limited).outside(lower, upper)
        )
        curves = np.hstack(
            [
                estimate.distributions(options.density, b).at_scores(_SCORES)
                for b in selection.blocks()
            ]
        )
        return _Conditional(
            StateRisk(state, 0.0, outside, *lost), estimate.moments, curves, estimate.load_flows
        )

    # A point with no solution: only sampling can tell how often this state collapses.
    rng = setup.streams("near collapse", *state.branches, "and", *state.generators)
    inputs = setup.model.at_scores(
        rng.standard_normal((_SAMPLES_NEAR_COLLAPSE, len(setup.model.inputs)))
    )
    flows = flow.batch_flow(selection.outputs, setup.model.input_map).solve(inputs)
    limited, solved = flows.values[:, selection.limited], flows.values[flows.converged]
    outside = ((limited < lower) | (limited > upper) | ~flows.converged[:, None]).mean(axis=0)
    values = solved if len(solved) else flows.values[:1]
    cumulants = cumulants_from_moments(
        np.array([((values - values[0]) ** n).mean(axis=0) for n in range(1, _MOMENTS + 1)])
    )
    cumulants[0] += values[0]
    curves = np.sort(values, axis=0)[(ndtr(_SCORES) * len(values)).astype(int)]
    risk = StateRisk(state, 1 - float(flows.converged.mean()), outside, *lost)
    return _Conditional(
        risk, Moments.from_cumulants(cumulants), curves, estimate.load_flows + len(inputs)
    )
