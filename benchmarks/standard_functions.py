"""GSA beside its paper's means, and every solver on shifted functions. Prints two tables."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from measuring import markdown_table

import experiments
from algorithms import Evaluation, SearchSpace, solver_named
from algorithms.problem import FloatArray
from algorithms.registry import SOLVERS

RUNS = 10


def sphere(x: FloatArray) -> FloatArray:
    return (x**2).sum(axis=1)


def rosenbrock(x: FloatArray) -> FloatArray:
    return (100 * (x[:, 1:] - x[:, :-1] ** 2) ** 2 + (x[:, :-1] - 1) ** 2).sum(axis=1)


def rastrigin(x: FloatArray) -> FloatArray:
    return (x**2 - 10 * np.cos(2 * np.pi * x) + 10).sum(axis=1)


def ackley(x: FloatArray) -> FloatArray:
    bowl = -20 * np.exp(-0.2 * np.sqrt((x**2).mean(axis=1)))
    return bowl - np.exp(np.cos(2 * np.pi * x).mean(axis=1)) + 20 + np.e


# Each function's half range, and GSA's mean in Rashedi et al. (2009).
PUBLISHED = {
    sphere: (100, 7.3e-11),
    rosenbrock: (30, 25.16),
    rastrigin: (5.12, 15.32),
    ackley: (32, 6.9e-6),
}


@dataclass(frozen=True)
class Function:
    formula: Callable[[FloatArray], FloatArray]
    dimensions: int
    shifted: bool

    @property
    def space(self) -> SearchSpace:
        half = np.full(self.dimensions, PUBLISHED[self.formula][0])
        return SearchSpace(-half, half)

    def evaluate(self, candidates: FloatArray) -> Evaluation:
        shift = self.shifted * 0.7 * self.space.upper * np.cos(np.arange(self.dimensions))
        return Evaluation(self.formula(candidates - shift), candidates[:, :0])


def medians(
    problems: dict[str, Function], solvers: list[str], budget: int, runs: int
) -> FloatArray:
    chosen = {name: solver_named(name) for name in solvers}
    found = experiments.compare(problems, chosen, runs=runs, budget=budget, processes=2)
    return found.summary["median"].to_numpy().reshape(len(problems), len(solvers))


def main() -> None:
    rows = []
    for formula, (half, mean) in PUBLISHED.items():
        problems = {str(shifted): Function(formula, 30, shifted) for shifted in (False, True)}
        found = medians(problems, [f"gsa:preset=rashedi:gravity={100 / (2 * half)}"], 50_000, RUNS)
        rows.append(
            [formula.__name__.title(), f"{mean:g}", *(f"{value:.3g}" for value in found[:, 0])]
        )
    print(markdown_table(["Function", "Published mean", "Our median", "Shifted"], rows), "\n")
    problems = {formula.__name__.title(): Function(formula, 10, True) for formula in PUBLISHED}
    found = medians(problems, list(SOLVERS), 5000, RUNS // 2)
    rows = [
        [f"`{name}`", *(f"{value:.2g}" for value in column)]
        for name, column in zip(SOLVERS, found.T, strict=True)
    ]
    print(markdown_table(["Solver", *problems], rows))


if __name__ == "__main__":
    main()
