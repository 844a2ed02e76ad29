"""Compares solvers on planning studies."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

import experiments
from algorithms import SetupError, Solver
from experiments.executors import ExecutorError
from experiments.records import RecordError, package_version
from experiments.runs import Journal
from plf_core import InputError, Network
from plf_core.formats.text import user_path
from plf_core.parallel import thread_count
from rpp.planning.commands import as_solver, solver_label
from rpp.planning.problem import PlanningProblem
from rpp.progress import Progress, silent
from rpp.records.recipe import DISTRIBUTION, Recipe, input_digest, solver_obstacle
from rpp.report.compare_summary import compare_summary
from rpp.report.files import Result
from rpp.report.summary import Summary
from rpp.study.input_files import InputFiles
from rpp.study.loading import as_study
from rpp.study.schema import Study
from rpp.study.setup import Runtime

if TYPE_CHECKING:
    from matplotlib.figure import Figure

StudyLike = Study | str | os.PathLike[str]


@dataclass(frozen=True, eq=False, repr=False)
class CompareResult(Result, experiments.Comparison):
    """The tables of `experiments.Comparison`, with what was compared."""

    studies: Sequence[tuple[Study, Network]]
    budget: int
    seed: int

    @property
    def succeeded(self) -> bool:
        return True

    def _record(self) -> dict[str, Any]:
        names = ("best_known", "mean_ranks", "friedman_p_value")
        return {
            "command": "compare",
            **self._recipe().arguments,
            **{n: getattr(self, n) for n in names},
        }

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {name: getattr(self, name) for name in ("runs", "summary", "tests", "history")}

    def _recipe(self) -> Recipe:
        solvers, runs = self.runs.solver.unique().tolist(), int(self.runs.seed.max()) + 1
        arguments = {"solvers": solvers, "runs": runs, "budget": self.budget, "seed": self.seed}
        return Recipe("compare", arguments, self.studies, obstacle=solver_obstacle(solvers))

    def _summary(self) -> Summary:
        return compare_summary(self)

    def _figures(self) -> dict[str, "Figure"]:
        from rpp.report.compare_plots import comparison_figure

        return {
            f"{study}: convergence, and the runs' results": comparison_figure(self, study)
            for study in self.runs.study.unique()
        }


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

    Finished runs are kept in the folder `journal`, and a later call does not repeat them.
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
    seed, show = problems[0].study.seed if seed is None else seed, progress or silent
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
