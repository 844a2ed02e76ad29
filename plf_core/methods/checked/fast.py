"""A fast method, and its check against a sample."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from plf_core.arrays import BoolArray, FloatArray
from plf_core.distributions.moments import Moments
from plf_core.errors import InputError, listing
from plf_core.methods.checked.agreement import (
    CHECKED_TAIL,
    AgreementTally,
    Claims,
    add_cdf_errors,
    flags_of,
)
from plf_core.methods.checked.mixture import mix_states
from plf_core.methods.outage_report import OutageReport
from plf_core.methods.point_estimates.estimate import DENSITIES
from plf_core.methods.point_estimates.point_estimate import PointScheme
from plf_core.methods.result import Density, ProbabilisticFlows
from plf_core.methods.sample_pass import main_sample, new_histogram, sweep
from plf_core.methods.selection import QUANTILES, OutputSelection

# Twenty samples lie beyond CHECKED_TAIL. With outages, the tails come from rare states.
_CHECK_SAMPLES, CHECK_SAMPLES_WITH_OUTAGES = 20_000, 200_000


class _Estimated(NamedTuple):
    moments: Moments
    densities: dict[str, Density]
    load_flows: int
    unsolved: int = 0
    outage_report: OutageReport | None = None


class _Figures(NamedTuple):
    """What a density says, with one column for each output."""

    quantiles: FloatArray  # at QUANTILES
    checked_tails: FloatArray
    outside: FloatArray
    repaired: BoolArray


def estimated(selection: OutputSelection) -> ProbabilisticFlows:
    setup, options = selection.setup, selection.options
    equipment = setup.model.mean_equipment
    if setup.model.has_profiles and (equipment.switched or equipment.merit_order):
        raise InputError(
            f"{options.method} cannot follow units that go on and off; use the method history"
        )
    setup.runtime.progress("Solving the points", 0, None)
    scheme = PointScheme(setup.model, options.method)
    found = _estimate(selection, scheme)
    figures = _figures(selection, found.densities[options.density])
    if found.outage_report is not None:
        figures.outside[selection.limited] = found.outage_report.risks
    table = selection.table(found.moments, figures.quantiles, figures.outside)
    table["flags"] = np.where(table.skewness.notna() & figures.repaired, "repaired", "")
    flows = ProbabilisticFlows(
        outputs=table,
        load_flows=found.load_flows,
        unsolved=found.unsolved,
        notes=tuple(_notes(scheme, options.moments)),
        _selection=selection,
        _densities=found.densities,
        _counts=None,
        _outage_report=found.outage_report,
    )
    default = _CHECK_SAMPLES if setup.outages is None else CHECK_SAMPLES_WITH_OUTAGES
    samples = default if options.samples is None else options.samples
    if not samples or found.unsolved:
        return flows
    return _checked(flows, Claims(found.moments, figures.checked_tails, figures.outside), samples)


def _estimate(selection: OutputSelection, scheme: PointScheme) -> _Estimated:
    setup, options = selection.setup, selection.options
    if setup.outages is not None:
        mixture = mix_states(selection, scheme, setup.outages)
        mixed: dict[str, Density] = {options.density: mixture.histogram.distributions}
        return _Estimated(mixture.moments, mixed, mixture.load_flows, outage_report=mixture.report)
    flow = setup.flow.with_continuous_steps()
    batch_flow = flow.batch_flow(selection.outputs, setup.model.input_map, scheme.linearises)
    raw = options.moments == "raw"
    estimate = scheme.estimate(batch_flow, setup.runtime.threads, raw_moments=raw)
    densities: dict[str, Density] = {n: partial(estimate.distributions, n) for n in DENSITIES}
    return _Estimated(estimate.moments, densities, estimate.load_flows, estimate.unsolved)


def _figures(selection: OutputSelection, density: Density) -> _Figures:
    parts = []
    for block in selection.blocks():
        fast = density(block)
        quantiles = fast.quantile(np.c_[list(QUANTILES.values())])
        checked_tails = fast.quantile([[CHECKED_TAIL], [1 - CHECKED_TAIL]])
        outside = fast.outside(*selection.bounds[:, block])
        parts.append(_Figures(quantiles, checked_tails, outside, fast.repaired))
    return _Figures(*map(np.hstack, zip(*parts, strict=True)))


def _checked(flows: ProbabilisticFlows, claims: Claims, samples: int) -> ProbabilisticFlows:
    selection, table = flows._selection, flows.outputs
    check = AgreementTally(claims, selection.bounds, selection.resolution)
    histogram = new_histogram(selection)
    sweep(selection, main_sample(selection, "mc", samples), [*check.tallies, histogram])
    selection.add_counts(table, check.violations)
    add_cdf_errors(table, flows, histogram.distributions)
    flags = flags_of(check.refuted())
    table["disagrees"] = np.array(flags) != ""
    table["flags"] = [
        " ".join(both).strip() for both in zip(table.pop("flags"), flags, strict=True)
    ]
    densities = {**flows._densities, "empirical": histogram.distributions}
    return replace(flows, _densities=densities, _counts=check.violations)


def _notes(scheme: PointScheme, moments: str) -> list[str]:
    notes = []
    if scheme.outside_support:
        notes.append(
            f"Some points take {listing(scheme.outside_support)} beyond their possible values. "
            "The load flow is extrapolated there, so rely on the check by sampling."
        )
    if moments == "raw" and not scheme.linearises:
        notes.append("Raw moments are summed as published: kurtosis and far tails are wrong.")
    return notes
