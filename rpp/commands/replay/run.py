"""Runs a recorded command again, and compares."""

import inspect
import json
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from experiments.records import RECORD_NAME, Record, RecordError, digest, written_files
from plf_core import InputError, Network, read_case
from plf_core.errors import located
from plf_core.formats.stored_profiles import profiles_from
from plf_core.formats.text import user_path
from plf_core.runtime import Progress
from plf_core.schema.tables import named_files
from rpp.commands.registry import Command, command_named
from rpp.commands.replay.differences import TIME_COLUMN, differences, without_times
from rpp.results.base import Result
from rpp.results.record import DISTRIBUTION, present_versions
from rpp.results.tolerance import CONVERGENCE, Tolerance
from rpp.study.loading import with_paths
from rpp.study.schema import Study
from rpp.study.solvers import changed_code, recorded_solver


@dataclass(frozen=True)
class Replay:
    """A recorded run, done again.

    Attributes:
        result: The new run's result.
        differences: One line for each figure or file that is not as it was, beyond rounding.
            Wording is not compared.
        identical: Whether the files agree to the last bit.
        changes: One line for each library or own solver that is not the recorded one.
        new_warnings: Those that the stored result does not have in these words.
    """

    result: Result
    differences: tuple[str, ...]
    identical: bool
    changes: tuple[str, ...]
    new_warnings: tuple[str, ...] = ()

    @property
    def same(self) -> bool:
        """Whether the result agrees with the stored one, up to rounding and wording."""
        return not self.differences


def replay(
    folder: str | os.PathLike[str],
    *,
    threads: int | None = None,
    progress: Progress | None = None,
    allow_import: bool = False,
) -> Replay:
    """Repeat a run from the inputs that are stored with its results, and compare.

    Args:
        folder: What an earlier run wrote. Nothing in it is changed.
        threads, progress: As for `plf`.
        allow_import: Import a solver that the record names by its path. That runs its code.

    Returns:
        The new result, and how it differs.

    Raises:
        InputError: The record or an input is damaged, or the run needs the user's own code.
    """
    stored = user_path(folder)
    try:
        record = Record.read(stored)
    except RecordError as error:
        raise InputError(str(error)) from None
    with located(stored / RECORD_NAME):
        if record.obstacle:
            raise InputError(f"this run cannot be repeated from its record: {record.obstacle}")
        command, subjects, arguments = _call(record, stored, allow_import)
    result = command.run(subjects, **arguments, threads=threads, progress=progress)
    fresh, now = result._results(), present_versions()
    has_workbook = "results.xlsx" in written_files(stored / RECORD_NAME)
    if has_workbook and not _has_hash(record, fresh, "result.json"):
        fresh = result._results(xlsx=True)  # result.json lists the workbook
    tolerance = result._tolerance()
    if record.versions.get(DISTRIBUTION) != now[DISTRIBUTION]:
        tolerance = CONVERGENCE._replace(solved_to=tolerance.solved_to)
    found = [
        line for name in record.results for line in _compare(name, record, stored, fresh, tolerance)
    ]
    changes = [
        f"{name} was {then}, and is {now.get(name)}"
        for name, then in record.versions.items()
        if now.get(name) != then
    ]
    solvers = [arguments.get("solver"), *arguments.get("solvers", ())]
    changes += changed_code(solvers, record.arguments.get("solver_settings", {}))
    identical = not found and all(
        _has_hash(record, fresh, name) or _is_same_but_for_time(stored / name, fresh[name])
        for name in record.results
    )
    return Replay(result, tuple(found), identical, tuple(changes), _new_warnings(stored, fresh))


def _new_warnings(stored: Path, fresh: dict[str, str]) -> tuple[str, ...]:
    try:
        known = set(json.loads((stored / "result.json").read_bytes())["warnings"])
    except (OSError, ValueError, LookupError, TypeError):
        return ()
    return tuple(note for note in json.loads(fresh["result.json"])["warnings"] if note not in known)


def _has_hash(record: Record, fresh: dict[str, str], name: str) -> bool:
    return digest(fresh[name]) == record.results.get(name)


def _is_same_but_for_time(old: Path, new: str) -> bool:
    is_table = old.suffix == ".csv" and old.is_file()
    return is_table and without_times(old.read_bytes()) == without_times(new.encode())


def stored_files(folder: Path) -> list[Path]:
    """What a replay of this folder reads."""
    return [folder / name for name in (RECORD_NAME, *written_files(folder / RECORD_NAME))]


def _with_former_keys(keys: dict[str, Any], record: Record) -> dict[str, Any]:
    """And those that make this version compute as the record's did."""
    then = record.versions.get(DISTRIBUTION)
    if then not in ("0.1.0", "0.2.0") or then == present_versions()[DISTRIBUTION]:
        return keys
    plan = {"plan": {"set_points_by_limits": True, **keys["plan"]}} if keys.get("plan") else {}
    return {"fixed_axes": False, **keys, **plan}


def _call(
    record: Record, folder: Path, allow_import: bool
) -> tuple[Command, Sequence[Any], dict[str, Any]]:
    def stored(name: str) -> Path:
        if name not in record.inputs:
            raise KeyError(name)
        return folder / name

    def case(file: str, name: str) -> Network:
        beside = file.removesuffix(".m") + ".npz"
        profiles = profiles_from(stored(beside).read_bytes()) if beside in record.inputs else None
        return replace(read_case(stored(file)), name=name, profiles=profiles)

    def study_keys(name: str) -> dict[str, Any]:
        keys = json.loads(stored(name).read_bytes())
        for file in named_files(keys):
            if f"inputs/{file}" not in record.inputs or str(file).startswith(("~", "/")):
                raise InputError(
                    f"{name} reads {file!r}, which the record does not list; restore it"
                )
        return with_paths(keys, folder / "inputs")

    try:
        cases = [case(file, name) for file, name in record.arguments["cases"]]
        studies = [
            Study.checked({**_with_former_keys(study_keys(file), record), "case": case})
            for file, case in zip(record.arguments["studies"], cases, strict=False)
        ]
        command = command_named(record.command)
        subjects: Sequence[Any] = cases if command.subject == "case" else studies
        if not subjects:
            raise KeyError(command.subject)
        arguments = dict(command.former_defaults(subjects))
        for name, kind in command.recorded.items():
            usual = arguments.get(
                name, inspect.signature(command.function).parameters[name].default
            )
            value = record.arguments.get(name, usual)  # an earlier version may have lacked it
            arguments[name] = stored(value) if kind is Path else value
            if not isinstance(arguments[name], kind):
                raise KeyError(name)
        settings = record.arguments.get("solver_settings", {})
        solver = partial(recorded_solver, settings=settings, allow_import=allow_import)
        if arguments.get("solver"):
            arguments["solver"] = solver(arguments["solver"])
        if "solvers" in arguments:
            arguments["solvers"] = [solver(label) for label in arguments["solvers"]]
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise InputError(
            f"is damaged ({error} is missing or wrong); restore it from a copy"
        ) from None
    return command, subjects, arguments


def _compare(
    name: str, record: Record, stored: Path, fresh: dict[str, str], tolerance: Tolerance
) -> list[str]:
    if name not in fresh:
        return [f"{name}: it is no longer written"]
    new = fresh[name].encode()
    if not (stored / name).is_file() or (stored / name).is_symlink():
        if digest(new) == record.results[name]:
            return []
        is_timed = TIME_COLUMN in fresh[name].partition("\n")[0].split(",")
        return [f"{name}: " + ("it is missing" if is_timed else "its hash differs")]
    old = (stored / name).read_bytes()
    edited = [f"{name}: the stored file was changed after the run"] * (
        digest(old) != record.results[name]
    )
    return edited + differences(name, old, new, tolerance)
