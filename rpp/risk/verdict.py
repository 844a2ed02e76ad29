"""The test that a plan must pass, on samples that no search has seen."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from plf_core.arrays import FloatArray
from plf_core.methods.sampling.sample import Tally
from plf_core.methods.steps.held_out import held_out_shares
from plf_core.methods.steps.unseen import unseen_upper
from rpp.risk.sampling import FEWEST_SAMPLES, drawn, verdict_draws
from rpp.risk.statistics import SampleStatistics, sample_statistics
from rpp.study.setup import Setup

_DOUBT = 0.05  # the chance, over all attempts together, of passing a plan that breaks a limit
_SECOND_LOOK_FACTOR = 4  # which halves the noise
_HOPELESS_FACTOR = 3  # times the risk, among a tail sample's few plain violations


@dataclass(frozen=True, eq=False)
class Verdict:
    """One sample's statistics for each period and contingency."""

    statistics: Sequence[SampleStatistics]
    attempt: int
    purpose: tuple[str | int, ...]  # names the samples' streams
    load_flows: int = 0  # of this attempt, with those that steered it
    is_plain: bool = False  # whether plain samples were asked for

    @property
    def confidence(self) -> float:
        """Each attempt gets half of the doubt that is left, so luck cannot add up."""
        return 1 - _DOUBT / 2**self.attempt

    def upper(self, seen: SampleStatistics) -> FloatArray:
        if seen.setup.is_exact:
            return seen.risks
        return seen.shown.upper(self.confidence)

    def unseen_upper(self, seen: SampleStatistics) -> FloatArray | None:
        """The bound for times that were not measured, if any input rests on measured ones."""
        held_out = held_out_shares(seen.setup, seen.sample, seen.tails)
        return unseen_upper(seen.setup, seen.shown, held_out, self.attempt)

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
            return seen.risks if seen.setup.is_exact else seen.shown.lower(confidence)

        return any((least(seen) > seen.setup.limits.risk).any() for seen in self.statistics)


class Verifier:
    """Counts the attempts of one run. Each takes new samples and a stricter level."""

    def __init__(
        self,
        *purpose: str | int,
        fewest: int = FEWEST_SAMPLES,
        tallies: Callable[[Setup], Sequence[Tally]] = lambda _: (),
        plain: bool = False,
    ) -> None:
        """`tallies` makes any further ones that each sample should fill."""
        self._purpose, self._fewest, self._tallies = purpose, fewest, tallies
        self._plain, self._attempts = plain, 0
        self.load_flows = 0  # of all attempts

    def judge(self, setups: Sequence[Setup], give_up: bool = False) -> Verdict:
        """Test a plan, with a second and larger sample if the first is too close to call.

        With `give_up`, sampling stops once the plan cannot pass; only `holds` then means anything.
        """
        return self.settled(self.attempt(setups, 1, give_up), give_up)

    def settled(self, first: Verdict, give_up: bool = False) -> Verdict:
        """The first attempt, or else the second look."""
        if first.holds or not first.promising:
            return first
        return self.attempt([seen.setup for seen in first.statistics], _SECOND_LOOK_FACTOR, give_up)

    def attempt(self, setups: Sequence[Setup], factor: float, give_up: bool = False) -> Verdict:
        self._attempts += 1
        purpose = (*self._purpose, self._attempts)
        found = [self._sample(setup, factor, purpose, give_up) for setup in setups]
        load_flows = sum(seen.shown.samples + steering for seen, steering in found)
        self.load_flows += load_flows
        return Verdict(
            [seen for seen, _ in found], self._attempts, purpose, load_flows, self._plain
        )

    def _sample(
        self, setup: Setup, factor: float, purpose: tuple[str | int, ...], give_up: bool
    ) -> tuple[SampleStatistics, int]:
        """And the load flows that steered it."""
        draws = verdict_draws(setup, self._fewest, self._plain).times(factor)
        sample, steering = drawn(setup, draws, *purpose)
        stage = f"Verifying on {sample.size:,} fresh samples (attempt {self._attempts})"
        if setup.is_exact and sample.order is not None:
            stage = f"Verifying on all {sample.size:,} measured steps"
        too_many = setup.limits.risk * sample.plain if give_up else math.inf
        too_many *= _HOPELESS_FACTOR if draws.shifted else 1
        seen = sample_statistics(
            setup,
            sample,
            stage,
            lambda counts: counts.violations.max(initial=0) > too_many,
            self._tallies(setup),
            by_step=not give_up,
        )
        return seen, steering
