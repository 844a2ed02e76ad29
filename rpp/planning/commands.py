"""Planning from a study to a verdict, and the verdict on a given plan."""

import os
from pathlib import Path

import pandas as pd

from algorithms import Milp, Solver
from algorithms.registry import SOLVERS
from plf_core.arrays import FloatArray
from plf_core.errors import InputError, suggestion
from rpp.planning.plan_file import read_plan
from rpp.planning.problem import PlanningProblem
from rpp.planning.result import PlanResult, SearchRecord, plan_result
from rpp.planning.search import PlanSearch
from rpp.progress import Progress
from rpp.study.loading import as_study
from rpp.study.schema import Study
from rpp.study.setup import prepare, warn
from rpp.verification.verdict import Verdict, Verifier

_MOST_SEARCHES = 3


def plan(
    study: Study | str | os.PathLike[str],
    solver: str | Solver | None = None,
    seed: int | None = None,
    *,
    threads: int | None = None,
    progress: Progress | None = None,
) -> PlanResult:
    """Choose capacitors and taps, and test the plan on fresh AC samples.

    `solver` and `seed` default to the study's. The result does not depend on `threads`.
    """
    problem = PlanningProblem.of(prepare(as_study(study, seed), threads, progress))
    name, chosen = _solver(solver or problem.options.solver)
    notes = problem.controls.notes(problem.setup.flow.topology)
    warn(notes)
    search, verifier = PlanSearch(problem, chosen), Verifier(problem.setup, "plan verification")
    for caution in range(_MOST_SEARCHES):
        finding = search.find(caution)
        point = finding.point if finding.passes else search.lessen_risk(finding).point
        verdict = verifier.judge(problem.flow(point))
        if verdict.holds or not finding.passes:
            break
    status, remarks = _status(problem, chosen, point, verdict, ever_passed=caution > 0)
    record = SearchRecord(name, search.rounds, search.evaluations)
    return plan_result(problem, point, verdict, status, notes, record, remarks)


def verify(
    study: Study | str | os.PathLike[str],
    plan: PlanResult | pd.DataFrame | str | os.PathLike[str],
    seed: int | None = None,
    *,
    threads: int | None = None,
    progress: Progress | None = None,
) -> PlanResult:
    """Test a plan (a result, a table like `PlanResult.plan`, or a CSV file) on new samples."""
    problem = PlanningProblem.of(prepare(as_study(study, seed), threads, progress))
    given = plan.plan if isinstance(plan, PlanResult) else plan
    point, notes = read_plan(
        given if isinstance(given, pd.DataFrame) else Path(given), problem.controls
    )
    warn(notes)
    verdict = Verifier(problem.setup, "verification").judge(problem.flow(point))
    return plan_result(
        problem, point, verdict, "verified" if verdict.holds else "unverified", notes
    )


def _solver(solver: str | Solver) -> tuple[str, Solver]:
    if not isinstance(solver, str):
        return repr(solver), solver
    if solver not in SOLVERS:
        raise InputError(f"solver: found {solver!r}; {suggestion(solver, SOLVERS)}")
    return solver, SOLVERS[solver]()


def _status(
    problem: PlanningProblem, solver: Solver, point: FloatArray, verdict: Verdict, ever_passed: bool
) -> tuple[str, list[str]]:
    if verdict.holds:
        return "verified", []
    if ever_passed or not verdict.refuted:
        return "unverified", [
            "The plan is close to its limits. Try another seed, or wider controls."
        ]
    # One solver's failure says little of the study, so the most reliable one is asked too.
    if not isinstance(solver, Milp) and PlanSearch(problem, Milp(), point).find(0).passes:
        return "unverified", ["This solver found no plan within the limits, but milp does: use it."]
    return "infeasible", []
