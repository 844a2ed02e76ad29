"""The method "auto": a point estimate where a sample confirms it, and that sample elsewhere."""

from dataclasses import replace

import numpy as np

from plf_core.arrays import BoolArray, FloatArray
from plf_core.methods.checked.agreement import cdf_errors
from plf_core.methods.checked.fast import CHECK_SAMPLES_WITH_OUTAGES, estimated
from plf_core.methods.importance.method import LOAD_FLOWS, tail_sampled, why_not_steered
from plf_core.methods.limits import SIDES
from plf_core.methods.monte_carlo import sampled
from plf_core.methods.options import TAIL
from plf_core.methods.result import ProbabilisticFlows
from plf_core.methods.sample_pass import WIDEST_FACTOR
from plf_core.methods.sampling.sample import HISTORY
from plf_core.methods.selection import FAR_TAIL, QUANTILES, OutputSelection

_MOST_FACTORS_FOR_PEM7 = 2000  # beyond them its points would take much of the load flows
_RISK = "violation_probability"
_FIGURES = ["mean", "std", "skewness", "kurtosis", *QUANTILES, _RISK]
_ERRORS = ["mean_error", "std_error", "violation_probability_error"]
# An estimate is confirmed within these gaps, or within the sample's noise if that is larger.
_MOMENT_GAP_IN_STD, _MOMENT_ERRORS = 0.02, 4.0
_PROBABILITY_FACTOR, _PROBABILITY_ERRORS = 1.2, 2.0
_LEVELS = np.array([[1e-3], [1e-2], [0.1], [0.5]])
_LEVEL_FACTORS = np.array([[1.2], [1.1], [1.05], [1.03]])
_NEGLIGIBLE_RISK = 1e-7  # a tenth of the least that a study may allow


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
    gaps = _gaps(estimate, sample)
    raised = np.transpose(list(gaps.values()))
    kept, names = np.logical_not(raised.sum(axis=1)), np.array(list(gaps))
    for column in (*_FIGURES, "source"):
        table[column] = np.where(kept, estimate.outputs[column], table[column])
    table.loc[_is_too_rare(estimate, sample), _RISK] = estimate.outputs[_RISK]
    table.loc[kept, _ERRORS] = np.nan
    fast, empirical = estimate._densities[selection.options.density], sample._densities["empirical"]
    errors = np.hstack([cdf_errors(fast(block), empirical(block)) for block in selection.blocks()])
    table["arms"], table["largest_cdf_error"] = np.where(table.skewness.notna(), errors, np.nan)
    table["disagrees"] = False
    table["flags"] = np.where(kept, estimate.outputs["flags"], [" ".join(names[n]) for n in raised])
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


def _gaps(estimate: ProbabilisticFlows, sample: ProbabilisticFlows) -> dict[str, BoolArray]:
    """For each figure, the outputs where the sample does not confirm it. NaN confirms nothing."""
    selection, claimed, seen = estimate._selection, estimate.outputs, sample.outputs
    allowed = _MOMENT_GAP_IN_STD * seen["std"] + selection.resolution
    gaps = {
        name: ~(abs(claimed[name] - seen[name]) <= allowed + _MOMENT_ERRORS * seen[f"{name}_error"])
        for name in ("mean", "std")
    }
    gaps["tails"] = ~(_far_tails_agree(estimate, sample) & _shapes_agree(estimate, sample))
    risk = seen.violation_probability
    allowed = np.minimum(
        _PROBABILITY_ERRORS * seen.violation_probability_error, (_PROBABILITY_FACTOR - 1) * risk
    )
    agrees = abs(claimed.violation_probability - risk) <= allowed + _NEGLIGIBLE_RISK
    gaps[_RISK] = risk.notna() & ~agrees & ~_is_too_rare(estimate, sample)
    return {name: np.asarray(gap) for name, gap in gaps.items()}


def _is_too_rare(estimate: ProbabilisticFlows, sample: ProbabilisticFlows) -> BoolArray:
    """Estimated risks that a plain sample has not met, and cannot rule out. Its 0 says less."""
    seen, is_plain = sample.outputs, sample._plain_samples == sample.samples
    is_within = estimate.outputs[_RISK] <= seen.sampled_probability_upper
    return np.asarray((seen[_RISK] == 0) & is_within & is_plain)


def _far_tails_agree(estimate: ProbabilisticFlows, sample: ProbabilisticFlows) -> BoolArray:
    tails, resolution = sample._tails, estimate._selection.resolution
    assert tails is not None
    draws = tails.effective_draws(FAR_TAIL)
    factors = np.exp(_PROBABILITY_ERRORS / np.sqrt(draws)).clip(_PROBABILITY_FACTOR, WIDEST_FACTOR)
    outward = SIDES[:, None] * np.array([tails.lowest.values, tails.highest.values])

    def at(levels: FloatArray) -> FloatArray:
        ranks = (levels * tails.solved).astype(int).clip(max=outward.shape[2] - 1)
        return np.take_along_axis(outward, ranks[..., None], axis=2)[..., 0]

    claimed = SIDES * estimate.outputs[["q0001", "q9999"]].to_numpy().T
    inside = (claimed <= at(FAR_TAIL / factors) + resolution) | (draws < factors)
    return (inside & (claimed >= at(FAR_TAIL * factors) - resolution)).all(axis=0)


def _shapes_agree(estimate: ProbabilisticFlows, sample: ProbabilisticFlows) -> BoolArray:
    """Whether the estimate's nearer quantiles, from both ends, lie at about their probabilities."""
    selection, found = estimate._selection, []
    noise = np.exp(_MOMENT_ERRORS / np.sqrt(_LEVELS * sample._plain_samples))
    factors = np.maximum(_LEVEL_FACTORS, noise)
    least, most = _LEVELS / factors, np.minimum(_LEVELS * factors, 1)
    for block in selection.blocks():
        claimed = estimate._densities[selection.options.density](block).quantile(
            np.r_[_LEVELS, 1 - _LEVELS]
        )
        seen, slack = sample._densities["empirical"](block), selection.resolution[block]
        low, high = seen.quantile(np.r_[least, 1 - most]), seen.quantile(np.r_[most, 1 - least])
        is_constant = sample.outputs["std"].to_numpy()[block] <= slack
        found.append(
            ((low - slack <= claimed) & (claimed <= high + slack)).all(axis=0) | is_constant
        )
    return np.concatenate(found)
