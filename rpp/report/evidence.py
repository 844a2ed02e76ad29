"""What a verdict rests on, in words."""

from plf_core.errors import listing
from plf_core.methods.steps.unseen import (
    BLOCK_DAYS,
    DOUBT,
)
from plf_core.wording import situation
from rpp.report.steps import held_words
from rpp.report.wording import probability
from rpp.risk.evidence import MeasuredEvidence
from rpp.risk.proof import Proof

_NOTABLE_SHARE = 0.9


def proof_basis(proof: Proof) -> str:
    """For a reader who is no statistician."""
    if proof.is_exact and not proof.steps:
        return "The verdict rests on the AC load flow itself, since nothing is random."
    if proof.is_exact:
        return f"The verdict rests on an AC load flow of each of the {proof.steps}."
    source = f"the {proof.steps} and " * bool(proof.steps) + "the study's assumptions"
    return (
        f"The verdict rests on AC load flows of {proof.plain + proof.shifted:,} new scenarios, "
        f"drawn from {source}, at {100 * proof.confidence:.4g} % confidence."
    )


def proof_words(proof: Proof) -> str:
    level = f"at {100 * proof.confidence:.4g} % confidence"
    if proof.shifted:
        return (
            f"Risks are weighed from {proof.plain + proof.shifted:,} fresh AC load flows, of "
            f"which {proof.shifted:,} were shifted into the tails. Their one-sided bounds, "
            f"{level}, hold even if the shifts have missed a way to fail."
        )
    return (
        f"Risks are counted in {proof.plain:,} fresh AC load flows. Their bounds are one-sided "
        f"Clopper-Pearson bounds {level}."
    ) + f" The samples are plain, since {listing(proof.why_plain)}." * bool(proof.why_plain)


def measured_headline(evidence: MeasuredEvidence, verdict: str, succeeded: bool) -> str:
    tables = evidence.tables
    held = held_words(tables.worst) + situation(tables.worst_labels) if tables else ""
    if not succeeded:
        return verdict + f" It holds in {held}." * bool(held)
    if not held:
        return verdict.replace("Verified", "Verified on the measurements")
    return f"Verified on the measurements: it holds in {held}."


def measured_caveat(evidence: MeasuredEvidence) -> str:
    bound = probability(evidence.unseen_risk_upper)
    words = f"for times that were not measured the data show only a risk of at most {bound}"
    return "" if evidence.is_supported else words


def measured_notes(evidence: MeasuredEvidence) -> list[str]:
    if evidence.is_supported:
        return []
    remedy = "Give more years, or describe the inputs by distributions."
    if evidence.own_variance_share < _NOTABLE_SHARE:
        remedy += (
            " A stated correlation makes a history's rows count only "
            f"{evidence.own_variance_share:.2f} times."
        )
    if evidence.days_missing:
        remedy = f"The {evidence.days_missing} days of the year with no rows count as broken."
    return [
        "The measurements are too few to show that other times keep to the allowed risk: "
        f"their bound unseen_risk_upper is {probability(evidence.unseen_risk_upper)}. {remedy}"
    ]


def measured_explanation(evidence: MeasuredEvidence, sampled: str) -> list[str]:
    """`sampled` says how risks are counted where more than the steps is random."""
    counted = "Each measured step is solved once, so the risks are exact shares of them."
    if not evidence.is_exact:
        counted = f"{sampled} They are those of the measured times."
    return [
        f"{counted} Each limit by itself may be broken in a share of {evidence.allowed_risk:g}.",
        f"At other times, each limit's risk is at most {probability(evidence.unseen_risk_upper)}, "
        f"at {100 * (1 - DOUBT):g} % confidence. That takes blocks of {BLOCK_DAYS} days to be "
        "independent, and other years to come from the same climate and demand.",
        *_limits_of_the_rows(evidence),
    ]


def _limits_of_the_rows(evidence: MeasuredEvidence) -> list[str]:
    times = evidence.tables.worst.times if evidence.tables else None
    if times is not None and times.clocks is None:
        return ["The rows have no dates, so they are taken to cover all seasons."]
    if times is not None and times.step_hours > 1:
        return [f"The rows are {times.plural}, and say nothing of the peaks within one."]
    return []
