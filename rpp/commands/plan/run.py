"""Planning, from a study to a verdict."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import replace

from algorithms import SetupError, Solver
from algorithms.local.milp import Milp
from algorithms.population.on_pymoo import Nsga2
from plf_core.arrays import FloatArray
from plf_core.errors import InputError, warn
from plf_core.runtime import Progress, Runtime
from rpp.commands.registry import Command
from rpp.planning.assess.alternatives import alternatives
from rpp.planning.assess.assessment import SearchRecord
from rpp.planning.assess.front import measured_front
from rpp.planning.assess.removals import removals
from rpp.planning.estimate.problem import PlanningProblem
from rpp.planning.model.notes import study_notes
from rpp.planning.model.planning_model import PlanningModel
from rpp.planning.model.terms.public import Term, checked_terms
from rpp.planning.search.deadline import Deadline
from rpp.planning.search.proposal import PlanSearch
from rpp.report.plan.device_reasons import device_reasons
from rpp.results.interrupts import interrupts_held
from rpp.results.plan import PlanResult, plan_result
from rpp.risk.loop import Tested, search_and_verify
from rpp.risk.step_tables import step_files
from rpp.risk.verdict import Verifier
from rpp.study.input_files import InputFiles
from rpp.study.loading import as_study
from rpp.study.running import running
from rpp.study.schema import Study
from rpp.study.solvers import as_solver, solver_label

_OUT_OF_TIME = "The time limit ended the search before it had found a plan; allow more time."
_INTERRUPTED_SAMPLE_SHARE = 0.002  # of a verification's sample


class PlanInterrupted(KeyboardInterrupt):
    """Ctrl-C during `plan`. `result` holds the best plan so far: unverified, until its verdict."""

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
    time_limit: float | None = None,
    stop_at: int = 0,
    explain: bool = False,
    terms: Iterable[Term] = (),
) -> PlanResult:
    """Choose the study's controls, and test the plan on fresh AC samples.

    Args:
        study: A `Study`, the path of a study file, or a bundled study's name.
        solver: A name with options, such as "ga:population=40", or a solver of your own or its
            import path. The default is the study's.
        seed: In place of the study's.
        threads: All cores by default. The result does not depend on it.
        scheduler: The address of a Dask scheduler, whose workers then solve the samples.
        progress: Called with a stage's name, the work done, and the total if it is known.
        time_limit: The seconds after which the search ends. Its best plan is then verified.
        stop_at: An earlier run's `search.stopped_at`, which ends the search at the same place.
        explain: Verify the plan without each device, and plan again at ten times the risk
            or, if it is infeasible, with wider choices. `time_limit` does not cover that.
        terms: Any `CustomLimit`, `CustomCost` and `CustomRule` of your own.

    Returns:
        The plan with its money, its risks and its `status`.

    Raises:
        InputError: The study or an argument is wrong, or a term's function fails.
        PlanInterrupted: On Ctrl-C, with the best plan so far.
    """
    deadline = Deadline(time_limit, stop_at)
    with running(threads, progress, scheduler) as runtime:
        chosen = None if solver is None else as_solver(solver)
        resolved = as_study(study, seed)
        files = InputFiles([resolved])
        problem = PlanningProblem.of(
            PlanningModel.of(resolved, runtime, files, checked_terms(terms))
        )
        try:
            result = replace(planned(problem, chosen, deadline), _inputs=files)
        except PlanInterrupted as stop:
            raise PlanInterrupted(replace(stop.result, _inputs=files)) from None
        return _explained(problem, result, explain)


def _explained(problem: PlanningProblem, result: PlanResult, asked: bool) -> PlanResult:
    def planner(changed: PlanningModel) -> PlanResult:
        return planned(PlanningProblem.of(changed), result._solver, Deadline())

    try:
        if result.succeeded:
            result = replace(
                result,
                device_reasons=device_reasons(result, removals(problem.model, result, asked)),
            )
        others = alternatives(
            result, problem.model.runtime, result._inputs, planner if asked else None
        )
    except KeyboardInterrupt:  # the plan and its verdict are complete
        raise PlanInterrupted(replace(result, interrupted=True)) from None
    return replace(result, alternatives=others, _is_explained=asked)


def planned(problem: PlanningProblem, solver: Solver | None, deadline: Deadline) -> PlanResult:
    chosen = solver or as_solver(problem.model.options.solver)
    notes = study_notes(problem.controls)
    warn(notes)
    search = PlanSearch(problem, chosen, deadline)
    try:
        return replace(_plan(problem, chosen, search, notes), _solver=chosen)
    except SetupError as error:
        raise InputError(f"{problem.study.place}: {error}") from None
    except KeyboardInterrupt:
        point = search.rounds.best_so_far
        with interrupts_held():
            verdict = Verifier("interrupted", plain=True).attempt(
                problem.under(point), _INTERRUPTED_SAMPLE_SHARE
            )
            result = plan_result(
                problem.model, point, verdict, "unverified", notes, _record(chosen, search)
            )
        remark = "The run was interrupted. This is the best plan so far; test it with rpp verify."
        raise PlanInterrupted(replace(result, reasons=(remark,), interrupted=True)) from None


def _plan(
    problem: PlanningProblem, solver: Solver, search: PlanSearch, notes: list[str]
) -> PlanResult:
    tested = search_and_verify(search, Verifier("plan verification"))
    point, verdict = tested.candidate, tested.verdict
    cut_short = search.ran_out and isinstance(solver, Milp)
    status, remarks = _status(problem, solver, search, tested, cut_short)
    if search.deadline.stopped_at:
        notes.append("The time limit ended the search, so a better plan may exist.")
    if cut_short:
        notes.append(
            "The search used up its budget, so a better plan may exist: raise plan.budget."
        )
    result = plan_result(
        problem.model, point, verdict, status, notes, _record(solver, search), remarks
    )
    result = replace(result, _load_flows=result._load_flows + search.rounds.load_flows)
    if isinstance(solver, Nsga2) and search.rounds.fronts:
        return replace(result, front=measured_front(problem.model, search.rounds.fronts, point))
    return result


def planning_problem(
    study: Study | str | os.PathLike[str], *, threads: int | None = None, terms: Iterable[Term] = ()
) -> PlanningProblem:
    """The study's point-estimate problem, for any optimiser.

    Args:
        study: A `Study`, the path of a study file, or a bundled study's name.
        threads: All cores by default.
        terms: As for `plan`.

    Returns:
        An `algorithms.Problem`. Its `plan(point)` gives the table that `verify` takes, and its
        `start` is the grid as it is.

    Raises:
        InputError: The study is wrong, or has nothing to plan.
    """
    model = PlanningModel.of(as_study(study), Runtime.of(threads, None), terms=checked_terms(terms))
    return PlanningProblem.of(model)


def _record(solver: Solver, search: PlanSearch) -> SearchRecord:
    return SearchRecord(
        solver_label(solver),
        search.rounds.count,
        search.rounds.evaluations,
        "exhaustive" if search.is_exhaustive else "local",
        search.deadline.stopped_at,
    )


def _status(
    problem: PlanningProblem,
    solver: Solver,
    search: PlanSearch,
    tested: Tested[FloatArray],
    cut_short: bool,
) -> tuple[str, Sequence[str]]:
    if tested.status == "verified":
        return "verified", []
    if search.deadline.stopped_at:
        return "unverified", [_OUT_OF_TIME]
    if cut_short:
        return "unverified", ["The search ran out of evaluations; raise plan.budget."]
    if tested.status == "unverified":
        return "unverified", [
            "The plan is close to its limits. Try another seed, or wider controls."
        ]
    # One solver's failure says little of the study, so the most reliable one is asked too.
    if not isinstance(solver, Milp) and not search.rounds.is_too_wide:
        model = replace(problem.model, options=problem.model.options.replace(budget=10**6))
        unhurried = replace(problem, estimator=replace(problem.estimator, model=model))
        if PlanSearch(unhurried, Milp(), search.deadline).propose(0)[1]:
            return "unverified", [
                "This solver found no plan within the limits, but milp does: use it."
            ]
        if search.deadline.stopped_at:
            return "unverified", [_OUT_OF_TIME]
    if search.is_exhaustive:
        return "infeasible", [f"Each of the {search.rounds.evaluations:,} legal plans was tried."]
    if search.rounds.is_too_wide:
        return "infeasible", [
            "This rests on a local search, and on a spread of over twice its band."
        ]
    return "infeasible", [
        "This rests on a local search and a second opinion from other plans, so it is no proof."
    ]


def _own_files(studies: Sequence[Study]) -> list[str]:
    by_period = [f"planned_case_{number + 1}.m" for number in range(len(studies[0].periods))]
    return [
        "plan.csv",
        "risk.csv",
        "front.csv",
        "reasons.csv",
        "alternatives.csv",
        "planned_case.m",
        *by_period,
        *step_files(studies[0]),
    ]


COMMAND = Command(plan, _own_files, {"solver": str, "stop_at": int, "explain": bool})
