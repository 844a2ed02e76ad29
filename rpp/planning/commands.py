"""Planning from a study to a verdict, and the verdict on a given plan."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from algorithms import Problem, SetupError, Solver, solver_named
from algorithms.milp import Milp
from algorithms.on_pymoo import Nsga2
from algorithms.registry import name_of
from plf_core.errors import InputError
from plf_core.formats.text import user_path
from rpp.planning.assessment import plan_result
from rpp.planning.front import measured_front
from rpp.planning.plan_file import read_plan
from rpp.planning.problem import PlanningProblem
from rpp.planning.result import PlanResult, SearchRecord
from rpp.planning.search import PlanSearch
from rpp.progress import Progress
from rpp.running import running
from rpp.study.input_files import InputFiles
from rpp.study.loading import as_study
from rpp.study.schema import Study
from rpp.study.setup import Runtime, warn
from rpp.verification.verdict import Verdict, Verifier

_MOST_SEARCHES = 3
_GLANCE = 0.002  # the share of a verification's sample that an interrupted run still takes


class PlanInterrupted(KeyboardInterrupt):
    """Ctrl-C during `plan`. `result` holds the best plan so far, as unverified."""

    def __init__(self, result: PlanResult) -> None:
        super().__init__(result)
        self.result = result


def plan(
    study: Study | str | os.PathLike[str],
    solver: str | Solver | None = None,
    seed: int | None = None,
    *,
    threads: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> PlanResult:
    """Choose the study's controls, and test the plan on fresh AC samples.

    `solver` and `seed` default to the study's. The result does not depend on where it runs.
    """
    with running(threads, progress, scheduler) as runtime:
        chosen = None if solver is None else as_solver(solver)
        resolved = as_study(study, seed)
        files = InputFiles([resolved])
        problem = PlanningProblem.of(resolved, runtime, files)
        chosen = chosen or as_solver(problem.options.solver)
        notes = problem.controls.notes()
        warn(notes)
        search = PlanSearch(problem, chosen)
        try:
            return replace(_plan(problem, chosen, search, notes), _inputs=files)
        except SetupError as error:
            raise InputError(f"{problem.study.place}: {error}") from None
        except KeyboardInterrupt:
            point = search.best_so_far
            verdict = Verifier("interrupted").attempt(problem.under(point), _GLANCE)
            remark = (
                "The run was interrupted. This is the best plan so far; test it with rpp verify."
            )
            result = plan_result(
                problem, point, verdict, "unverified", notes, _record(chosen, search)
            )
            result = replace(result, reasons=(remark,), interrupted=True, _inputs=files)
            raise PlanInterrupted(result) from None


def _plan(
    problem: PlanningProblem, solver: Solver, search: PlanSearch, notes: list[str]
) -> PlanResult:
    verifier = Verifier("plan verification")
    for caution in range(_MOST_SEARCHES):
        finding = search.find(caution)
        cut_short = search.cut_short and isinstance(solver, Milp)
        point = search.best_so_far = (
            finding.point if finding.passes else search.lessen_risk(finding).point
        )
        verdict = verifier.judge(problem.under(point))
        if verdict.holds or not finding.passes:
            break
    status, remarks = _status(problem, solver, verdict, caution > 0, cut_short)
    if cut_short:
        notes.append(
            "The search used up its budget, so a better plan may exist: raise plan.budget."
        )
    result = plan_result(problem, point, verdict, status, notes, _record(solver, search), remarks)
    return (
        replace(result, front=measured_front(problem, search.fronts, point))
        if isinstance(solver, Nsga2)
        else result
    )


def verify(
    study: Study | str | os.PathLike[str],
    plan: PlanResult | pd.DataFrame | str | os.PathLike[str],
    seed: int | None = None,
    *,
    threads: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> PlanResult:
    """Test a plan (a result, a table like `PlanResult.plan`, or a CSV file) on new samples."""
    with running(threads, progress, scheduler) as runtime:
        resolved, given = as_study(study, seed), plan.plan if isinstance(plan, PlanResult) else plan
        source = given if isinstance(given, pd.DataFrame) else user_path(given)
        files = InputFiles([resolved], [source] if isinstance(source, Path) else [])
        problem = PlanningProblem.of(resolved, runtime, files)
        point, notes = read_plan(source, problem.controls)
        warn(notes)
        verdict = Verifier("verification").judge(problem.under(point))
        status = "verified" if verdict.holds else "unverified"
        return replace(plan_result(problem, point, verdict, status, notes), _inputs=files)


def planning_problem(
    study: Study | str | os.PathLike[str], *, threads: int | None = None
) -> Problem:
    """The study's point-estimate problem, for any optimiser.

    Its `plan(point)` gives the table that `verify` takes.
    """
    return PlanningProblem.of(as_study(study), Runtime.of(threads, None))


def as_solver(solver: str | Solver) -> Solver:
    try:
        return solver_named(solver) if isinstance(solver, str) else solver
    except SetupError as error:
        raise InputError(str(error)) from None


def solver_label(solver: Solver) -> str:
    return name_of(solver) or f"own {type(solver).__name__}"


def _record(solver: Solver, search: PlanSearch) -> SearchRecord:
    return SearchRecord(solver_label(solver), search.rounds, search.evaluations)


def _status(
    problem: PlanningProblem, solver: Solver, verdict: Verdict, ever_passed: bool, cut_short: bool
) -> tuple[str, Sequence[str]]:
    if verdict.holds:
        return "verified", []
    if cut_short:
        return "unverified", ["The search ran out of evaluations; raise plan.budget."]
    if ever_passed or not verdict.refuted:
        return "unverified", [
            "The plan is close to its limits. Try another seed, or wider controls."
        ]
    # One solver's failure says little of the study, so the most reliable one is asked too.
    unhurried = replace(problem, options=problem.options.replace(budget=10**6))
    if not isinstance(solver, Milp) and PlanSearch(unhurried, Milp()).find(0).passes:
        return "unverified", ["This solver found no plan within the limits, but milp does: use it."]
    return "infeasible", []
