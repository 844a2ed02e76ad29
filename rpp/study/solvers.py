"""A solver from its name in a study or an argument, and back."""

from algorithms import SetupError, Solver, solver_named
from algorithms.registry import name_of
from plf_core import InputError


def as_solver(solver: str | Solver) -> Solver:
    try:
        return solver_named(solver) if isinstance(solver, str) else solver
    except SetupError as error:
        raise InputError(str(error)) from None


def solver_label(solver: Solver) -> str:
    return name_of(solver) or f"own {type(solver).__name__}"
