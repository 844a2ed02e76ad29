"""Compares solvers on planning and dispatch studies."""

import os
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import experiments
from algorithms import Problem, SetupError, Solver
from experiments.comparison import check_total, run_numbers
from experiments.executors import ExecutorError
from experiments.records import RecordError, package_version
from experiments.runs import Journal
from plf_core.errors import InputError, suggestion
from plf_core.formats.text import user_path
from plf_core.parallel import thread_count
from plf_core.runtime import Progress, silent
from rpp.commands.compare.experiment import experiment_path, read_experiment
from rpp.commands.compare.problems import KINDS, ComparedStudy, EndToEnd
from rpp.commands.compare.result import CompareResult
from rpp.commands.registry import Command, csv_files
from rpp.economic_dispatch.cone import named_solver
from rpp.results.record import DISTRIBUTION, input_digest
from rpp.study.input_files import InputFiles
from rpp.study.loading import as_study
from rpp.study.schema import Study
from rpp.study.solvers import solver_label

StudyLike = Study | str | os.PathLike[str]
_USUAL = {"runs": 10, "budget": 3000, "end_to_end": False, "name": ""}


def compare(
    studies: StudyLike | Sequence[StudyLike],
    solvers: str | Sequence[str | Solver] | None = None,
    runs: int | Sequence[int] | None = None,
    budget: int | Sequence[int] | None = None,
    seed: int | None = None,
    *,
    journal: str | os.PathLike[str] | None = None,
    threads: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    end_to_end: bool | None = None,
    problem: str | None = None,
    name: str | None = None,
) -> CompareResult:
    """Run each solver on each study, verify each run's answer, and rank by what holds.

    Args:
        studies: One or more studies: each a `Study`, a path or a bundled name. Or one experiment
            file, which then gives whatever other argument is left out.
        solvers: Names with options or import paths, as a list or joined by commas; or solvers of
            your own.
        runs: How many seeds each solver gets on each study (10), or a list of them.
        budget: The evaluations that each run may use (3,000), or a list of budgets.
        seed: From which every run's stream derives. The default is the first study's.
        end_to_end: Correct each search by sampling and repeat it, as `plan` and `dispatch` do.
            Otherwise a run is one search of the estimated problem.
        problem: "plan" or "dispatch". By default, a study with no [plan] is a dispatch.
        name: The report's title.
        journal: A folder that keeps finished runs, so that a later call does not repeat them.
        threads: How many processes make the runs; all cores by default.
        scheduler, progress: As for `plf`.

    Returns:
        Every run, with summaries and tests.

    Raises:
        InputError: A study, solver or count is wrong, or the journal or cluster cannot be used.
    """
    given = {"solvers": solvers, "runs": runs, "budget": budget, "seed": seed}
    given |= {"end_to_end": end_to_end, "problem": problem, "name": name}
    listed = [studies] if isinstance(studies, Study | str | os.PathLike) else studies
    resolved, keys = _prepare(listed, given)
    by_label, budgets = _by_label(keys["solvers"]), _budgets(keys["budget"])
    if (kind := keys.get("problem")) not in (None, *KINDS):
        raise InputError(f"problem is {kind!r}; {suggestion(str(kind), KINDS)}")
    try:
        check_total(len(resolved), len(by_label), keys["runs"])
    except SetupError as error:
        raise InputError(str(error)) from None
    files = InputFiles(resolved)
    compared = [ComparedStudy.of(study, kind, files) for study in resolved]
    problems: dict[str, Problem] = {
        each.name: EndToEnd(each, files) if keys["end_to_end"] else each.problem
        for each in compared
    }
    if len(problems) < len(compared):
        raise InputError("two studies have the same name; give each its own")
    seed, show = keys.get("seed", resolved[0].seed), progress or silent
    try:
        numbers = run_numbers(problems, by_label, keys["runs"], budgets[0])
        kept = None
        if journal is not None:
            kept = Journal(user_path(journal), _identities(compared, files, keys["end_to_end"]))
        by_budget = {}
        for each in budgets:
            stage = "Running the solvers" + f" with {each:,} evaluations" * (len(budgets) > 1)
            by_budget[each] = experiments.compare(
                problems,
                by_label,
                runs=numbers,
                budget=each,
                seed=seed,
                processes=thread_count(threads),
                scheduler=scheduler,
                journal=kept,
                on_run=partial(show, stage),
            )
    except (SetupError, ExecutorError, RecordError) as error:
        raise InputError(str(error)) from None
    return CompareResult.of(by_budget, compared, by_label, keys | {"seed": seed}, files)


def _prepare(
    sources: Sequence[StudyLike], given: Mapping[str, Any]
) -> tuple[list[Study], dict[str, Any]]:
    """The studies and the arguments: those given, else an experiment file's, else the usual."""
    paths = [None if isinstance(each, Study) else experiment_path(each) for each in sources]
    if not any(paths):
        studies, stated = [as_study(each) for each in sources], dict[str, Any]()
    elif len(paths) == 1 and paths[0] is not None:
        studies, stated = read_experiment(paths[0])
    else:
        raise InputError("an experiment file stands alone; list the studies in it")
    keys = {k: v for each in (_USUAL, stated, given) for k, v in each.items() if v is not None}
    keys = {k: v.tolist() if hasattr(v, "tolist") else v for k, v in keys.items()}  # from numpy
    if not studies or "solvers" not in keys:
        raise InputError("give studies and their solvers (--solvers A,B), or an experiment file")
    return studies, keys


def _by_label(solvers: str | Sequence[str | Solver]) -> dict[str, Solver]:
    texts = solvers.split(",") if isinstance(solvers, str) else solvers
    by_label: dict[str, Solver] = {}
    for solver in map(named_solver, texts):
        if (label := solver_label(solver)) in by_label:
            raise InputError(f"{label} is there twice; give each solver only once")
        by_label[label] = solver
    return by_label


def _budgets(budget: Any) -> list[int]:
    budgets = sorted(budget) if isinstance(budget, Sequence) else [budget]
    if not budgets or len(set(budgets)) < len(budgets):
        raise InputError("give at least one budget, and each only once")
    return budgets


def _identities(
    compared: Sequence[ComparedStudy], files: InputFiles, end_to_end: bool
) -> dict[str, str]:
    manner = package_version(DISTRIBUTION) + " end to end" * end_to_end
    return {
        each.name: f"{manner} {each.objective} {input_digest(each.study, each.case, files)}"
        for each in compared
    }


_RECORDED = {
    "solvers": list,
    "runs": int | list,
    "budget": int | list,
    "seed": int,
    "end_to_end": bool | None,
    "problem": str | None,
    "name": str | None,
}
_FILES = csv_files("runs summary tests history post_hoc")
COMMAND = Command(compare, _FILES, _RECORDED, "studies", prepare=_prepare)
