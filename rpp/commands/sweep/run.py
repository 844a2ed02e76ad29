"""A sweep, from a study and its values to one table."""

import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from algorithms import Solver
from experiments.executors import ExecutorError, open_executor
from experiments.journal import JobFiles, job_name, solver_identity
from experiments.records import RecordError, package_version
from plf_core.errors import InputError, ModelWarning, warn
from plf_core.formats.text import user_path
from plf_core.runtime import Progress, Runtime, silent
from rpp.commands.registry import Command, csv_files
from rpp.commands.sweep.jobs import COMMANDS, Job, Row
from rpp.commands.sweep.result import SweepResult
from rpp.commands.sweep.variants import in_variant, prepare_variants, setting_words
from rpp.economic_dispatch.cone import named_solver
from rpp.results.record import DISTRIBUTION, input_digest
from rpp.study.input_files import InputFiles, case_of
from rpp.study.schema import Study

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
    variants, arguments = prepare_variants([study], given)
    return _swept(
        variants,
        **arguments,
        journal=journal,
        threads=threads,
        scheduler=scheduler,
        progress=progress,
    )


def _notes(rows: Sequence[Row], settings: Sequence[Mapping[str, Any]]) -> tuple[str, ...]:
    """What all runs warn of, and the first few of their own warnings."""
    common = [note for note in rows[0].notes if all(note in row.notes for row in rows)]
    own = [
        f"With {setting_words(setting)}: {note}"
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
    chosen = None if solver is None else named_solver(solver)
    job, show = Job(command, chosen, watch, InputFiles(variants)), progress or silent
    studies, names = list[Study](), list[str]()
    for number, (variant, setting) in enumerate(zip(variants, settings, strict=True)):
        show("Checking the runs", number, len(variants))
        with in_variant(setting), warnings.catch_warnings(action="ignore", category=ModelWarning):
            is_alike = number and variant.case is variants[number - 1].case
            case = case_of(studies[-1] if is_alike else variant)
            studies.append(variant.replace(case=case))
            job.prepared(studies[-1], Runtime())
        inputs = input_digest(variant, case, job.files)
        manner = package_version(DISTRIBUTION), command, watch, solver_identity(chosen)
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
        with in_variant(settings[number]):
            try:
                row = job(study, threads)
            except KeyboardInterrupt:  # a plan's own carries a result, which is not the sweep's
                raise KeyboardInterrupt from None
        yield number, row


_RECORDED = {"settings": list, "command": str, "watch": list, "solver": str | None}
COMMAND = Command(_swept, csv_files("sweep"), _RECORDED, "studies", prepare=prepare_variants)
