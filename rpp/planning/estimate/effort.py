"""How much a planning search can afford. Efforts are in bus solutions."""

from dataclasses import dataclass
from typing import Literal

_MOST_VARIABLES_UNSCREENED = 200
# For one move of every variable, beyond which moves are screened. A point estimate is screened
# sooner, since it gives only the first plan.
_MOST_WORK = {"points": 2_000_000, "sample": 4_000_000, "other": 8_000_000}
MOST_THINNED_WORK = 2_000_000  # beyond it, even a few scenarios from each tail are too many
_REGULATED_WORK = 4  # times that of a bus solution with fixed controls
_FEWEST_VARIABLES_OF_HUGE, _LEAST_GAIN_OF_HUGE = 4000, 0.01
_JUMP_EFFORT, _JUMPS_PER_VARIABLE = 120_000_000, 60
_LUMPY_JUMP_EFFORT, _MOST_JUMP_EVALUATIONS, _FEW_VARIABLES = 40_000_000, 14_000, 12


def is_small(variables: int) -> bool:
    return variables <= _MOST_VARIABLES_UNSCREENED


def least_gain(variables: int) -> float:
    """The share of the objective that a further step must promise, where each takes minutes."""
    return _LEAST_GAIN_OF_HUGE * (variables > _FEWEST_VARIABLES_OF_HUGE)


@dataclass(frozen=True)
class Effort:
    variables: int
    per_evaluation: int
    first_condition: int  # its scenarios times its buses
    estimate: Literal["points", "sample", "other"]
    is_regulated: bool
    can_screen: bool

    @property
    def screens(self) -> bool:
        work = self.variables * self.first_condition
        if self.is_regulated and self.estimate != "other":
            work *= _REGULATED_WORK
        return self.can_screen and (
            not is_small(self.variables) or work > _MOST_WORK[self.estimate]
        )

    def jump_evaluations(self, has_site_rules: bool) -> int:
        """Most where valleys lie apart."""
        usual = min(_JUMP_EFFORT // self.per_evaluation, _JUMPS_PER_VARIABLE * self.variables)
        work = self.per_evaluation * (_REGULATED_WORK if self.is_regulated and self.screens else 1)
        lumpy = min(_LUMPY_JUMP_EFFORT // work, _MOST_JUMP_EVALUATIONS)
        is_lumpy = has_site_rules or self.variables <= _FEW_VARIABLES
        return max(usual * (not self.screens), lumpy * is_lumpy)
