"""Dispatch from a study to a verdict."""

import os
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from algorithms import Problem, SetupError, Solver
from plf_core.errors import InputError, located, warn
from plf_core.methods.unit_ranges import range_notes
from plf_core.runtime import Progress, Runtime
from rpp.commands.dispatch.data import CHOSEN
from rpp.commands.dispatch.result import DispatchResult
from rpp.commands.registry import Command
from rpp.economic_dispatch.cone import Socp, named_solver
from rpp.economic_dispatch.measuring import further_tallies, measure_like, measurement
from rpp.economic_dispatch.search import FEWEST_SAMPLES, DispatchSearch, first_problem
from rpp.economic_dispatch.units import DispatchUnits
from rpp.risk.loop import search_and_verify
from rpp.risk.step_tables import step_files
from rpp.risk.verdict import Verifier
from rpp.study.input_files import InputFiles
from rpp.study.loading import as_study
from rpp.study.running import running
from rpp.study.schema import Study
from rpp.study.setup import prepare
from rpp.study.solvers import solver_label

_ROUNDING = 1e-6  # of a cost


def dispatch(
    study: Study | str | os.PathLike[str],
    solver: str | Solver | None = None,
    seed: int | None = None,
    *,
    threads: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> DispatchResult:
    """Choose each generator's share of each source's deviation from its mean.

    Args:
        study: A `Study`, the path of a study file, or a bundled study's name. It has no periods.
        solver: "socp", a name as for `plan`, or a solver of your own. The default is the study's.
        seed, threads, scheduler, progress: As for `plan`.

    Returns:
        Three strategies side by side, each measured on the same fresh AC samples.

    Raises:
        InputError: The study or an argument is wrong, or the case lacks costs or ratings.
    """
    resolved = as_study(study, seed)
    chosen = named_solver(solver or resolved.dispatch.solver)
    with running(threads, progress, scheduler) as runtime:
        files = InputFiles([resolved])
        setup = prepare(resolved, runtime, files)
        with located(resolved.place):
            try:
                return replace(dispatched(DispatchUnits.of(setup), chosen), _inputs=files)
            except SetupError as error:
                raise InputError(str(error)) from None


def dispatch_problem(study: Study | str | os.PathLike[str]) -> Problem:
    """The study's chance-constrained problem on AC sensitivities, for any optimiser.

    Args:
        study: A `Study`, the path of a study file, or a bundled study's name.

    Returns:
        A problem whose points hold shares between 0 and 1, and then any base outputs in MW. Its
        objective is the expected cost an hour.

    Raises:
        InputError: As for `dispatch`.
    """
    setup = prepare(as_study(study), Runtime())
    with located(setup.study.place):
        return first_problem(DispatchUnits.of(setup))


def dispatch_verifier(fleet: DispatchUnits) -> Verifier:
    tallies = partial(further_tallies, fleet)
    return Verifier("dispatch verification", fewest=FEWEST_SAMPLES, tallies=tallies)


def dispatched(fleet: DispatchUnits, solver: Solver) -> DispatchResult:
    problem, notes = first_problem(fleet), []
    if problem.groups < len(fleet.sources) and fleet.setup.study.dispatch.groups is None:
        notes.append(
            f"The {len(fleet.sources)} sources follow {problem.groups} sets of shares, to keep the "
            "problem small. Set dispatch.groups for more."
        )
    warn(notes)
    economic = DispatchSearch(problem, Socp(), branch_limits=False).estimate()
    search = DispatchSearch(problem, solver, branch_limits=True)
    tested = search_and_verify(search, dispatch_verifier(fleet))
    verdict = tested.verdict
    chosen = measurement(fleet, tested.candidate, verdict.statistics[0])
    others = {"slack_only": fleet.slack_only(economic.base_mw), "economic": economic}
    measured = {name: measure_like(verdict, fleet, each, name) for name, each in others.items()}
    saving = measured["economic"].expected_cost - chosen.expected_cost
    if saving > _ROUNDING * abs(chosen.expected_cost):
        notes.append(
            "The economic dispatch is not the cheapest here. Its shares minimise the units' costs "
            "without losses, and the measured costs include them."
        )
        warn(notes[-1:])
    # The active ranges are among the limits, so the verdict has them.
    warn(reactive := range_notes([chosen.statistics.setup], ["q_gen_mvar"]))
    notes += reactive
    status, label = tested.status, solver_label(solver)
    if not isinstance(solver, Socp):  # only that one is sure to find the best shares
        notes.append("This solver may stop short of the cheapest shares, which socp finds.")
        status = status if verdict.holds else "unverified"
    result = DispatchResult.of(fleet, {**measured, CHOSEN: chosen}, verdict, status, label, notes)
    return replace(result, _solver=solver)


def _own_files(studies: Sequence[Study]) -> list[str]:
    return ["participation.csv", "participation_economic.csv", "risk.csv", *step_files(studies[0])]


COMMAND = Command(dispatch, _own_files, {"solver": str})
