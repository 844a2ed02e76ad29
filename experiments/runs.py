"""Solvers x seeds x problems at equal budgets, with a journal that lets a comparison resume."""

import json
import math
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from algorithms import Problem, Solver, minimise
from algorithms.hints import HasStart, HasVerdict, has
from experiments.executors import Executor
from experiments.journal import JobFiles, job_name, solver_identity
from experiments.streams import stream


class Trial(NamedTuple):
    problem: str
    solver: str
    seed: int  # the run's number, from which its stream is derived


@dataclass(frozen=True)
class Run:
    """`holds` is the problem's own verdict on the final point; None if it gives none."""

    objective: float
    violation: float
    evaluations: int
    holds: bool | None
    point: list[float]
    history: list[list[float]]
    load_flows: float = math.nan
    seconds: float = math.nan
    is_random: bool = True  # whether anything was drawn from its stream


@runtime_checkable
class HasWholeRun(Protocol):
    def whole_run(self, solver: Solver, budget: int, seed: int) -> Run:
        """For a problem whose run is more than one search."""


class Journal(JobFiles):
    """One file per finished run, named by a hash of all that determines it."""

    def __init__(self, folder: Path, identities: Mapping[str, str]) -> None:
        super().__init__(folder)
        self._identities = identities

    def name(self, trial: Trial, solver: Solver, budget: int, seed: int) -> str:
        return job_name(
            self._identities[trial.problem], trial, solver_identity(solver), budget, seed
        )


def run_trials(
    problems: Mapping[str, Problem],
    solvers: Mapping[str, Solver],
    numbers: Sequence[int],
    budget: int,
    seed: int,
    executor: Executor,
    journal: Journal | None,
    on_run: Callable[[int, int], None],
) -> dict[Trial, Run]:
    trials = [
        Trial(problem, solver, run) for problem in problems for solver in solvers for run in numbers
    ]
    names = (
        {trial: journal.name(trial, solvers[trial.solver], budget, seed) for trial in trials}
        if journal
        else {}
    )
    done = {t: run for t, name in names.items() if journal and (run := journal.load(name, Run))}
    waiting = [trial for trial in trials if trial not in done]
    on_run(len(done), len(trials))
    for number, run in executor.as_completed(
        partial(_run, problems, solvers, budget, seed), waiting
    ):
        done[waiting[number]] = run
        if journal:
            journal.store(names[waiting[number]], asdict(run))
        on_run(len(done), len(trials))
    return {trial: done[trial] for trial in trials}


def _run(
    problems: Mapping[str, Problem],
    solvers: Mapping[str, Solver],
    budget: int,
    seed: int,
    trial: Trial,
) -> Run:
    problem, solver, began = problems[trial.problem], solvers[trial.solver], time.perf_counter()
    if has(problem, HasWholeRun):
        # Every solver's run of this number meets the same samples.
        own_seed = int(stream(seed, trial.problem, trial.seed).integers(2**31))
        return replace(
            problem.whole_run(solver, budget, own_seed), seconds=time.perf_counter() - began
        )
    rng = stream(seed, *trial)
    unused = _state(rng)
    start = problem.start if has(problem, HasStart) else None
    found = minimise(problem, solver, budget=budget, rng=rng, start=start)
    seconds, is_random = time.perf_counter() - began, _state(rng) != unused
    # Repeats of one search get one verdict, or its noise would tell them apart.
    purpose = json.dumps([seed, *(trial if is_random else trial._replace(seed=0))])
    check = problem.holds if has(problem, HasVerdict) else None
    return Run(
        found.objective,
        found.violation,
        found.evaluations,
        check(found.point, purpose) if check else None,
        found.point.tolist(),
        np.array(found.history, dtype=float).tolist(),
        found.load_flows,
        seconds,
        is_random,
    )


def _state(rng: np.random.Generator) -> object:
    return rng.bit_generator.state, getattr(rng.bit_generator.seed_seq, "n_children_spawned", 0)
