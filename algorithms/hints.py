"""What a problem may tell a solver beyond `space` and `evaluate`. Each protocol is optional.

A problem has a hint if it has the member, with no need to inherit from the protocol.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple, Protocol, TypeGuard, TypeVar, runtime_checkable

import numpy as np
from scipy.sparse import csr_array

from algorithms.problem import Evaluation, FloatArray, Problem

__all__ = [
    "Costs",
    "HasBestKnown",
    "HasCosts",
    "HasJumpEvaluations",
    "HasLeastGain",
    "HasPreview",
    "HasRechecks",
    "HasRelaxation",
    "HasSensitivities",
    "HasSites",
    "HasSmoothness",
    "HasStart",
    "HasVerdict",
    "Sensitivities",
]

_USUAL_JUMP_EVALUATIONS = 2000


class Costs(NamedTuple):
    """The load flows for one point: in full, as a `preview`, and among `sensitivities`."""

    evaluation: int = 0
    preview: int = 0
    sensitivity: int = 0


class Sensitivities(NamedTuple):
    """What each move of one variable changes, with a row for each move.

    The objective curves as the sum of the `terms` squared does.
    """

    objective: FloatArray
    constraints: csr_array
    terms: csr_array


Hint = TypeVar("Hint")
Preview = Callable[[FloatArray, Evaluation, FloatArray], Evaluation | None]
Sensing = Callable[[FloatArray, np.ndarray, FloatArray], Sensitivities]
Relaxation = Callable[[FloatArray], Evaluation]


@runtime_checkable
class HasCosts(Protocol):
    @property
    def costs(self) -> Costs:
        """By which previews and sensitivities are charged to the budget."""


@runtime_checkable
class HasPreview(Protocol):
    def preview(self, point: FloatArray, here: Evaluation, moved: FloatArray) -> Evaluation | None:
        """Cheap estimates of (n, variables) neighbours of `point`, which scores `here`; or None."""


@runtime_checkable
class HasRechecks(Protocol):
    @property
    def rechecks(self) -> bool:
        """Whether previewed moves that come close deserve a full score."""


@runtime_checkable
class HasSensitivities(Protocol):
    @property
    def sensitivities(self) -> Sensing | None:
        """A function of a point, the variables that move, and how far each does."""


@runtime_checkable
class HasRelaxation(Protocol):
    @property
    def relaxation(self) -> Relaxation | None:
        """As `evaluate`, for points between the steps."""


@runtime_checkable
class HasSmoothness(Protocol):
    @property
    def is_smooth(self) -> bool:
        """Whether the scores have no jump, so that sensitivities alone find the optimum."""


@runtime_checkable
class HasLeastGain(Protocol):
    @property
    def least_gain(self) -> float:
        """The share of the objective that a further step must promise."""


@runtime_checkable
class HasSites(Protocol):
    @property
    def sites(self) -> np.ndarray:
        """(variables,) numbers: equal where an amount can go from one to another, or else -1."""


@runtime_checkable
class HasJumpEvaluations(Protocol):
    @property
    def jump_evaluations(self) -> int:
        """How many a local solver may spend on looking beyond its optimum."""


@runtime_checkable
class HasStart(Protocol):
    @property
    def start(self) -> FloatArray:
        """The (variables,) point that each run of a comparison scores first."""


@runtime_checkable
class HasVerdict(Protocol):
    def holds(self, point: FloatArray, purpose: str) -> bool:
        """The problem's own test of a run's answer. `purpose` names its random stream."""


@runtime_checkable
class HasBestKnown(Protocol):
    @property
    def best_known(self) -> float | None:
        """The objective against which a comparison gives each run's gap."""


def has(problem: object, hint: Callable[..., Hint]) -> TypeGuard[Hint]:
    """From Python 3.12 on, `isinstance` would miss what a wrapper passes on by `__getattr__`."""
    return all(hasattr(problem, name) for name in vars(hint) if not name.startswith("_"))


class Hints:
    """What solvers read: a problem's hints, with the usual value for each that it lacks."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem

    @cached_property
    def costs(self) -> Costs:
        costs = self._problem.costs if has(self._problem, HasCosts) else None
        return costs if isinstance(costs, Costs) else Costs()  # the name may mean something else

    @cached_property
    def preview(self) -> Preview | None:
        return self._problem.preview if has(self._problem, HasPreview) else None

    @cached_property
    def rechecks(self) -> bool:
        return has(self._problem, HasRechecks) and self._problem.rechecks

    @cached_property
    def sensitivities(self) -> Sensing | None:
        return self._problem.sensitivities if has(self._problem, HasSensitivities) else None

    @cached_property
    def relaxation(self) -> Relaxation | None:
        return self._problem.relaxation if has(self._problem, HasRelaxation) else None

    @cached_property
    def is_smooth(self) -> bool:
        return has(self._problem, HasSmoothness) and self._problem.is_smooth

    @cached_property
    def least_gain(self) -> float:
        return self._problem.least_gain if has(self._problem, HasLeastGain) else 0.0

    @cached_property
    def sites(self) -> np.ndarray:
        if has(self._problem, HasSites):
            return self._problem.sites
        return np.full(len(self._problem.space), -1)

    @cached_property
    def jump_evaluations(self) -> int:
        if has(self._problem, HasJumpEvaluations):
            return self._problem.jump_evaluations
        return _USUAL_JUMP_EVALUATIONS
