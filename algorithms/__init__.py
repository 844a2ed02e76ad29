"""The problem interface, the driver and the solvers. Nothing here knows of grids."""

from algorithms.driver import Search, Solution, Solver, minimise
from algorithms.milp import Milp
from algorithms.mpsogsa import Mpsogsa
from algorithms.problem import Evaluation, Problem, SearchSpace, SetupError

__all__ = [
    "Evaluation",
    "Milp",
    "Mpsogsa",
    "Problem",
    "Search",
    "SearchSpace",
    "SetupError",
    "Solution",
    "Solver",
    "minimise",
]
