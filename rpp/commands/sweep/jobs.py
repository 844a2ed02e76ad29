"""One variant of a sweep: its run, and its row of figures."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd

from algorithms import SetupError, Solver
from algorithms.options import Options
from plf_core.errors import InputError, ModelWarning, located
from plf_core.methods.selection import USUAL_QUANTITIES, OutputSelection
from plf_core.network.names import NameIndex
from plf_core.powerflow.outputs import QUANTITIES, element_labels
from plf_core.runtime import Runtime
from rpp.commands.dispatch.data import CHOSEN
from rpp.commands.dispatch.run import dispatched
from rpp.commands.plan.run import planned
from rpp.commands.plf.run import analysed, method_sizes
from rpp.economic_dispatch.cone import named_solver
from rpp.economic_dispatch.search import first_problem
from rpp.economic_dispatch.units import DispatchUnits
from rpp.planning.estimate.problem import PlanningProblem
from rpp.planning.model.planning_model import PlanningModel
from rpp.planning.search.deadline import Deadline
from rpp.study.input_files import InputFiles
from rpp.study.schema import Study
from rpp.study.setup import Setup, prepare, prepare_periods
from rpp.study.solvers import as_solver

COMMANDS = ("plf", "plan", "dispatch")
_PLAN_FIGURES = (
    "annual_profit annual_profit_standard_error investment loss_before_mw loss_after_mw "
    "voltage_deviation_after_pu worst_risk_before worst_risk worst_risk_upper"
)
_WATCHED_FIGURES = ("mean", "std", "q0001", "q10", "q90", "q9999", "violation_probability")


class Row(NamedTuple):
    figures: dict[str, Any]
    notes: list[str]


@dataclass(frozen=True, eq=False)
class Job:
    """A `solver` of None is the study's own."""

    command: str
    solver: Solver | None
    watch: Sequence[str]
    files: InputFiles

    def prepared(self, study: Study, runtime: Runtime) -> Callable[[], Row]:
        """Raises InputError for all that can be known before the run, which it returns."""
        if self.command == "plf":
            periods = prepare_periods(study, runtime, self.files, sizes=method_sizes(study))
            with located(study.place):
                watched = [_output(text, study, periods) for text in self.watch]
            return lambda: _plf_row(study, periods, watched)
        if self.command == "plan":
            problem = PlanningProblem.of(PlanningModel.of(study, runtime, self.files))
            solver = as_solver(self.solver or problem.model.options.solver)
            try:
                if isinstance(solver, Options):
                    solver.check(problem)
            except SetupError as error:
                raise InputError(str(error)) from None
            return lambda: _plan_row(problem, solver)
        setup = prepare(study, runtime, self.files)
        chosen = named_solver(self.solver or study.dispatch.solver)
        with located(study.place):
            first_problem(fleet := DispatchUnits.of(setup))
        return lambda: _dispatch_row(fleet, chosen)

    def __call__(self, study: Study, threads: int | None = 1) -> Row:
        """The row's notes hold the warnings."""
        with warnings.catch_warnings(action="ignore", category=ModelWarning):
            return self.prepared(study, Runtime.of(threads, None))()


def with_watched(study: Study, watch: Sequence[str]) -> Study:
    """The study with its method named, and the watched quantities among its outputs."""
    study = study._with_plf()
    wanted = [text.partition(":")[0].strip() for text in watch]
    if set(wanted) <= set(present := study.plf.quantities or USUAL_QUANTITIES):
        return study
    return study._with_plf(quantities=list(dict.fromkeys([*present, *wanted])))


def _output(text: str, study: Study, periods: Sequence[Setup]) -> tuple[str, int]:
    quantity, _, element = (part.strip() for part in text.partition(":"))
    network = periods[0].flow.network
    with located(f"watch {text}"):
        if len(periods) > 1:
            raise InputError("an output is watched in one period; remove the periods")
        element_labels(network, quantity)
        if (kind := QUANTITIES[quantity]) == "system":
            return quantity, 0
        if not element:
            raise InputError(f"name the {kind}, as in {quantity}:3")
        number = (
            int(element) if element.isdecimal() else NameIndex(network, kind).numbers(element)[0]
        )
        outputs = OutputSelection.of(periods[0], study.plf).outputs
        if not ((outputs.quantity == quantity) & (outputs.element(network) == number)).any():
            raise InputError(f"no {kind} {element} in service has that output; name another")
    return quantity, int(number)


def _plf_row(study: Study, periods: Sequence[Setup], watched: Sequence[tuple[str, int]]) -> Row:
    result = analysed(study, periods)
    outputs = result.outputs
    voltages = outputs[outputs.quantity == "vm_pu"]
    status = "done" if result.succeeded else "unsolved"
    figures = {
        "status": "unchecked" if result.succeeded and result._is_unchecked else status,
        "loss_mw": result.loss_mw,
        **_worst_limit(outputs, "violation_probability"),
        "any_violation_probability": result.any_violation_probability,
        "unsolved_share": result.unsolved_share,
        "lowest_vm_q0001_pu": voltages.q0001.min(),
        "highest_vm_q9999_pu": voltages.q9999.max(),
        "largest_vm_std_pu": voltages["std"].max(),
    }
    if result.succeeded and result.disagreeing:
        figures["status"] = "contradicted"
    if result.outages is not None:
        figures["expected_load_lost_mw"] = result.outages["expected_load_lost_mw"]
    for quantity, element in watched:
        row = outputs[(outputs.quantity == quantity) & (outputs.element == element)].iloc[0]
        name = f"{quantity}:{element}" if element else quantity
        figures |= {f"{name} {figure}": row[figure] for figure in _WATCHED_FIGURES}
    return _row(figures, result.notes)


def _plan_row(problem: PlanningProblem, solver: Solver) -> Row:
    result = planned(problem, solver, Deadline(None, 0))
    figures = {name: getattr(result, name) for name in ("status", *_PLAN_FIGURES.split())}
    figures |= _worst_limit(result.risk, "risk")
    figures |= {"capacitors_mvar": result.capacitors.q_mvar.sum(), "reason": result.reason}
    return _row(figures, result.notes)


def _dispatch_row(fleet: DispatchUnits, solver: Solver) -> Row:
    result = dispatched(fleet, solver)
    chosen, economic = (result.strategies.loc[name] for name in (CHOSEN, "economic"))
    names = ("expected_cost", "expected_cost_standard_error", "worst_risk", "worst_risk_upper")
    figures = {
        "status": result.status,
        **{name: chosen[name] for name in (*names, "loss_mw")},
        "economic_cost": economic.expected_cost,
        "economic_worst_risk": economic.worst_risk,
        "reason": " ".join(result.reasons),
    }
    return _row(figures, result.notes)


def _worst_limit(table: pd.DataFrame, column: str) -> dict[str, Any]:
    risks = table[column].dropna()
    worst = table.loc[risks.idxmax()] if risks.any() else None
    name = "" if worst is None else f"{worst.quantity}:{worst.element}"
    return {"worst_risk": risks.max(), "worst_limit": name}


def _row(figures: dict[str, Any], notes: Sequence[str]) -> Row:
    plain = {k: v if isinstance(v, str) else float(v) for k, v in figures.items()}
    return Row(plain, list(notes))
