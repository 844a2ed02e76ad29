"""The test that a plan must pass, on samples that no search has seen."""

import math
from dataclasses import dataclass

from experiments import stream
from plf_core import PowerFlow
from plf_core.arrays import FloatArray
from plf_core.distributions.binomial import lower_bound, upper_bound
from plf_core.methods.sample import Sample
from rpp.study.setup import Setup
from rpp.verification.survey import Survey, survey

_DOUBT = 0.05  # the chance, over all attempts together, of passing a plan that breaks a limit
_VIOLATIONS_AT_RISK = 200
_FEWEST_SAMPLES = 100_000
_SECOND_LOOK_FACTOR = 4


def verification_samples(risk: float) -> int:
    return max(math.ceil(_VIOLATIONS_AT_RISK / risk - 1e-6), _FEWEST_SAMPLES)


@dataclass(frozen=True, eq=False)
class Verdict:
    survey: Survey
    allowed_risk: float
    attempt: int

    @property
    def confidence(self) -> float:
        """Each attempt gets half of the doubt that is left, so luck cannot add up."""
        return 1 - _DOUBT / 2**self.attempt

    def upper(self, measured: Survey) -> FloatArray:
        return upper_bound(measured.counts.violations, measured.sample.size, self.confidence)

    @property
    def holds(self) -> bool:
        return bool((self.upper(self.survey) <= self.allowed_risk).all())

    @property
    def promising(self) -> bool:
        """No limit's count is above the risk, so more samples may settle it."""
        return bool(
            self.survey.counts.violations.max() < self.allowed_risk * self.survey.sample.size
        )

    @property
    def refuted(self) -> bool:
        """Some limit is surely broken."""
        counts = self.survey.counts
        confidence = 1 - _DOUBT / counts.violations.size
        return bool(
            lower_bound(counts.violations.max(), counts.samples, confidence) > self.allowed_risk
        )


class Verifier:
    """Counts the attempts of one run. Each takes new samples and a stricter level."""

    def __init__(self, setup: Setup, purpose: str) -> None:
        self._setup, self._purpose = setup, purpose
        self._attempts = 0

    def judge(self, flow: PowerFlow) -> Verdict:
        """Test a plan, with a second and larger sample if the first is too close to call."""
        samples = verification_samples(self._setup.limits.risk)
        verdict = self._attempt(flow, samples)
        if verdict.promising and not verdict.holds:
            verdict = self._attempt(flow, _SECOND_LOOK_FACTOR * samples)
        return verdict

    def _attempt(self, flow: PowerFlow, samples: int) -> Verdict:
        setup = self._setup
        self._attempts += 1
        sample = Sample(
            setup.model, samples, stream(setup.study.seed, self._purpose, self._attempts)
        )
        stage = f"Verifying on {samples:,} fresh samples (attempt {self._attempts})"
        return Verdict(survey(setup, flow, sample, stage), setup.limits.risk, self._attempts)
