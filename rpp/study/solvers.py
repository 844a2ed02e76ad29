"""A solver from its name in a study, an argument or a record, and back."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from algorithms import SetupError, Solver, solver_named
from algorithms.options import FIRST_RELEASE, Options
from algorithms.registry import full_name_of, name_of
from plf_core import InputError
from rpp.study.dispatch_schema import CONE_SOLVER
from rpp.study.own_solvers import ImportedSolver, imported_solver, is_import_path


def as_solver(solver: str | Solver, folder: Path = Path()) -> Solver:
    """An import path starts from `folder`."""
    if not isinstance(solver, str):
        return solver
    return imported_solver(solver, folder) if is_import_path(solver) else _bundled(solver)


def _bundled(text: str) -> Solver:
    try:
        return solver_named(text)
    except SetupError as error:
        raise InputError(str(error)) from None


def solver_label(solver: Solver) -> str:
    given = solver.label if isinstance(solver, Options | ImportedSolver) else ""
    return given or name_of(solver) or f"own {type(solver).__name__}"


def solver_settings(solvers: Iterable[Solver | None]) -> dict[str, Any]:
    """For a record, by label: a bundled solver with all its options, or where an own one is."""
    settings: dict[str, Any] = {}
    for solver in filter(None, solvers):
        if isinstance(solver, ImportedSolver):
            settings[solver.label] = {"folder": str(solver.folder), "code": solver.code}
        elif text := full_name_of(solver):
            settings[solver_label(solver)] = text
    return settings


def changed_code(solvers: Iterable[object], settings: Mapping[str, Any]) -> list[str]:
    return [
        f"the code of {solver.label} is not as it was"
        for solver in solvers
        if isinstance(solver, ImportedSolver) and solver.code != settings[solver.label].get("code")
    ]


def recorded_solver(label: str, settings: Mapping[str, Any], allow_import: bool) -> str | Solver:
    """A record with no `settings` is from a version whose defaults are a preset now."""
    if label == CONE_SOLVER:
        return label
    if is_import_path(label):
        then = Path(settings[label]["folder"])
        folder = then if then.is_dir() else Path.cwd()
        if not allow_import:
            raise InputError(
                f"this run used the solver {label}, and importing that from {folder} runs its "
                "code; if you trust it, add --allow-import"
            )
        return imported_solver(label, folder)
    solver: Any = _bundled(settings.get(label, label))
    if label not in settings and FIRST_RELEASE in solver.PRESETS and "preset" not in label:
        solver = _bundled(f"{label}:preset={FIRST_RELEASE}")
    text = settings.get(label, label)
    former = {name: value for name, value in solver.ADDED.items() if f":{name}=" not in text}
    return replace(solver, label=label, **former)
