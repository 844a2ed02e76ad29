"""Money that depends on the scenarios."""

from dataclasses import dataclass
from typing import Protocol


class Cost(Protocol):
    """A price on one of the scores that every scenario has."""

    @property
    def score(self) -> str:
        """The name of that output."""

    @property
    def price_per_hour(self) -> float:
        """For one unit of it."""


@dataclass(frozen=True)
class Losses(Cost):
    price_per_mwh: float
    score = "loss_mw"

    @property
    def price_per_hour(self) -> float:
        return self.price_per_mwh
