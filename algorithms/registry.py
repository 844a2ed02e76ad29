"""The solvers by name, and their options as text: `ga:population=40:crossover=0.8`."""

from dataclasses import asdict, fields
from difflib import get_close_matches
from typing import Any

from algorithms.driver import Solver
from algorithms.gsa import Gsa
from algorithms.milp import Milp
from algorithms.mpsogsa import Mpsogsa
from algorithms.on_deap import BinaryGa
from algorithms.on_pymoo import De, Ga, Nsga2
from algorithms.on_pyswarms import Pso
from algorithms.problem import SetupError
from algorithms.psogsa import Psogsa
from algorithms.random_search import RandomSearch
from algorithms.slsqp import Slsqp

SOLVERS: dict[str, Any] = {
    "milp": Milp,
    "mpsogsa": Mpsogsa,
    "psogsa": Psogsa,
    "gsa": Gsa,
    "ga": Ga,
    "ga-binary": BinaryGa,
    "pso": Pso,
    "de": De,
    "random": RandomSearch,
    "slsqp": Slsqp,
    "nsga2": Nsga2,
}


def solver_named(text: str) -> Solver:
    """A bundled solver.

    >>> solver_named("de:weight=0.5")
    De(population=20, weight=0.5, crossover=0.9)

    Args:
        text: Its name, then any options as `:key=number`. docs/solvers.md lists them.

    Returns:
        A solver, which may be used for any number of runs.

    Raises:
        SetupError: The name or an option is unknown, or a value is out of range.
    """
    name, *settings = (part.strip() for part in text.lower().split(":"))
    _check_name("solver", name, list(SOLVERS))
    options = {}
    for setting in settings:
        key, _, value = (part.strip() for part in setting.partition("="))
        _check_name(f"{name} option", key, [each.name for each in fields(SOLVERS[name])])
        try:
            options[key] = float(value)
        except ValueError:
            raise SetupError(f"{name}: {key} is {value!r}; write {name}:{key}=NUMBER") from None
    try:
        return SOLVERS[name](**options)
    except SetupError as error:
        raise SetupError(f"{name}: {error}") from None


def name_of(solver: Any) -> str | None:
    """The text that `solver_named` turns into this solver; None for a user's own."""
    for name, kind in SOLVERS.items():
        if type(solver) is kind:
            defaults = asdict(kind())
            changed = [f"{k}={v}" for k, v in asdict(solver).items() if v != defaults[k]]
            return ":".join([name, *changed])
    return None


def _check_name(what: str, name: str, known: list[str]) -> None:
    if name not in known:
        hint = "".join(
            f"did you mean '{near}'? " for near in get_close_matches(name, known, 1, 0.3)
        )
        raise SetupError(f"unknown {what} {name!r}; {hint}Choose from: {', '.join(known)}")
