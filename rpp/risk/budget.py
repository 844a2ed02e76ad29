"""How many violations a search may leave in its own sample."""

import math
from dataclasses import dataclass
from typing import Self

from plf_core.methods.importance.steering import PILOT_DRAWS
from rpp.risk.sampling import (
    FEWEST_SAMPLES,
    Draws,
    nominal_size,
    verdict_draws,
    verification_samples,
)
from rpp.study.setup import Setup

# A count of n varies by about sqrt(n), so these are in standard deviations.
_BOUND_DEVIATIONS = 2  # from a count to its bound at 97.5 %
_SAFETY_DEVIATIONS = 1.4  # a plan at the budget then passes about nine times in ten
# Up to so many allowed violations, a search can solve every step beyond a limit's quantile.
MOST_KEPT_RANK = 24
# A search proves nothing, but it needs enough plain draws to meet what the shifts miss.
_PLAIN_VIOLATIONS_AT_RISK, _SHIFTED_DRAWS = 10, 30_000
_LARGEST_TAIL_SHARE = 4
# As shares of the risk. A verdict on tail samples passes up to about 0.77.
_TAIL_TARGET, _TAIL_ACCEPTED, _TAIL_CAUTION = 0.62, 0.69, 0.1


@dataclass(frozen=True)
class ViolationBudget:
    """Violations per limit in the search's sample: the count to aim at, and the most to accept.

    Both lie under the risk by the noise of this sample and of the verification's. For a tail
    sample, `samples` is the size that its copies stand for.
    """

    samples: int
    target: int
    accepted: int
    draws: Draws

    @classmethod
    def of(cls, setup: Setup, caution: int, share: int = 1, fewest: int = FEWEST_SAMPLES) -> Self:
        """Each step of `caution` leaves more room. `share` divides the sample."""
        if setup.is_certain:
            return cls(1, 0, 0, Draws(1))
        risk = setup.limits.risk
        if setup.is_exact:  # the verdict will count the same steps, so there is no noise
            steps = setup.sample_size(1)
            allowed = int(risk * steps) + ((int(risk * steps) + 1) / steps <= risk)
            room = round(math.sqrt(allowed) / 2) * (allowed > MOST_KEPT_RANK)
            return cls(steps, allowed - room, allowed, Draws(steps))
        if verdict_draws(setup, fewest).shifted:
            draws = Draws(math.ceil(_PLAIN_VIOLATIONS_AT_RISK / risk), _SHIFTED_DRAWS, PILOT_DRAWS)
            draws = draws.times((1 + 2 * caution) / min(share, _LARGEST_TAIL_SHARE))
            size, less = nominal_size(setup), _TAIL_CAUTION * caution
            counts = (int((each - less) * risk * size) for each in (_TAIL_TARGET, _TAIL_ACCEPTED))
            return cls(size, next(counts), next(counts), draws)
        verifying = verification_samples(risk, fewest)
        searching = verifying // 2
        at_risk = risk * searching
        # As shares of the risk: the most that a verification passes, and both samples' noise.
        passing = 1 - _BOUND_DEVIATIONS / math.sqrt(risk * verifying)
        noise = math.sqrt(passing * (1 / at_risk + 1 / (risk * verifying)))
        accepted = at_risk * (passing - (_SAFETY_DEVIATIONS + caution) * noise)
        target = accepted - math.sqrt(accepted)
        samples = setup.sample_size(searching // share)
        parts = share * (searching // share) / samples
        return cls(samples, int(target / parts), int(accepted / parts), Draws(samples))

    @property
    def target_risk(self) -> float:
        return self.target / self.samples
