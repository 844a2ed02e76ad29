"""How many violations a search may leave in its own sample."""

import math
from dataclasses import dataclass
from typing import Self

from rpp.risk.verdict import FEWEST_SAMPLES, verification_samples
from rpp.study.setup import Setup

# A count of n varies by about sqrt(n), so these are in standard deviations.
_BOUND_DEVIATIONS = 2  # from a count to its bound at 97.5 %
_SAFETY_DEVIATIONS = 1.4  # a plan at the budget then passes about nine times in ten
# Up to so many allowed violations, a search can solve every step beyond a limit's quantile.
MOST_KEPT_RANK = 24


@dataclass(frozen=True)
class ViolationBudget:
    """Violations per limit in the search's sample: the count to aim at, and the most to accept.

    Both lie under the risk by the noise of this sample and of the verification's.
    """

    samples: int
    target: int
    accepted: int

    @classmethod
    def of(cls, setup: Setup, caution: int, share: int = 1, fewest: int = FEWEST_SAMPLES) -> Self:
        """Each step of `caution` leaves one more deviation. `share` divides the sample."""
        if setup.is_certain:
            return cls(1, 0, 0)
        risk = setup.limits.risk
        if setup.is_exact:  # the verdict will count the same steps, so there is no noise
            steps = setup.sample_size(1)
            allowed = int(risk * steps) + ((int(risk * steps) + 1) / steps <= risk)
            room = round(math.sqrt(allowed) / 2) * (allowed > MOST_KEPT_RANK)
            return cls(steps, allowed - room, allowed)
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
        return cls(samples, int(target / parts), int(accepted / parts))

    @property
    def target_risk(self) -> float:
        return self.target / self.samples
