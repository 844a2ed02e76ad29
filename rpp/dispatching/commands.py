"""Dispatch from a study to a verdict."""

import os
from dataclasses import replace

from algorithms import Problem, SetupError, Solver
from plf_core.errors import InputError, located
from rpp.dispatching.measuring import measure
from rpp.dispatching.result import DispatchResult
from rpp.dispatching.scope import Scope
from rpp.dispatching.search import FEWEST_SAMPLES, DispatchSearch, first_problem
from rpp.planning.commands import as_solver, solver_label
from rpp.progress import Progress
from rpp.running import running
from rpp.study.dispatch_schema import CONE_SOLVER
from rpp.study.input_files import InputFiles
from rpp.study.loading import as_study
from rpp.study.schema import Study
from rpp.study.setup import Runtime, prepare, warn
from rpp.verification.unit_ranges import range_notes
from rpp.verification.verdict import Verdict, verification_samples

_MOST_ATTEMPTS = 3


def dispatch(
    study: Study | str | os.PathLike[str],
    solver: str | Solver | None = None,
    seed: int | None = None,
    *,
    threads: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> DispatchResult:
    """Three strategies side by side, each measured on the same fresh AC samples."""
    resolved = as_study(study, seed)
    wanted = solver or resolved.dispatch.solver
    chosen = None if wanted == CONE_SOLVER else as_solver(wanted)
    with running(threads, progress, scheduler) as runtime:
        files = InputFiles([resolved])
        setup = prepare(resolved, runtime, files)
        with located(resolved.place):
            try:
                return replace(_dispatch(Scope.of(setup), chosen), _inputs=files)
            except SetupError as error:
                raise InputError(str(error)) from None


def dispatch_problem(study: Study | str | os.PathLike[str]) -> Problem:
    """The study's chance-constrained problem on AC sensitivities, for any optimiser."""
    setup = prepare(as_study(study), Runtime())
    with located(setup.study.place):
        return first_problem(Scope.of(setup))


def _dispatch(scope: Scope, solver: Solver | None) -> DispatchResult:
    problem, notes = first_problem(scope), []
    if problem.groups < len(scope.sources) and scope.setup.study.dispatch.groups is None:
        notes.append(
            f"The {len(scope.sources)} sources follow {problem.groups} sets of shares, to keep the "
            "problem small. Set dispatch.groups for more."
        )
    warn(notes)
    economic = DispatchSearch(problem, None, branch_limits=False).estimate()
    search = DispatchSearch(problem, solver, branch_limits=True)
    decision = search.estimate()
    for attempt in range(1, _MOST_ATTEMPTS + 1):
        decision, passes = search.corrected(decision, caution=attempt - 1)
        samples = verification_samples(scope.setup.limits.risk, FEWEST_SAMPLES) * attempt
        purpose = ("dispatch verification", attempt)
        tested = measure(scope, decision, samples, purpose, "chance_constrained")
        verdict = Verdict([tested.survey], attempt, purpose)
        if verdict.holds or not passes:
            break
    others = {"slack_only": scope.slack_only(economic.base_mw), "economic": economic}
    measured = {name: measure(scope, each, samples, purpose, name) for name, each in others.items()}
    if tested.expected_cost < measured["economic"].expected_cost - 1e-6 * abs(tested.expected_cost):
        notes.append(
            "The economic dispatch is not the cheapest here. Its shares minimise the units' costs "
            "without losses, and the measured costs include them."
        )
        warn(notes[-1:])
    # The active ranges are among the limits, so the verdict has them.
    warn(reactive := range_notes([tested.survey.setup], ["q_gen_mvar"]))
    notes += reactive
    if solver is not None:
        notes.append("This solver may stop short of the cheapest shares, which socp finds.")
    surely = verdict.refuted and attempt == 1 and not passes and solver is None
    status = "verified" if verdict.holds else "infeasible" if surely else "unverified"
    label = CONE_SOLVER if solver is None else solver_label(solver)
    return DispatchResult.of(
        scope, {**measured, "chance_constrained": tested}, verdict, status, label, notes
    )
