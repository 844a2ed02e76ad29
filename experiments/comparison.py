"""A fair comparison of solvers on any problems."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from algorithms import Problem, SetupError, Solver
from algorithms.hints import HasBestKnown, has
from algorithms.options import Options
from experiments import statistics
from experiments.executors import WorkerDiedError, open_executor
from experiments.runs import Journal, run_trials

MOST_RUNS = 100_000  # every run's history is held in memory


@dataclass(frozen=True, eq=False)
class Comparison:
    """What `compare` returns. docs/results.md describes the tables' columns.

    Attributes:
        runs: One row for each problem ("study"), solver and seed.
        history: One row for each improvement of each run.
        summary: One row for each problem and solver.
        tests: Each pair of solvers on each problem, with Holm's correction.
        best_known: By problem, the objective that success is measured against.
        mean_ranks, friedman_p_value: Friedman's test of the solvers.
    """

    runs: pd.DataFrame
    history: pd.DataFrame
    summary: pd.DataFrame
    tests: pd.DataFrame
    best_known: dict[str, float]
    mean_ranks: dict[str, float]
    friedman_p_value: float

    @property
    def post_hoc(self) -> pd.DataFrame:
        """Nemenyi's test of each pair of solvers; empty where Friedman's cannot be made."""
        ranks = self.mean_ranks if self.friedman_p_value >= 0 else {}
        return statistics.nemenyi(ranks, self.runs.study.nunique())


def compare(
    problems: Mapping[str, Problem],
    solvers: Mapping[str, Solver],
    *,
    runs: int | Sequence[int],
    budget: int,
    seed: int = 0,
    processes: int = 1,
    scheduler: str | None = None,
    journal: Journal | None = None,
    on_run: Callable[[int, int], None] = lambda done, total: None,
) -> Comparison:
    """Run every solver on every problem, each run with its own stream and the same budget.

    Args:
        problems: By name. One may have a `start` point for all solvers, a `best_known` objective,
            and a method `holds(point, purpose)` that judges a run's final point. A run
            that holds beats any that does not.
        solvers: By name.
        runs: How many for each problem and solver; or their numbers.
        budget: Evaluations in each run.
        seed: With the names and the run's number, it gives each run's stream.
        processes, scheduler: How many local processes make the runs, or a Dask scheduler's
            address. Neither changes the result.
        journal: Keeps finished runs, so that a later call goes on from them.
        on_run: Called with the number of finished runs, and the total.

    Returns:
        Every run, and the statistics over them.

    Raises:
        SetupError: There is nothing to run, or over 100,000 runs in all.
        OSError: The cluster cannot be used, or a local process died.
    """
    numbers = run_numbers(problems, solvers, runs, budget)
    total = len(problems) * len(solvers) * len(numbers)
    try:
        with open_executor(min(processes, total), scheduler) as executor:
            found = run_trials(problems, solvers, numbers, budget, seed, executor, journal, on_run)
    except WorkerDiedError as error:
        resumes = ". The finished runs are kept, and the same command resumes from them"
        raise WorkerDiedError(f"{error}{resumes * (journal is not None)}") from None
    table = pd.DataFrame(
        [
            (
                *trial,
                run.objective,
                run.violation == 0,
                run.evaluations,
                run.violation,
                run.holds,
                " ".join(f"{x:.10g}" for x in run.point),
                run.load_flows,
                run.seconds,
                run.is_random,
            )
            for trial, run in found.items()
        ],
        columns=[
            "study",
            "solver",
            "seed",
            "objective",
            "feasible",
            "evaluations",
            "violation",
            "holds",
            "point",
            "load_flows",
            "seconds",
            "is_random",
        ],
    )
    history = pd.DataFrame(
        [
            (*trial, int(count), *merit)
            for trial, run in found.items()
            for count, *merit in run.history
        ],
        columns=["study", "solver", "seed", "evaluations", "objective", "violation"],
    )
    best = statistics.targets(
        table,
        {name: p.best_known if has(p, HasBestKnown) else None for name, p in problems.items()},
    )
    return Comparison(
        table,
        history,
        statistics.summary(table, best),
        statistics.pairwise(table),
        best,
        *statistics.friedman(table),
    )


def check_total(problems: int, solvers: int, runs: int | Sequence[int]) -> None:
    count = len(runs) if isinstance(runs, Sequence) else runs
    if (total := problems * solvers * count) > MOST_RUNS:
        raise SetupError(
            f"that is {total:,} runs in all, and the limit is {MOST_RUNS:,}; lower runs, "
            "or compare fewer studies or solvers at a time"
        )


def run_numbers(
    problems: Mapping[str, Problem],
    solvers: Mapping[str, Solver],
    runs: int | Sequence[int],
    budget: int,
) -> Sequence[int]:
    """Raises SetupError for whatever would stop a run."""
    numbers = runs if isinstance(runs, Sequence) else range(runs)
    count = len(runs) if isinstance(runs, Sequence) else runs
    if not problems or not solvers or count < 1 or budget < 1:
        raise SetupError(
            "a comparison needs a problem, a solver, and runs and a budget of 1 or more"
        )
    check_total(len(problems), len(solvers), runs)
    if len(set(numbers)) < len(numbers):
        raise SetupError("a seed is listed twice; list each one once")
    for name, problem in problems.items():
        for solver in solvers.values():
            try:
                if isinstance(solver, Options):
                    solver.check(problem)
            except SetupError as error:
                raise SetupError(f"{name}: {error}") from None
    return [int(number) for number in numbers]
