"""Compares solvers on planning studies."""

import os
from collections.abc import Sequence

import experiments
from algorithms import SetupError, Solver
from experiments.executors import ExecutorError
from experiments.records import RecordError, package_version
from experiments.runs import Journal
from plf_core import InputError
from plf_core.formats.text import user_path
from plf_core.parallel import thread_count
from plf_core.runtime import Progress, Runtime, silent
from rpp.commands.compare.result import CompareResult
from rpp.commands.plan.problem import PlanningProblem
from rpp.commands.registry import Command, csv_files
from rpp.results.record import DISTRIBUTION, input_digest
from rpp.study.input_files import InputFiles
from rpp.study.loading import as_study
from rpp.study.schema import Study
from rpp.study.solvers import as_solver, solver_label

StudyLike = Study | str | os.PathLike[str]


def compare(
    studies: StudyLike | Sequence[StudyLike],
    solvers: str | Sequence[str | Solver],
    runs: int = 10,
    budget: int = 3000,
    seed: int | None = None,
    *,
    journal: str | os.PathLike[str] | None = None,
    threads: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> CompareResult:
    """Run each solver on each study's point-estimate problem, and verify each run's final plan.

    Args:
        studies: One or more planning studies: each a `Study`, a path or a bundled name.
        solvers: Names with options, as a list or joined by commas; or solvers of your own.
        runs: How many seeds each solver gets on each study.
        budget: The evaluations that each run may use.
        seed: From which every run's stream derives. The default is the first study's.
        journal: A folder that keeps finished runs, so that a later call does not repeat them.
        threads: How many processes make the runs; all cores by default.
        scheduler, progress: As for `plf`.

    Returns:
        Every run, with summaries and tests.

    Raises:
        InputError: A study, solver or count is wrong, or the journal or cluster cannot be used.
    """
    listed = [studies] if isinstance(studies, Study | str | os.PathLike) else studies
    given = [
        as_solver(each) for each in (solvers.split(",") if isinstance(solvers, str) else solvers)
    ]
    by_name = {solver_label(solver): solver for solver in given}
    if len(by_name) < len(given) or not listed:
        raise InputError("give at least one study, and each solver only once")
    resolved = [as_study(study) for study in listed]
    files = InputFiles(resolved)
    problems = [PlanningProblem.of(study, Runtime(), files) for study in resolved]
    named = {problem.study.name or problem.controls.network.name: problem for problem in problems}
    if len(named) < len(problems):
        raise InputError("two studies have the same name; give each its own")
    pairs = [(problem.study, problem.controls.network) for problem in problems]
    identities = {
        n: package_version(DISTRIBUTION) + input_digest(*p, files)
        for n, p in zip(named, pairs, strict=True)
    }
    seed = problems[0].study.seed if seed is None else seed
    show = progress or silent
    try:
        found = experiments.compare(
            named,
            by_name,
            runs=runs,
            budget=budget,
            seed=seed,
            processes=thread_count(threads),
            scheduler=scheduler,
            journal=None if journal is None else Journal(user_path(journal), identities),
            on_run=lambda done, total: show("Running the solvers", done, total),
        )
    except (SetupError, ExecutorError, RecordError) as error:
        raise InputError(str(error)) from None
    return CompareResult(**vars(found), studies=pairs, budget=budget, seed=seed, _inputs=files)


_RECORDED = {"solvers": list, "runs": int, "budget": int, "seed": int}
COMMAND = Command(compare, csv_files("runs summary tests history"), _RECORDED, "studies")
