"""The solvers by name, and their options as text: `ga:population=40:crossover=0.8`."""

from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from typing import Any

from algorithms.driver import Solver
from algorithms.local.milp import Milp
from algorithms.local.slsqp import Slsqp
from algorithms.options import Options
from algorithms.population.gsa import Gsa
from algorithms.population.mpsogsa import Mpsogsa
from algorithms.population.on_cmaes import CmaEs
from algorithms.population.on_deap import BinaryGa
from algorithms.population.on_pymoo import De, Ga, Nsga2
from algorithms.population.on_pyswarms import Pso
from algorithms.population.psogsa import Psogsa
from algorithms.population.random_search import RandomSearch
from algorithms.problem import SetupError

SOLVERS: dict[str, Any] = {
    "milp": Milp,
    "mpsogsa": Mpsogsa,
    "psogsa": Psogsa,
    "gsa": Gsa,
    "ga": Ga,
    "ga-binary": BinaryGa,
    "pso": Pso,
    "de": De,
    "cma-es": CmaEs,
    "random": RandomSearch,
    "slsqp": Slsqp,
    "nsga2": Nsga2,
}
_PRESET = "preset"
_SWITCHES = {"true": "1", "false": "0"}


def solver_named(text: str) -> Solver:
    """A bundled solver.

    >>> solver_named("de:weight=0.5").weight
    0.5
    >>> solver_named("ga-binary:preset=gupta").crossover
    0.2

    Args:
        text: Its name, then any options as `:key=number`, or a paper's as `:preset=name`.
            docs/solvers.md lists them.

    Returns:
        A solver, which may be used for any number of runs.

    Raises:
        SetupError: The name or an option is unknown, or a value is out of range.
    """
    name, *settings = (part.strip() for part in text.lower().split(":"))
    _check_name("solver", name, SOLVERS)
    kind, preset, options = SOLVERS[name], {}, dict[str, float | None]()
    for setting in settings:
        key, _, value = (part.strip() for part in setting.partition("="))
        _check_name(f"{name} option", key, [*kind.options(), *[_PRESET] * bool(kind.PRESETS)])
        if key == _PRESET:
            _check_name(f"{name} preset", value, kind.PRESETS)
            preset = kind.PRESETS[value]
            continue
        try:
            word = kind.options()[key].metadata["none"]
            options[key] = None if word and value == word else float(_SWITCHES.get(value, value))
        except ValueError:
            raise SetupError(f"{name}: {key} is {value!r}; write {name}:{key}=NUMBER") from None
    try:
        return kind(**{**preset, **options})
    except SetupError as error:
        raise SetupError(f"{name}: {error}") from None


def name_of(solver: Any) -> str | None:
    """A short text that `solver_named` turns into this solver; None for a user's own."""
    if (name := _kind_name(solver)) is None:
        return None
    kind = type(solver)
    texts = [[name, *_settings(solver, kind())]] + [
        [name, f"{_PRESET}={preset}", *_settings(solver, kind(**options))]
        for preset, options in kind.PRESETS.items()
    ]
    return ":".join(sorted(texts, key=len)[0])


def full_name_of(solver: Any) -> str | None:
    """Likewise with every option, so that it means the same under any later defaults."""
    name = _kind_name(solver)
    return name and ":".join([name, *_settings(solver, None)])


def _kind_name(solver: Any) -> str | None:
    return next((name for name, kind in SOLVERS.items() if type(solver) is kind), None)


def _settings(solver: Options, usual: Options | None) -> list[str]:
    values: Mapping[str, Any] = vars(solver)
    return [
        f"{key}={each.metadata['none'] if values[key] is None else values[key]}"
        for key, each in solver.options().items()
        if usual is None or values[key] != getattr(usual, key)
    ]


def _check_name(what: str, name: str, known: Iterable[str]) -> None:
    if name not in known:
        hint = "".join(
            f"did you mean '{near}'? " for near in get_close_matches(name, list(known), 1, 0.3)
        )
        raise SetupError(f"unknown {what} {name!r}; {hint}Choose from: {', '.join(known)}")
