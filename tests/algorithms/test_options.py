"""Presets, Gupta's options, and how the budget is spent and charged."""

import numpy as np
import pytest

from algorithms import Evaluation, SearchSpace, SetupError, minimise, solver_named
from algorithms.hints import Costs
from algorithms.registry import SOLVERS, full_name_of, name_of
from tests.algorithms.problems import Formula

# Evaluations and objective that version 0.1 gave, with its defaults.
FIRST_RELEASE = {
    "gsa": (225, 461.15),
    "psogsa": (345, 8.75),
    "mpsogsa": (400, 8.75),
    "ga": (400, 14.35),
    "ga-binary": (400, 167.75),
    "pso": (400, 9.15),
    "de": (400, 28.35),
    "nsga2": (400, 39.15),
}
PRESETS = [(name, preset) for name, kind in SOLVERS.items() for preset in kind.PRESETS]


def bowl():
    return Formula(
        SearchSpace(np.zeros(6), 40, 1),
        lambda x: ((x - np.arange(6) * 7.3) ** 2).sum(axis=1),
        lambda x: x[:, :1] - x[:, 1:2] + 9,
    )


def run(problem, text, budget):
    return minimise(problem, solver_named(text), budget=budget, rng=np.random.default_rng(1))


@pytest.mark.parametrize("name", FIRST_RELEASE)
def test_a_preset_repeats_the_first_release(name):
    found = run(bowl(), f"{name}:preset=0.1", 400)
    assert (found.evaluations, round(found.objective, 2)) == FIRST_RELEASE[name]


@pytest.mark.parametrize(("name", "preset"), PRESETS)
def test_a_preset_goes_to_text_and_back(name, preset):
    solver = solver_named(f"{name}:population=31:preset={preset}")
    assert solver.population == 31
    assert solver_named(name_of(solver)) == solver_named(full_name_of(solver)) == solver


@pytest.mark.parametrize("name", ["gsa", "psogsa", "ga", "ga-binary", "pso", "de", "cma-es"])
def test_a_population_uses_its_budget(name):
    assert run(bowl(), name, 1200).evaluations == 1200


def test_without_a_restart_a_swarm_freezes():
    assert run(bowl(), "psogsa:preset=0.1", 2500).evaluations < 1000
    assert run(bowl(), "psogsa:preset=0.1:restart=1", 2500).evaluations == 2500


@pytest.mark.parametrize("name", ["gsa", "psogsa", "mpsogsa", "ga-binary"])
def test_iterations_end_a_run(name):
    problem = Formula(SearchSpace(np.zeros(30), 1), lambda x: (x**2).sum(axis=1))
    assert 20 < run(problem, f"{name}:population=10:iterations=3", 1000).evaluations <= 30


def test_only_agents_that_break_a_constraint_are_drawn_again():
    problem = Formula(SearchSpace([0, 0], 1), lambda x: x[:, 1], lambda x: x[:, :1] - 0.5)
    run(problem, "gsa:population=40:iterations=1:redraw=50", 1000)
    assert sum(x <= 0.5 for x, _ in problem.asked) == 40 < len(problem.asked)


def test_with_no_pull_a_set_inertia_keeps_a_swarm_still_and_with_one_it_matters():
    assert run(bowl(), "psogsa:population=9:c1=0:c2=0:inertia=1:restart=0", 100).evaluations == 9
    histories = {run(bowl(), f"psogsa:inertia={w}", 200).history for w in (0.1, 0.9, "random")}
    assert len(histories) == 3


def test_cma_es_solves_a_rotated_narrow_valley_that_random_search_cannot():
    turn = np.linalg.qr(np.random.default_rng(0).standard_normal((6, 6))).Q
    problem = Formula(
        SearchSpace(np.full(6, -5), 5), lambda x: (((x - 1) @ turn) ** 2) @ np.logspace(0, 4, 6)
    )
    assert run(problem, "cma-es:population=auto", 3000).objective < 1e-6
    assert run(problem, "random", 3000).objective > 1


class Screened(Formula):
    costs = Costs(evaluation=100, preview=10)
    load_flows = 0

    def evaluate(self, candidates):
        self.load_flows += 100 * len(candidates)
        return super().evaluate(candidates)

    def preview(self, point, here, moved):
        self.load_flows += 10 * (len(moved) + 1)
        return Evaluation(self.objective(moved), self.constraints(moved))


@pytest.mark.parametrize("budget", [1, 2, 5, 12, 40, 3000])
def test_screening_is_charged_by_what_it_costs(budget):
    plain = bowl()
    problem = Screened(plain.space, plain.objective, plain.constraints)
    found = run(problem, "milp", budget)
    assert found.load_flows == problem.load_flows <= 100 * budget
    assert found.evaluations == np.ceil(problem.load_flows / 100)
    assert found.ran_out or budget > 12


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("gsa:preset=gupda", "unknown gsa preset 'gupda'; did you mean 'gupta'"),
        ("milp:preset=gupta", "unknown milp option 'preset'"),
        ("psogsa:inertia=2", "inertia is 2; give a number from 0 to 1"),
        ("psogsa:label=x", "unknown psogsa option 'label'"),
    ],
)
def test_bad_presets_and_options_are_named(text, message):
    with pytest.raises(SetupError, match=message):
        solver_named(text)


def test_patience_ends_a_run_that_gains_nothing():
    rng = np.random.default_rng(1)
    found = minimise(bowl(), solver_named("pso"), budget=10**6, rng=rng, patience=300)
    assert 300 < found.evaluations - found.history[-1].evaluations <= 322
    assert not found.ran_out


def test_a_problems_own_attribute_named_costs_is_left_alone():
    problem = bowl()
    problem.costs = [3.0, 4.0]
    assert run(problem, "milp", 20).load_flows == 0
