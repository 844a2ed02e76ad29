"""The method "auto": a point estimate where a sample confirms it, and that sample elsewhere."""

from dataclasses import replace

import numpy as np

from plf_core.methods.checked.agreement import (
    add_cdf_errors,
    flags_of,
    is_too_rare,
    unconfirmed,
)
from plf_core.methods.checked.fast import CHECK_SAMPLES_WITH_OUTAGES, estimated
from plf_core.methods.importance.method import LOAD_FLOWS, tail_sampled, why_not_steered
from plf_core.methods.monte_carlo import sampled
from plf_core.methods.options import TAIL
from plf_core.methods.result import ProbabilisticFlows
from plf_core.methods.sampling.sample import HISTORY
from plf_core.methods.selection import QUANTILES, OutputSelection

_MOST_FACTORS_FOR_PEM7 = 2000  # beyond them its points would take much of the load flows
_RISK = "violation_probability"
_FIGURES = ["mean", "std", "skewness", "kurtosis", *QUANTILES, _RISK]
_ERRORS = ["mean_error", "std_error", "violation_probability_error"]


def confirmed_or_sampled(selection: OutputSelection, all_states: bool) -> ProbabilisticFlows:
    """With `all_states` of the outages, which no estimate can list, it only samples."""
    setup, samples = selection.setup, selection.options.samples
    if setup.model.has_profiles and samples != 0:
        return sampled(selection.by_method(HISTORY))
    scheme = "pem7" if len(setup.model.factors) <= _MOST_FACTORS_FOR_PEM7 else "pem3"
    if samples == 0 or setup.is_certain:
        return estimated(selection.by_method(scheme))
    if setup.outages is not None:
        selection = selection.by_method("mc", samples=samples or CHECK_SAMPLES_WITH_OUTAGES)
        if all_states:
            return replace(sampled(selection), _why_plain=why_not_steered(selection))
    estimate = estimated(selection.by_method(scheme, samples=0))
    if reason := why_not_steered(selection):
        plain = sampled(selection.by_method("mc"), confirms=True)
        return replace(_joined(estimate, plain), _why_plain=reason)
    load_flows = LOAD_FLOWS - estimate.load_flows
    return _joined(estimate, tail_sampled(selection.by_method(TAIL), load_flows))


def _joined(estimate: ProbabilisticFlows, sample: ProbabilisticFlows) -> ProbabilisticFlows:
    selection, table = estimate._selection, sample.outputs.copy()
    flags = np.array(flags_of(unconfirmed(estimate, sample)))
    kept = flags == ""
    for column in (*_FIGURES, "source"):
        table[column] = np.where(kept, estimate.outputs[column], table[column])
    table.loc[is_too_rare(estimate, sample), _RISK] = estimate.outputs[_RISK]
    table.loc[kept, _ERRORS] = np.nan
    add_cdf_errors(table, estimate, sample._densities["empirical"])
    table["disagrees"] = False
    table["flags"] = np.where(kept, estimate.outputs["flags"], flags)
    report = estimate._outage_report
    if report is not None and sample._outage_report and not kept[selection.limited].all():
        report = report.with_ranking_of(sample._outage_report)
    return replace(
        sample,
        outputs=table,
        load_flows=estimate.load_flows + sample.load_flows,
        unsolved=estimate.unsolved + sample.unsolved,
        notes=(*(estimate.notes if kept.any() else ()), *sample.notes),
        _selection=selection,
        _densities={**estimate._densities, **sample._densities},
        _outage_report=report,
    )
