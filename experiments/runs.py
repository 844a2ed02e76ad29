"""Solvers x seeds x problems at equal budgets, with a journal that lets a comparison resume."""

import json
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from algorithms import Problem, Solver, minimise
from experiments.executors import Executor
from experiments.folder import check_writable, clear_leftovers, write_folder
from experiments.records import RecordError, digest
from experiments.streams import stream

JOURNAL_FORMAT_VERSION = 1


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


class Journal:
    """One file per finished run, named by a hash of all that determines it."""

    def __init__(self, folder: Path, identities: Mapping[str, str]) -> None:
        self._folder, self._identities = folder, identities
        with self._writing():
            clear_leftovers(folder)
            check_writable(folder)

    def name(self, trial: Trial, solver: Solver, budget: int, seed: int) -> str:
        settings = [
            type(solver).__qualname__,
            repr(sorted(getattr(solver, "__dict__", {}).items())),
        ]
        return (
            digest(json.dumps([self._identities[trial.problem], trial, settings, budget, seed]))[
                :24
            ]
            + ".json"
        )

    def read(self, name: str) -> Run | None:
        path = self._folder / name
        if not path.exists():
            return None
        try:
            keys = json.loads(path.read_bytes())
            if keys.pop("format_version") != JOURNAL_FORMAT_VERSION:
                raise ValueError("another format_version")
            return Run(**keys)
        except (OSError, ValueError, LookupError, TypeError, AttributeError) as error:
            raise RecordError(
                f"{path}: is damaged ({error}); delete it, and that run is repeated"
            ) from None

    def write(self, name: str, run: Run) -> None:
        text = json.dumps({"format_version": JOURNAL_FORMAT_VERSION, **asdict(run)})
        with self._writing():
            write_folder(self._folder, {name: text})

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise RecordError(
                f"{self._folder}: cannot keep finished runs there ({error.strerror}); make room or "
                "choose another folder. The same command resumes from the runs that were kept"
            ) from None


def run_trials(
    problems: Mapping[str, Problem],
    solvers: Mapping[str, Solver],
    runs: int,
    budget: int,
    seed: int,
    executor: Executor,
    journal: Journal | None,
    on_run: Callable[[int, int], None],
) -> dict[Trial, Run]:
    trials = [
        Trial(problem, solver, run)
        for problem in problems
        for solver in solvers
        for run in range(runs)
    ]
    names = (
        {trial: journal.name(trial, solvers[trial.solver], budget, seed) for trial in trials}
        if journal
        else {}
    )
    done = {trial: run for trial, name in names.items() if journal and (run := journal.read(name))}
    waiting = [trial for trial in trials if trial not in done]
    on_run(len(done), len(trials))
    for number, run in executor.as_completed(
        partial(_run, problems, solvers, budget, seed), waiting
    ):
        done[waiting[number]] = run
        if journal:
            journal.write(names[waiting[number]], run)
        on_run(len(done), len(trials))
    return {trial: done[trial] for trial in trials}


def _run(
    problems: Mapping[str, Problem],
    solvers: Mapping[str, Solver],
    budget: int,
    seed: int,
    trial: Trial,
) -> Run:
    problem = problems[trial.problem]
    start = getattr(problem, "start", None)
    check = getattr(problem, "holds", None)
    found = minimise(
        problem, solvers[trial.solver], budget=budget, rng=stream(seed, *trial), start=start
    )
    holds = check(found.point, json.dumps([seed, *trial])) if check else None
    history = np.array(found.history, dtype=float).tolist()
    return Run(
        found.objective, found.violation, found.evaluations, holds, found.point.tolist(), history
    )
