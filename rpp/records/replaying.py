"""Runs a recorded command again, and compares."""

import inspect
import json
import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import rpp
from experiments.records import RECORD_NAME, Record, RecordError, digest, written_files
from plf_core import InputError, read_case
from plf_core.errors import located
from plf_core.formats.text import user_path
from rpp.progress import Progress
from rpp.records.differences import differences
from rpp.records.recipe import present_versions
from rpp.report.files import Result
from rpp.study.loading import with_paths
from rpp.study.schema import Study
from rpp.study.tables import named_files

# The arguments that each command's record may hold.
_ARGUMENTS = {
    "pf": ("q_limits",),
    "plf": (),
    "plan": ("solver",),
    "verify": ("plan",),
    "dispatch": ("solver",),
    "stability": (),
    "compare": ("solvers", "runs", "budget", "seed"),
}


@dataclass(frozen=True)
class Replay:
    """`changes` lists the library versions that are not the recorded ones."""

    result: Result
    differences: tuple[str, ...]
    identical: bool  # to the last bit, where `same` allows for rounding
    changes: tuple[str, ...]

    @property
    def same(self) -> bool:
        return not self.differences


def replay(
    folder: str | os.PathLike[str], *, threads: int | None = None, progress: Progress | None = None
) -> Replay:
    """Repeat the run that wrote `folder`, from the inputs stored in it.

    It changes nothing there.
    """
    stored = user_path(folder)
    try:
        record = Record.read(stored)
    except RecordError as error:
        raise InputError(str(error)) from None
    with located(stored / RECORD_NAME):
        if record.obstacle:
            raise InputError(f"this run cannot be repeated from its record: {record.obstacle}")
        function, subject, arguments = _call(record, stored)
    running = {"threads": threads, "progress": progress}
    accepted = inspect.signature(function).parameters
    result = function(subject, **arguments, **{k: v for k, v in running.items() if k in accepted})
    fresh, now = result._results(), present_versions()
    found = [line for name in record.results for line in _compare(name, record, stored, fresh)]
    changes = [
        f"{name} was {then}, and is {now.get(name)}"
        for name, then in record.versions.items()
        if now.get(name) != then
    ]
    identical = not found and all(
        digest(fresh[name]) == old for name, old in record.results.items()
    )
    return Replay(result, tuple(found), identical, tuple(changes))


def stored_files(folder: Path) -> list[Path]:
    """What a replay of this folder reads."""
    return [folder / name for name in (RECORD_NAME, *written_files(folder / RECORD_NAME))]


def _call(record: Record, folder: Path) -> tuple[Any, Any, dict[str, Any]]:
    def stored(name: str) -> Path:
        if name not in record.inputs:
            raise KeyError(name)
        return folder / name

    def study_keys(name: str) -> dict[str, Any]:
        keys = json.loads(stored(name).read_bytes())
        for file in named_files(keys):
            if f"inputs/{file}" not in record.inputs or str(file).startswith(("~", "/")):
                raise InputError(
                    f"{name} reads {file!r}, which the record does not list; restore it"
                )
        return with_paths(keys, folder / "inputs")

    try:
        cases = [
            replace(read_case(stored(file)), name=name) for file, name in record.arguments["cases"]
        ]
        studies = [
            Study.checked({**study_keys(file), "case": case})
            for file, case in zip(record.arguments["studies"], cases, strict=False)
        ]
        arguments = {name: record.arguments[name] for name in _ARGUMENTS[record.command]}
        if "plan" in arguments:
            arguments["plan"] = stored(arguments["plan"])
        subject = (
            studies
            if record.command == "compare"
            else (cases if record.command == "pf" else studies)[0]
        )
        for name, value in arguments.items():
            kind = {"runs": int, "budget": int, "seed": int, "solvers": list, "plan": Path}.get(
                name, str
            )
            if not isinstance(value, kind):
                raise KeyError(name)
    except InputError:
        raise
    except (LookupError, TypeError, ValueError) as error:
        raise InputError(
            f"is damaged ({error} is missing or wrong); restore it from a copy"
        ) from None
    return getattr(rpp, record.command), subject, arguments


def _compare(name: str, record: Record, stored: Path, fresh: dict[str, str]) -> list[str]:
    if name not in fresh:
        return [f"{name}: it is no longer written"]
    new = fresh[name].encode()
    if not (stored / name).is_file() or (stored / name).is_symlink():
        return [] if digest(new) == record.results[name] else [f"{name}: its hash differs"]
    old = (stored / name).read_bytes()
    edited = [f"{name}: the stored file was changed after the run"] * (
        digest(old) != record.results[name]
    )
    return edited + differences(name, old, new)
