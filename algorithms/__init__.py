"""The problem interface, the driver and the solvers. Nothing here knows of grids."""

from algorithms import hints
from algorithms.driver import Search, Solution, Solver, minimise
from algorithms.population.on_pymoo import to_pymoo
from algorithms.problem import Evaluation, Problem, SearchSpace, SetupError
from algorithms.registry import solver_named

__all__ = [
    "Evaluation",
    "Problem",
    "Search",
    "SearchSpace",
    "SetupError",
    "Solution",
    "Solver",
    "hints",
    "minimise",
    "solver_named",
    "to_pymoo",
]
