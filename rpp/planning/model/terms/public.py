"""The terms as a user writes them."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, ClassVar

import pandas as pd
from numpy.typing import ArrayLike

from plf_core import Flows, InputError
from plf_core.errors import located, suggestion
from plf_core.powerflow.outputs import QUANTITIES

_ANY_LIMIT = "any"  # the row of violation_hours.csv for all limits together


class TermError(InputError):
    """A user's function has failed."""


@dataclass(frozen=True, eq=False)
class _Term:
    KIND: ClassVar[str]

    name: str

    def __str__(self) -> str:
        return f"the {self.KIND} {self.name!r}"

    def _check(self, function: str) -> None:
        if not (isinstance(self.name, str) and self.name.strip() and self.name.isprintable()):
            raise InputError(f"a {self.KIND}'s name is {self.name!r:.60}; give a line of text")
        if self.name in (*QUANTITIES, _ANY_LIMIT):
            raise InputError(f"{self}: the results use this name already; choose another")
        if not callable(found := getattr(self, function)):
            raise InputError(f"{self}: {function} is {found!r:.60}; give a function")


@dataclass(frozen=True, eq=False)
class _FlowTerm(_Term):
    quantities: Sequence[str]

    def _check(self, function: str) -> None:
        super()._check(function)
        names = _listed(self.quantities)
        with located(self):
            if not names:
                raise InputError('quantities is empty; list those that it reads, such as ["vm_pu"]')
            for name in names:
                if not isinstance(name, str) or name not in QUANTITIES:
                    raise InputError(
                        f"unknown quantity {name!r:.60}; {suggestion(str(name), QUANTITIES)}"
                    )
        object.__setattr__(self, "quantities", names)


@dataclass(frozen=True, eq=False)
class CustomLimit(_FlowTerm):
    """A value that must keep to a range, in each period and contingency, at the study's risk.

    It gets the same verdict as any other limit, and a row in risk.csv under its name.

    >>> CustomLimit("import", ["q_gen_mvar"], lambda flows: flows["q_gen_mvar"][:, 0], upper=2).name
    'import'

    Args:
        name: For tables and errors.
        quantities: Those that `value` reads, as listed in docs/results.md.
        value: Gives one number for each scenario, from that scenario alone. It is called with
            solved scenarios, and `flows[quantity]` is (scenarios, elements) in the case's order.
        lower, upper: At least one of them.

    Raises:
        InputError: An argument is wrong.
    """

    KIND = "limit"

    value: Callable[[Flows], ArrayLike]
    lower: float | None = None
    upper: float | None = None

    def __post_init__(self) -> None:
        self._check("value")
        for side, bound in (("lower", self.lower), ("upper", self.upper)):
            if bound is not None and not (isinstance(bound, Real) and not math.isnan(bound)):
                raise InputError(f"{self}: {side} is {bound!r:.60}; give one number")
        lower, upper = self._range
        if lower > upper:
            raise InputError(f"{self}: lower is above upper; swap them")
        if math.isinf(lower) and math.isinf(upper):
            raise InputError(f"{self}: it limits nothing; give a finite lower, upper or both")

    @property
    def _range(self) -> tuple[float, float]:
        lower = -math.inf if self.lower is None else float(self.lower)
        return lower, math.inf if self.upper is None else float(self.upper)


@dataclass(frozen=True, eq=False)
class CustomCost(_FlowTerm):
    """Money that depends on the load flow. What a plan saves of it in a year counts in the profit.

    Args:
        name, quantities: As for `CustomLimit`.
        per_hour: Gives each scenario's cost for an hour, as a limit's `value` does.

    Raises:
        InputError: An argument is wrong.
    """

    KIND = "cost"

    per_hour: Callable[[Flows], ArrayLike]

    def __post_init__(self) -> None:
        self._check("per_hour")


@dataclass(frozen=True, eq=False)
class CustomRule(_Term):
    """A condition on the plan alone. A plan that breaks it is never verified.

    Args:
        name: For reports and errors.
        excess: Gives one number for a table like `PlanResult.plan`, which has a row for every
            setting and for each device that is bought, in each period if it is set for each. The
            rule holds at 0 or less. The search follows its slope, so say by how much it is broken.

    Raises:
        InputError: An argument is wrong.
    """

    KIND = "rule"

    excess: Callable[[pd.DataFrame], float]

    def __post_init__(self) -> None:
        self._check("excess")


Term = CustomLimit | CustomCost | CustomRule


def checked_terms(given: Iterable[Term] | Term | None) -> tuple[Term, ...]:
    terms = () if given is None else _listed(given)
    for place, term in enumerate(terms):
        if not isinstance(term, Term):
            raise InputError(
                f"terms: found {term!r:.60}; give a CustomLimit, a CustomCost or a CustomRule"
            )
        if term.name in (earlier.name for earlier in terms[:place]):
            raise InputError(f"terms: two are named {term.name!r}; give each its own name")
    return terms


def _listed(given: object) -> tuple[Any, ...]:
    return tuple(given) if isinstance(given, Iterable) and not isinstance(given, str) else (given,)
