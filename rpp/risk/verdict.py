"""The test that a plan must pass, on samples that no search has seen."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from plf_core.arrays import FloatArray
from plf_core.distributions.binomial import lower_bound, upper_bound
from plf_core.methods.sample import Tally
from plf_core.methods.unseen import held_out_violations, unseen_upper
from rpp.risk.statistics import SampleStatistics, sample_statistics
from rpp.study.setup import Setup

_DOUBT = 0.05  # the chance, over all attempts together, of passing a plan that breaks a limit
_VIOLATIONS_AT_RISK = 200  # at that count, the bound lies 15 % above the estimate
FEWEST_SAMPLES = 100_000  # so that the losses, and with them the profit, are precise too
_SECOND_LOOK_FACTOR = 4  # which halves the noise
_ROUNDING = 1e-6


def verification_samples(risk: float, fewest: int = FEWEST_SAMPLES) -> int:
    return max(math.ceil(_VIOLATIONS_AT_RISK / risk - _ROUNDING), fewest)


@dataclass(frozen=True, eq=False)
class Verdict:
    """One sample's statistics for each period and contingency."""

    statistics: Sequence[SampleStatistics]
    attempt: int
    purpose: tuple[str | int, ...]  # names the samples' streams

    @property
    def confidence(self) -> float:
        """Each attempt gets half of the doubt that is left, so luck cannot add up."""
        return 1 - _DOUBT / 2**self.attempt

    def upper(self, seen: SampleStatistics) -> FloatArray:
        if seen.setup.is_exact:
            return seen.risks
        return upper_bound(seen.counts.violations, seen.counts.samples, self.confidence)

    def unseen_upper(self, seen: SampleStatistics) -> FloatArray | None:
        """The bound for times that were not measured, if any input rests on measured ones."""
        held_out = held_out_violations(seen.setup, seen.sample, seen.tails)
        shares = (self.upper(seen) + held_out / seen.counts.samples).clip(max=1)
        return unseen_upper(seen.setup, shares)

    @property
    def holds(self) -> bool:
        return all((self.upper(seen) <= seen.setup.limits.risk).all() for seen in self.statistics)

    @property
    def promising(self) -> bool:
        """No limit's count is above the risk, so more samples may settle it."""
        return all((seen.risks < seen.setup.limits.risk).all() for seen in self.statistics)

    @property
    def refuted(self) -> bool:
        """Some limit is surely broken."""
        confidence = 1 - _DOUBT / sum(seen.risks.size for seen in self.statistics)

        def least(seen: SampleStatistics) -> FloatArray:
            counts = seen.counts
            return (
                seen.risks
                if seen.setup.is_exact
                else lower_bound(counts.violations, counts.samples, confidence)
            )

        return any((least(seen) > seen.setup.limits.risk).any() for seen in self.statistics)


class Verifier:
    """Counts the attempts of one run. Each takes new samples and a stricter level."""

    def __init__(
        self,
        *purpose: str | int,
        fewest: int = FEWEST_SAMPLES,
        tallies: Callable[[Setup], Sequence[Tally]] = lambda _: (),
    ) -> None:
        """`tallies` makes any further ones that each sample should fill."""
        self._purpose, self._fewest, self._tallies = purpose, fewest, tallies
        self._attempts = 0

    def judge(self, setups: Sequence[Setup], give_up: bool = False) -> Verdict:
        """Test a plan, with a second and larger sample if the first is too close to call.

        With `give_up`, sampling stops once the plan cannot pass; only `holds` then means anything.
        """
        verdict = self.attempt(setups, 1, give_up)
        if verdict.promising and not verdict.holds:
            verdict = self.attempt(setups, _SECOND_LOOK_FACTOR, give_up)
        return verdict

    def attempt(self, setups: Sequence[Setup], factor: float, give_up: bool = False) -> Verdict:
        self._attempts += 1
        purpose = (*self._purpose, self._attempts)
        return Verdict(
            [self._sample(setup, factor, purpose, give_up) for setup in setups],
            self._attempts,
            purpose,
        )

    def _sample(
        self, setup: Setup, factor: float, purpose: tuple[str | int, ...], give_up: bool
    ) -> SampleStatistics:
        size = math.ceil(factor * verification_samples(setup.limits.risk, self._fewest))
        sample = setup.draw(size, *purpose)
        stage = f"Verifying on {sample.size:,} fresh samples (attempt {self._attempts})"
        if setup.is_exact and sample.order is not None:
            stage = f"Verifying on all {sample.size:,} measured steps"
        too_many = setup.limits.risk * sample.size if give_up else math.inf
        return sample_statistics(
            setup,
            sample,
            stage,
            lambda counts: counts.violations.max(initial=0) > too_many,
            self._tallies(setup),
            by_step=not give_up,
        )
