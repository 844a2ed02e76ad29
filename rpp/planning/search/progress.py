"""What a search has reached, for the display."""

import time

from algorithms import Solution
from rpp.planning.estimate.problem import PlanningProblem

_PAUSE_S = 3  # a log gets a line for each new text


class SearchProgress:
    def __init__(self, problem: PlanningProblem, number: int) -> None:
        self._problem, self._title = problem, f"Searching (round {number})"
        self._stage, self._shown_at = self._title, time.monotonic()

    def update(self, best: Solution, is_last: bool = False) -> None:
        if is_last or time.monotonic() > self._shown_at + _PAUSE_S:
            self._stage, self._shown_at = self._words(best), time.monotonic()
        self._problem.model.runtime.progress(self._stage, best.evaluations, None)

    def _words(self, best: Solution) -> str:
        objective = self._problem.model.options.objective
        value = f"{0 - best.objective:,.0f}" if objective == "profit" else f"{best.objective:.6g}"
        worst = 0 if best.feasible else self._problem.evaluate(best.point[None]).constraints.max()
        return (
            f"{self._title}: {best.evaluations:,} evaluations, best {objective} {value}, "
            f"worst violation {worst:.2g}"
        )
