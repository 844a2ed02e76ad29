"""Conditions on a plan alone, which need no load flow."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, Protocol

from plf_core.arrays import FloatArray, IntArray

_ROUNDING = 1e-6  # of a sum of money


class Rule(Protocol):
    """`scope` is "search" for advice that a given plan may ignore, and "given" for a rule that no
    point of the search can break. A rule `is_monotone` if no further change can mend it.
    """

    @property
    def name(self) -> str: ...

    @property
    def scope(self) -> Literal["all", "search", "given"]:
        return "all"

    @property
    def is_monotone(self) -> bool:
        return True

    def excess(self, values: FloatArray) -> FloatArray:
        """(plans,) for (plans, variables) values. The rule holds at 0 or less."""


@dataclass(frozen=True)
class Cap(Rule):
    """At most so much of something. `key` is the study's, under [plan]."""

    key: str
    words: str
    most: float
    used: Callable[[FloatArray], FloatArray]
    is_count: bool = True

    @property
    def name(self) -> str:
        return self.key

    def excess(self, values: FloatArray) -> FloatArray:
        over = self.used(values) - self.most
        return over if self.is_count else (over - _ROUNDING) / max(self.most, 1)


@dataclass(frozen=True, eq=False)
class OneSize(Rule):
    """A device from a catalogue is in or out as a whole. `variables` are (devices, periods)."""

    variables: IntArray
    name = "one size of the catalogue at each bus"

    def excess(self, values: FloatArray) -> FloatArray:
        sizes = values[:, self.variables]
        return ((sizes > 0) & (sizes < sizes.max(axis=2, keepdims=True) - 1e-9)).sum(axis=(1, 2))


@dataclass(frozen=True, eq=False)
class NoOpposedBanks(Rule):
    """`pairs` are (pairs, 2) variables: a fixed capacitor and a fixed reactor that would cancel."""

    pairs: IntArray
    name, scope = "no banks that cancel", "search"

    def excess(self, values: FloatArray) -> FloatArray:
        return (values[:, self.pairs] > 0).all(axis=2).sum(axis=1)
