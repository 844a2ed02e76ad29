"""What a verdict rests on, in figures."""

from dataclasses import dataclass
from typing import Any, Self

from rpp.risk.sampling import verdict_draws, why_plain
from rpp.risk.verdict import Verdict

_MANY_SAMPLES = 500_000  # from here on, a reader may ask why the tails were not aimed at


@dataclass(frozen=True)
class Proof:
    """Counts are those of the last attempt, over all periods and contingencies."""

    plain: int
    shifted: int
    load_flows: int
    confidence: float
    was_plain_asked_for: bool
    why_plain: tuple[str, ...]
    is_exact: bool
    steps: str  # such as "8,760 measured hours"; empty with none

    @classmethod
    def of(cls, verdict: Verdict) -> Self:
        reasons = [
            why_plain(seen.setup)
            for seen in verdict.statistics
            if not seen.setup.is_exact and verdict_draws(seen.setup).plain >= _MANY_SAMPLES
        ]
        steps = dict.fromkeys(
            f"{len(each):,} measured {each.times.plural}"
            for seen in verdict.statistics
            if (each := seen.setup.model.steps)
        )
        return cls(
            sum(seen.counts.samples for seen in verdict.statistics),
            sum(seen.shifted for seen in verdict.statistics),
            verdict.load_flows,
            verdict.confidence,
            verdict.is_plain,
            tuple(dict.fromkeys(filter(None, reasons))),
            all(seen.setup.is_exact for seen in verdict.statistics),
            " and ".join(steps),
        )

    @property
    def record(self) -> dict[str, Any]:
        return {"shifted_samples": self.shifted, "verdict_load_flows": self.load_flows}
