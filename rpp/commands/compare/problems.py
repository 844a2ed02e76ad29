"""Studies as the problems of a comparison: one search each, or the whole loop."""

import math
import warnings
from dataclasses import dataclass
from typing import Any

from algorithms import Evaluation, SearchSpace, Solver
from experiments.runs import Run
from plf_core import ModelWarning, Network
from plf_core.arrays import FloatArray
from plf_core.errors import located
from plf_core.runtime import Runtime
from rpp.commands.dispatch.run import dispatch_verifier
from rpp.economic_dispatch.measuring import measurement
from rpp.economic_dispatch.problem import DispatchProblem
from rpp.economic_dispatch.search import FEWEST_SAMPLES, DispatchSearch, first_problem
from rpp.economic_dispatch.units import DispatchUnits
from rpp.planning.estimate.problem import PlanningProblem
from rpp.planning.model.planning_model import PlanningModel
from rpp.planning.search.deadline import Deadline
from rpp.planning.search.proposal import PlanSearch
from rpp.results.plan import plan_result
from rpp.risk.loop import search_and_verify
from rpp.risk.verdict import Verdict, Verifier
from rpp.study.input_files import InputFiles
from rpp.study.schema import Study
from rpp.study.setup import prepare

KINDS = ("plan", "dispatch")


@dataclass(frozen=True, eq=False)
class ComparedDispatch:
    dispatch: DispatchProblem

    @property
    def space(self) -> SearchSpace:
        return self.dispatch.space

    @property
    def start(self) -> FloatArray:
        return self.dispatch.start

    def evaluate(self, candidates: FloatArray) -> Evaluation:
        return self.dispatch.evaluate(candidates)

    def holds(self, point: FloatArray, purpose: str) -> bool:
        setup = self.dispatch.linear.fleet.under(self.dispatch.decision(point))
        return Verifier(purpose, fewest=FEWEST_SAMPLES).judge([setup], give_up=True).holds


@dataclass(frozen=True, eq=False)
class ComparedStudy:
    study: Study
    case: Network
    problem: PlanningProblem | ComparedDispatch

    @classmethod
    def of(cls, study: Study, kind: str | None, files: InputFiles) -> "ComparedStudy":
        """With no `kind`, a study with no [plan] is a dispatch, if it has something to balance."""
        has_sources = study.wind or study.pv or "dispatch" in study.given()
        if kind == "plan" or (kind is None and (study.plan or not has_sources)):
            problem = PlanningProblem.of(PlanningModel.of(study, Runtime(), files))
            return cls(study, problem.controls.network, problem)
        setup = prepare(study, Runtime(), files)
        with located(study.place + ", as a dispatch since it has no [plan]" * (kind is None)):
            return cls(study, setup.case, ComparedDispatch(first_problem(DispatchUnits.of(setup))))

    @property
    def name(self) -> str:
        return self.study.name or self.case.name

    @property
    def objective(self) -> str:
        """A plan's own, or "cost"."""
        is_plan = isinstance(self.problem, PlanningProblem)
        return self.study.plan.objective if is_plan and self.study.plan else "cost"


@dataclass(frozen=True, eq=False)
class EndToEnd:
    """Search, correct and verify, with the budget for each search. milp gets no help here.

    The objective is the one that the verdict's sample measures. The violation adds up by how much
    each limit's risk exceeds the allowed one.
    """

    compared: ComparedStudy
    files: InputFiles

    @property
    def space(self) -> SearchSpace:
        return self.compared.problem.space

    @property
    def best_known(self) -> float | None:
        return getattr(self.compared.problem, "best_known", None)

    @property
    def dispatch(self) -> DispatchProblem | None:
        return getattr(self.compared.problem, "dispatch", None)

    def evaluate(self, candidates: FloatArray) -> Evaluation:
        return self.compared.problem.evaluate(candidates)

    def whole_run(self, solver: Solver, budget: int, seed: int) -> Run:
        section = {"plan" if self.dispatch is None else "dispatch": {"budget": budget}}
        study = self.compared.study.replace(case=self.compared.case, seed=seed, **section)
        with warnings.catch_warnings(action="ignore", category=ModelWarning):  # on single plans
            return (self._plan if self.dispatch is None else self._dispatch)(study, solver)

    def _plan(self, study: Study, solver: Solver) -> Run:
        problem = PlanningProblem.of(PlanningModel.of(study, Runtime(), self.files))
        search = PlanSearch(problem, solver, Deadline(None, 0), helped=False)
        tested = search_and_verify(search, verifier := Verifier("plan verification"))
        point, verdict = tested.candidate, tested.verdict
        result = plan_result(problem.model, point, verdict, tested.status, [])
        overrun = float(problem.model.economics.overruns(point[None]).clip(0).sum())
        return _run(result._objective_value, point, verdict, search.rounds, verifier, overrun)

    def _dispatch(self, study: Study, solver: Solver) -> Run:
        fleet = DispatchUnits.of(prepare(study, Runtime(), self.files))
        search = DispatchSearch(problem := first_problem(fleet), solver, branch_limits=True)
        tested = search_and_verify(search, verifier := dispatch_verifier(fleet))
        cost = measurement(fleet, tested.candidate, tested.verdict.statistics[0]).expected_cost
        return _run(cost, problem.point(tested.candidate), tested.verdict, search, verifier)


def _run(
    objective: float,
    point: FloatArray,
    verdict: Verdict,
    search: Any,
    verifier: Verifier,
    overrun: float = 0,
) -> Run:
    excesses = ((seen.risks - seen.setup.limits.risk).clip(0).sum() for seen in verdict.statistics)
    violation = float(sum(excesses)) + overrun
    objective = math.inf if math.isnan(objective) else float(objective)
    return Run(
        objective,
        violation,
        search.evaluations,
        bool(verdict.holds and not overrun),
        point.tolist(),
        [[search.evaluations, objective, violation]],
        search.load_flows + verifier.load_flows,
    )
