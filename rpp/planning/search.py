"""Searches on the fast estimate, corrects it by sampling, and searches again."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from algorithms import Solver, minimise
from experiments import stream
from plf_core.arrays import FloatArray
from plf_core.methods.designs import balanced_scores
from plf_core.methods.sample import Sample
from rpp.planning.correction import SampledPredictor, SampledTails
from rpp.planning.problem import PlanningProblem
from rpp.verification.survey import survey
from rpp.verification.verdict import verification_samples

_MOST_ROUNDS = 10
_IDLE_ROUNDS = 2
_TYPICAL_PAIRS = 128
_RELAXATIONS, _ROUNDS_PER_RELAXATION = 4, 2
_WORTHWHILE_PROFIT, _WORTHWHILE_RELIEF = 1e-3, 0.05  # relative gains that justify another round


@dataclass(frozen=True)
class Aim:
    """Violations per limit in the search's sample: the count to aim at, and the most to accept.

    Both lie under the risk by the noise of this sample and of the verification's.
    """

    samples: int
    target: int
    accepted: int

    @classmethod
    def of(cls, risk: float, caution: int) -> Self:
        verifying = verification_samples(risk)
        samples = verifying // 2
        at_risk = risk * samples
        passing = 1 - 2 / math.sqrt(risk * verifying)
        noise = math.sqrt(passing * (1 / at_risk + 1 / (risk * verifying)))
        accepted = at_risk * (passing - (1.4 + caution) * noise)
        return cls(samples, int(accepted - math.sqrt(accepted)), int(accepted))


@dataclass(frozen=True, eq=False)
class Finding:
    """A plan as the search's own sample saw it. That sample proves nothing."""

    point: FloatArray
    violation: float
    profit: float
    worst_risk: float

    @property
    def passes(self) -> bool:
        return self.violation == 0

    def beats(self, other: Self) -> bool:
        return (self.violation, -self.profit) < (other.violation, -other.profit)

    def clearly_beats(self, other: Self) -> bool:
        if other.passes:
            return self.passes and self.profit > other.profit + _WORTHWHILE_PROFIT * abs(
                other.profit
            )
        return self.violation < (1 - _WORTHWHILE_RELIEF) * other.violation


class PlanSearch:
    """Keeps the corrected problem and the count of evaluations from one search to the next."""

    def __init__(
        self, problem: PlanningProblem, solver: Solver, start: FloatArray | None = None
    ) -> None:
        self.evaluations = self.rounds = 0
        self._problem, self._solver = problem, solver
        self._point = _first_point(problem) if start is None else start
        rng = stream(problem.setup.study.seed, "typical")
        self._typical = problem.setup.model.at_scores(
            balanced_scores(_TYPICAL_PAIRS, len(problem.setup.model.inputs), rng)
        )

    def find(self, caution: int, most_rounds: int = _MOST_ROUNDS) -> Finding:
        """The best plan on a new sample. More `caution` leaves more room under the risk."""
        setup = self._problem.setup
        aim = Aim.of(setup.limits.risk, caution)
        sample = Sample(setup.model, aim.samples, stream(setup.study.seed, "correction", caution))
        findings: list[Finding] = []
        best, idle = None, 0
        while len(findings) < most_rounds and idle < _IDLE_ROUNDS:
            self._search()
            if any(np.array_equal(self._point, earlier.point) for earlier in findings):
                break
            findings.append(found := self._correct(sample, aim))
            idle = 0 if best is None or found.clearly_beats(best) else idle + 1
            best = found if best is None or found.beats(best) else best
        return best or findings[0]

    def lessen_risk(self, failed: Finding) -> Finding:
        """Where the limits cannot be met, bisect for the lowest risk that a plan can keep to.

        The plan whose far tails exceed the limits least may well be outside them most often.
        """
        problem, best = self._problem, failed
        out_of_reach = problem.setup.limits.risk
        for _ in range(_RELAXATIONS):
            if best.worst_risk < 1.5 * out_of_reach:
                break
            risk = min(out_of_reach**0.25 * best.worst_risk**0.75, 0.5)
            setup = replace(problem.setup, limits=replace(problem.setup.limits, risk=risk))
            self._problem, self._point = PlanningProblem.of(setup), best.point
            found = self.find(0, _ROUNDS_PER_RELAXATION)
            best = found if found.worst_risk < best.worst_risk else best
            out_of_reach = out_of_reach if found.passes else risk
        self._problem = problem
        return best

    def _search(self) -> None:
        setup = self._problem.setup
        self.rounds += 1
        stage = f"Searching (round {self.rounds})"
        solution = minimise(
            self._problem,
            self._solver,
            budget=self._problem.options.budget,
            rng=stream(setup.study.seed, "solver", self.rounds),
            start=self._point,
            on_batch=lambda best: setup.progress(stage, best.evaluations, None),
        )
        self.evaluations += solution.evaluations
        self._point = solution.point

    def _correct(self, sample: Sample, aim: Aim) -> Finding:
        problem, point, setup = self._problem, self._point, self._problem.setup
        flow = problem.flow(point)
        seen = survey(
            setup, flow, sample, f"Correcting on {sample.size:,} samples (round {self.rounds})"
        )
        predictor = SampledPredictor.fitted(
            setup,
            setup.meter(setup.limits.watched, flow),
            seen,
            SampledTails.of(setup.limits, seen, aim.target),
            self._typical,
        )
        self._problem = replace(problem, predictor=predictor)
        violation = SampledTails.of(setup.limits, seen, aim.accepted).violation
        worst_risk = seen.counts.violations.max() / sample.size
        return Finding(point, violation, problem.profit(point, seen.loss.mean_mw), worst_risk)


def _first_point(problem: PlanningProblem) -> FloatArray:
    """The grid as it is; or, if that collapses, with as little compensation as makes it solve."""
    controls = problem.controls
    demand_mvar = problem.setup.model.mean_network.buses.q_load_mvar[controls.capacitor_rows]
    ratios = controls.tap_ratios(controls.existing)
    largest = controls.capacitors_mvar(problem.space.upper)
    trials = [0 * largest, demand_mvar / 2, demand_mvar, largest / 4, largest / 2, largest]
    points = problem.space.snap(np.array([np.r_[mvar, ratios] for mvar in trials]))
    solvable = (
        point for point in points if np.isfinite(problem.evaluate(point[None]).objective[0])
    )
    return next(solvable, points[0])
