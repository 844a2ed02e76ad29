"""What a verdict rests on, in figures and in words."""

from dataclasses import dataclass
from typing import Any, Self

from plf_core.errors import listing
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

    @property
    def basis(self) -> str:
        """For a reader who is no statistician."""
        if self.is_exact and not self.steps:
            return "The verdict rests on the AC load flow itself, since nothing is random."
        if self.is_exact:
            return f"The verdict rests on an AC load flow of each of the {self.steps}."
        source = f"the {self.steps} and " * bool(self.steps) + "the study's assumptions"
        return (
            f"The verdict rests on AC load flows of {self.plain + self.shifted:,} new scenarios, "
            f"drawn from {source}, at {100 * self.confidence:.4g} % confidence."
        )

    @property
    def words(self) -> str:
        level = f"at {100 * self.confidence:.4g} % confidence"
        if self.shifted:
            return (
                f"Risks are weighed from {self.plain + self.shifted:,} fresh AC load flows, of "
                f"which {self.shifted:,} were shifted into the tails. Their one-sided bounds, "
                f"{level}, hold even if the shifts have missed a way to fail."
            )
        return (
            f"Risks are counted in {self.plain:,} fresh AC load flows. Their bounds are one-sided "
            f"Clopper-Pearson bounds {level}."
        ) + f" The samples are plain, since {listing(self.why_plain)}." * bool(self.why_plain)
