"""A sweep, from a study and its values to one table."""

import itertools
import json
import math
import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import pandas as pd

from algorithms import Solver
from experiments.executors import ExecutorError, open_executor
from experiments.journal import JobFiles, job_name
from experiments.records import RecordError, package_version
from plf_core.errors import InputError, ModelWarning, located, suggestion, warn
from plf_core.formats.text import user_path
from plf_core.runtime import Progress, Runtime, silent
from plf_core.schema.section import Section
from plf_core.uncertainty.inputs.distributions import is_frozen
from rpp.commands.registry import Command, Prepared, csv_files
from rpp.commands.sweep.jobs import COMMANDS, Job, Row, with_watched
from rpp.commands.sweep.result import SweepResult
from rpp.results.record import DISTRIBUTION, input_digest
from rpp.study.dispatch_schema import CONE_SOLVER
from rpp.study.input_files import InputFiles, case_of
from rpp.study.loading import as_study
from rpp.study.schema import Study
from rpp.study.solvers import as_solver
from rpp.study.variation import values_of, varied

_MOST_VARIANTS = 1000  # each is stored with its grid
_MOST_NOTES = 3


def sweep(
    study: Study | str | os.PathLike[str],
    vary: Mapping[str, Sequence[Any]] | str | Sequence[str],
    command: str | None = None,
    *,
    watch: str | Sequence[str] = (),
    solver: str | Solver | None = None,
    seed: int | None = None,
    journal: str | os.PathLike[str] | None = None,
    threads: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> SweepResult:
    """Run a study for every combination of some keys' values, all on the same random numbers.

    Args:
        study: A `Study`, the path of a study file, or a bundled study's name.
        vary: Each key's values, as {"wind[1].rated_mw": [10, 20]} or as "limits.risk=0.01,0.001".
        command: "plf", "plan" or "dispatch". The default is "plf", unless a varied key is in
            [plan] or [dispatch].
        watch: For "plf", outputs that get columns of their own, such as "vm_pu:30".
        solver: For the others, in place of the study's.
        seed: In place of the study's.
        journal: A folder that keeps finished runs, so that a later call does not repeat them.
        threads, progress: As for `plf`.
        scheduler: The address of a Dask scheduler, whose workers then take one run each.

    Returns:
        One row for each combination.

    Raises:
        InputError: A key or value is wrong in any combination. No run has started then.
    """
    given = {"vary": vary, "command": command, "watch": watch, "solver": solver, "seed": seed}
    variants, arguments = _prepare([study], given)
    return _swept(
        variants,
        **arguments,
        journal=journal,
        threads=threads,
        scheduler=scheduler,
        progress=progress,
    )


def _prepare(sources: Sequence[Any], given: Mapping[str, Any]) -> Prepared:
    keys = dict(given)
    base, values = as_study(sources[0], keys.pop("seed")), _values(keys.pop("vary"))
    sections = {key.partition(".")[0] for key in values}
    command = keys["command"] or next((n for n in COMMANDS[1:] if n in sections), "plf")
    watch = [keys["watch"]] if isinstance(keys["watch"], str) else list(keys["watch"] or ())
    if command not in COMMANDS:
        raise InputError(f"command is {command!r}; {suggestion(str(command), COMMANDS)}")
    if unused := sorted(sections & {*COMMANDS, "stability"} - {command}):
        raise InputError(f"{command} does not read [{unused[0]}]; vary another key")
    if (watch and command != "plf") or (keys["solver"] and command == "plf"):
        raise InputError("watch is for plf, and solver for plan and dispatch; set the command")
    if keys["solver"] and f"{command}.solver" in values:
        raise InputError(f"solver would overrule {command}.solver; remove one of them")
    variants, settings = [], []
    for combination in itertools.product(*values.values()):
        changes = dict(zip(values, combination, strict=True))
        settings.append({key: _shown(value) for key, value in changes.items()})
        with _in_variant(settings[-1]):
            study = varied(base, changes)
            variants.append(with_watched(study, watch) if command == "plf" else study)
    return variants, keys | {"settings": settings, "command": command, "watch": watch}


def _values(vary: Mapping[str, Sequence[Any]] | str | Sequence[str]) -> dict[str, list[Any]]:
    pairs: list[tuple[str, Any]] = list(vary.items()) if isinstance(vary, Mapping) else []
    for text in () if isinstance(vary, Mapping) else [vary] if isinstance(vary, str) else vary:
        key, equals, listed = text.partition("=")
        if not equals:
            raise InputError(f"vary is {text!r}; write KEY=V1,V2,...")
        with located(key):
            pairs.append((key.strip(), values_of(listed)))
    for key, given in pairs:
        if isinstance(given, str | Mapping) or not hasattr(given, "__len__") or not len(given):
            raise InputError(f"{key}: give a list of values")
    values = {key: v.tolist() if hasattr(v, "tolist") else list(v) for key, v in pairs}
    if not pairs or len(values) < len(pairs):
        raise InputError("vary at least one key, and each only once")
    if (count := math.prod(map(len, values.values()))) > _MOST_VARIANTS:
        raise InputError(f"that is {count:,} runs, and the limit is {_MOST_VARIANTS:,}; give fewer")
    return values


def _shown(value: Any) -> Any:
    """For a table's cell."""
    plain = _plain(value)
    if isinstance(plain, int | float | str) and not isinstance(plain, bool):
        return plain
    return json.dumps(plain, ensure_ascii=False)


def _plain(value: Any) -> Any:
    if isinstance(value, Section):
        value = value.given()
    if isinstance(value, Mapping):
        return {str(key): _plain(entry) for key, entry in value.items()}
    if isinstance(value := value.tolist() if hasattr(value, "tolist") else value, list | tuple):
        return [_plain(entry) for entry in value]
    if is_frozen(value):
        return f"{value.dist.name} with mean {value.mean():.4g}, std {value.std():.4g}"
    if isinstance(value, int | float | str | None):
        return value
    return str(value) if isinstance(value, os.PathLike) else str(getattr(value, "name", value))


@contextmanager
def _in_variant(setting: Mapping[str, Any]) -> Iterator[None]:
    with located(f"with {_words(setting)}"):
        yield


def _words(setting: Mapping[str, Any]) -> str:
    return ", ".join(f"{key} = {value}" for key, value in setting.items())


def _notes(rows: Sequence[Row], settings: Sequence[Mapping[str, Any]]) -> tuple[str, ...]:
    """What all runs warn of, and the first few of their own warnings."""
    common = [note for note in rows[0].notes if all(note in row.notes for row in rows)]
    own = [
        f"With {_words(setting)}: {note}"
        for row, setting in zip(rows, settings, strict=True)
        for note in row.notes
        if note not in common
    ]
    rest = ["There are more warnings in the table's column of that name."] * (
        len(own) > _MOST_NOTES
    )
    return (*common, *own[:_MOST_NOTES], *rest)


def _swept(
    variants: Sequence[Study],
    settings: Sequence[Mapping[str, Any]],
    command: str,
    watch: Sequence[str],
    solver: str | Solver | None = None,
    journal: str | os.PathLike[str] | None = None,
    threads: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> SweepResult:
    if len(settings) != len(variants) or command not in COMMANDS:
        raise InputError("the record's runs do not match its studies; restore it from a copy")
    is_cone = command == "dispatch" and solver == CONE_SOLVER
    chosen = solver if solver is None or is_cone else as_solver(solver)
    job, show = Job(command, chosen, watch, InputFiles(variants)), progress or silent
    studies, names = list[Study](), list[str]()
    for number, (variant, setting) in enumerate(zip(variants, settings, strict=True)):
        show("Checking the runs", number, len(variants))
        with _in_variant(setting), warnings.catch_warnings(action="ignore", category=ModelWarning):
            is_alike = number and variant.case is variants[number - 1].case
            case = case_of(studies[-1] if is_alike else variant)
            studies.append(variant.replace(case=case))
            job.prepared(studies[-1], Runtime())
        identity = getattr(chosen, "identity", None) or repr(getattr(chosen, "__dict__", chosen))
        inputs = input_digest(variant, case, job.files)
        manner = package_version(DISTRIBUTION), command, watch, type(chosen).__name__, identity
        names.append(job_name(inputs, *manner))
    try:
        kept = None if journal is None else JobFiles(user_path(journal))
        rows = {n: row for n, name in enumerate(names) if kept and (row := kept.load(name, Row))}
        waiting = {n: study for n, study in enumerate(studies) if n not in rows}
        for number, row in _finished(job, waiting, settings, threads, scheduler, show):
            rows[number] = row
            if kept is not None:
                kept.store(names[number], row._asdict())
    except (ExecutorError, RecordError) as error:
        raise InputError(str(error)) from None
    ordered = [rows[number] for number in range(len(studies))]
    figures = pd.DataFrame([{**row.figures, "warnings": " ".join(row.notes)} for row in ordered])
    warn(notes := _notes(ordered, settings))
    return SweepResult(
        table=pd.concat([pd.DataFrame(settings), figures], axis=1),
        command=command,
        keys=tuple(settings[0]),
        studies=[(study, case_of(study)) for study in studies],
        notes=notes,
        _settings=settings,
        _job=job,
        _inputs=job.files,
    )


def _finished(
    job: Job,
    waiting: Mapping[int, Study],
    settings: Sequence[Mapping[str, Any]],
    threads: int | None,
    scheduler: str | None,
    show: Progress,
) -> Iterator[tuple[int, Row]]:
    """Here one run at a time, on all threads. On a cluster, one on each worker."""
    total, numbers = len(settings), list(waiting)
    if scheduler is not None:
        with open_executor(1, scheduler) as executor:
            outcomes = executor.as_completed(job, waiting.values())
            for done, (place, row) in enumerate(outcomes, total - len(numbers) + 1):
                yield numbers[place], row
                show("Running the sweep", done, total)
        return
    for number, study in waiting.items():
        show(f"Run {number + 1} of {total}", number, total)
        with _in_variant(settings[number]):
            try:
                row = job(study, threads)
            except KeyboardInterrupt:  # a plan's own carries a result, which is not the sweep's
                raise KeyboardInterrupt from None
        yield number, row


_RECORDED = {"settings": list, "command": str, "watch": list, "solver": str | None}
COMMAND = Command(_swept, csv_files("sweep"), _RECORDED, "studies", prepare=_prepare)
