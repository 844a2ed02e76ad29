"""GA, DE and NSGA-II from pymoo, and any problem as a pymoo Problem."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np

from algorithms.driver import Search
from algorithms.options import FIRST_RELEASE, Presets, Restarting, option
from algorithms.problem import Evaluation, FloatArray, Problem, SearchSpace

_LARGEST = 1e100  # pymoo's arithmetic turns infinity into NaN
_FIRST_GA = {"population": 20, "crossover": 0.9, "spread_index": 3.0, "restart": 0}


def to_pymoo(problem: Problem) -> Any:
    """Wrap a problem for pymoo's own `minimize`.

    Args:
        problem: Any `Problem`. One point is scored here, to count its constraints.

    Returns:
        A `pymoo.core.problem.Problem`, which moves points to their steps before scoring.
    """
    space = problem.space
    constraints = problem.evaluate(space.snap(space.lower[None])).constraints.shape[1]

    def score(points: FloatArray) -> dict[str, FloatArray]:
        scores = problem.evaluate(space.snap(points))
        return {"F": scores.objective, **({"G": scores.constraints} if constraints else {})}

    return _pymoo_problem(space, score, objectives=1, constraints=constraints)


def _pymoo_problem(
    space: SearchSpace,
    score: Callable[[FloatArray], dict[str, FloatArray]],
    objectives: int,
    constraints: int,
) -> Any:
    from pymoo.core.problem import Problem as PymooProblem

    class Converted(PymooProblem):  # type: ignore[misc]
        def _evaluate(self, points: FloatArray, out: dict[str, Any], *_: Any, **__: Any) -> None:
            for name, values in score(points).items():
                out[name] = np.nan_to_num(values, nan=_LARGEST).clip(-_LARGEST, _LARGEST)

    lower, upper = space.lower.copy(), space.upper.copy()
    return Converted(
        n_var=len(space), n_obj=objectives, n_ieq_constr=constraints, xl=lower, xu=upper
    )


def _evolve(
    search: Search,
    rng: np.random.Generator,
    make: Callable[..., Any],
    population: int,
    two_objectives: bool = False,
    generations: float = math.inf,
) -> None:
    """pymoo works in the unit cube on unrounded genes, and our driver stops it."""
    from pymoo.core.termination import NoTermination

    def score(positions: FloatArray) -> dict[str, FloatArray]:
        scores: Evaluation = search.evaluate(search.space.from_unit(positions))
        if two_objectives:
            return {"F": np.c_[scores.objective, scores.violation]}
        return {"F": scores.objective, "G": scores.violation}

    cube = SearchSpace(np.zeros(len(search.space)), 1)
    problem = _pymoo_problem(cube, score, 1 + two_objectives, int(not two_objectives))
    algorithm = make(pop_size=population, sampling=search.first_population(population, rng))
    algorithm.setup(problem, termination=NoTermination(), seed=int(rng.integers(2**63)))
    while (algorithm.n_iter or 0) <= generations:
        algorithm.next()


@dataclass(frozen=True)
class Ga(Restarting):
    """pymoo's real-coded GA: tournaments, simulated binary crossover, polynomial mutation."""

    PRESETS: ClassVar[Presets] = {
        FIRST_RELEASE: _FIRST_GA,
    }

    population: int = option(11, least=4)
    crossover: float = option(0.86, most=1)
    spread_index: float = option(8.3, least=0.1)

    def run(self, search: Search, rng: np.random.Generator) -> None:
        from pymoo.algorithms.soo.nonconvex.ga import GA

        make = partial(GA, **self._operators())
        _evolve(search, rng, make, self.population, generations=self._generations(search))

    def _generations(self, search: Search) -> float:
        return math.inf

    def _operators(self) -> dict[str, Any]:
        from pymoo.operators.crossover.sbx import SBX
        from pymoo.operators.mutation.pm import PM

        crossover = SBX(prob=self.crossover, eta=self.spread_index)
        return {"crossover": crossover, "mutation": PM(eta=self.spread_index)}


@dataclass(frozen=True)
class BriefGa(Ga):
    """Ends when it has bred as many points as its budget, also if many of them were known."""

    def _generations(self, search: Search) -> float:
        return search.budget / self.population


@dataclass(frozen=True)
class Nsga2(Ga):
    """Minimises the objective and the violation together. `Solution.front` is its result."""

    PRESETS: ClassVar[Presets] = {
        FIRST_RELEASE: _FIRST_GA | {"population": 40},
    }

    population: int = option(17, least=4)
    crossover: float = option(0.73, most=1)
    spread_index: float = option(1.2, least=0.1)

    def run(self, search: Search, rng: np.random.Generator) -> None:
        from pymoo.algorithms.moo.nsga2 import NSGA2

        _evolve(
            search, rng, lambda **start: NSGA2(**start, **self._operators()), self.population, True
        )


@dataclass(frozen=True)
class De(Restarting):
    """pymoo's differential evolution, DE/rand/1/bin."""

    PRESETS: ClassVar[Presets] = {
        FIRST_RELEASE: {"population": 20, "weight": 0.6, "crossover": 0.9, "restart": 0},
    }

    population: int = option(11, least=6)
    weight: float = option(0.71, most=2)
    crossover: float = option(0.62, most=1)

    def run(self, search: Search, rng: np.random.Generator) -> None:
        from pymoo.algorithms.soo.nonconvex.de import DE

        rates = {"variant": "DE/rand/1/bin", "F": self.weight, "CR": self.crossover}
        _evolve(search, rng, lambda **start: DE(**start, **rates), self.population)
