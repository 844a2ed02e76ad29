import logging
import random
import subprocess
import sys

import numpy as np
import pytest

from algorithms import Evaluation, SearchSpace, SetupError, hints, minimise, solver_named, to_pymoo
from algorithms.local.milp import Milp
from algorithms.population.gravity import accelerations, gravitational_masses
from algorithms.population.mpsogsa import Mpsogsa
from algorithms.registry import SOLVERS as REGISTRY
from algorithms.registry import name_of
from tests.algorithms.problems import Formula, constrained_bowl

SOLVERS = [solver_named(name) for name in REGISTRY if name != "slsqp"]


def run(problem, solver, budget=600, seed=0, start=None):
    return minimise(problem, solver, budget=budget, rng=np.random.default_rng(seed), start=start)


@pytest.mark.parametrize("seed", range(8))
def test_milp_finds_the_enumerated_optimum_from_an_infeasible_start(seed):
    problem = constrained_bowl(seed)
    solution = run(problem, Milp(), start=np.zeros(4))
    assert solution.feasible
    assert solution.objective == pytest.approx(problem.best_by_enumeration())


def test_milp_follows_a_valley_that_no_single_move_can():
    valley = Formula(
        SearchSpace([0, 0], 9, 1),
        lambda x: 50 * (x[:, 0] - x[:, 1]) ** 2 + (x.sum(axis=1) - 14) ** 2,
    )
    assert run(valley, Milp(), start=np.array([5, 5])).point.tolist() == [7, 7]


def test_mpsogsa_usually_finds_the_enumerated_optimum():
    problems = [constrained_bowl(seed) for seed in range(10)]
    gaps = [run(each, Mpsogsa(), 5000).objective - each.best_by_enumeration() for each in problems]
    assert min(gaps) > -1e-9
    assert np.median(gaps) < 1e-9


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("budget", [1, 7, 90])
def test_budget_cache_and_steps_are_kept(solver, budget):
    problem = constrained_bowl(1)
    solution = run(problem, solver, budget, start=np.zeros(4))
    assert solution.evaluations == len(problem.asked) == len(set(problem.asked)) <= budget
    assert np.array_equal(problem.asked, np.round(problem.asked))
    merits = [(step.violation, step.objective) for step in solution.history]
    assert merits == sorted(merits, reverse=True)


@pytest.mark.parametrize("solver", SOLVERS)
def test_the_same_seed_repeats_the_run(solver):
    first, second = constrained_bowl(2), constrained_bowl(2)
    assert run(first, solver, 150, 4).history == run(second, solver, 150, 4).history
    assert first.asked == second.asked


@pytest.mark.parametrize("solver", SOLVERS)
def test_an_impossible_problem_gives_the_least_violation(solver):
    problem = Formula(SearchSpace([0, 0], 5, 1), lambda x: x.sum(axis=1), lambda x: 7 - x)
    solution = run(problem, solver, budget=35)
    assert (solution.feasible, solution.violation, solution.point.tolist()) == (
        False,
        14 - solution.point.sum(),
        list(max(problem.asked, key=sum)),
    )


@pytest.mark.parametrize("solver", SOLVERS)
def test_points_that_cannot_be_scored_are_not_chased(solver):
    problem = Formula(SearchSpace([0], 9, 1), lambda x: np.where(x[:, 0] > 6, np.nan, -x[:, 0]))
    assert run(problem, solver, budget=9).point[0] in (5, 6)


def test_the_top_of_a_range_is_its_last_whole_step():
    assert SearchSpace([0], [12], [5]).snap(np.array([[12.0], [-1]])).tolist() == [[10], [0]]


def test_masses_and_forces():
    assert gravitational_masses(np.array([1.0, 3, 4])).tolist() == [0.75, 0.25, 0]
    assert gravitational_masses(np.ones(4)).tolist() == [0.25] * 4
    pull = accelerations(np.array([[0.0], [2.0]]), np.array([1.0, 0]), np.random.default_rng(0))
    assert pull[0, 0] == 0
    assert -1 < pull[1, 0] < 0


def test_bad_set_ups_are_named():
    with pytest.raises(SetupError, match="lower <= upper"):
        SearchSpace([1], [0])
    with pytest.raises(SetupError, match=r"\(1, m\) constraints"):
        run(Formula(SearchSpace([0, 0], 5, 1), lambda x: x[:, 0], lambda x: x.T), Milp())


@pytest.mark.parametrize("name", REGISTRY)
def test_every_solver_finds_a_shifted_constrained_minimum(name):
    centre = np.array([3.7, -4.1, 2.2])
    problem = Formula(
        SearchSpace(np.full(3, -5), 5),
        lambda x: ((x - centre) ** 2).sum(axis=1),
        lambda x: x[:, :1] - 3.2,
    )
    solution = run(problem, solver_named(name), budget=10_000 if name == "gsa" else 1500)
    exact = {"slsqp": 1e-4, "milp": 0.02, "random": 1}
    assert solution.feasible
    assert 0 <= solution.objective - 0.25 < exact.get(name, 0.3)


def test_milp_leaps_over_a_fixed_cost():
    problem = Formula(
        SearchSpace([0], 9, 1), lambda x: 5.0 * (x[:, 0] > 0) - 2 * x[:, 0].clip(0, 6)
    )
    assert run(problem, Milp(), start=np.zeros(1)).objective == -7


def test_nsga2_gives_the_whole_front():
    problem = Formula(
        SearchSpace([0, 0], 9, 1), lambda x: x[:, 0] + x[:, 1], lambda x: 6 - x[:, :1]
    )
    assert run(problem, solver_named("nsga2"), 95).front.tolist() == [
        [n, 0] for n in range(6, -1, -1)
    ]


def test_a_problem_converts_to_pymoo():
    from pymoo.algorithms.soo.nonconvex.de import DE
    from pymoo.optimize import minimize

    problem = constrained_bowl(3)
    found = minimize(to_pymoo(problem), DE(pop_size=30), ("n_gen", 25), seed=1)
    assert found.F[0] == pytest.approx(problem.best_by_enumeration())


@pytest.mark.parametrize("solver", SOLVERS)
def test_global_random_states_neither_matter_nor_change(solver):
    histories = []
    for seed in (1, 2):
        random.seed(seed)
        np.random.seed(seed)  # noqa: NPY002
        histories.append(run(constrained_bowl(0), solver, 100).history)
        assert random.random() == random.Random(seed).random()
        assert np.random.random() == np.random.RandomState(seed).random()  # noqa: NPY002
    assert histories[0] == histories[1]


def test_libraries_leave_no_file_logging_change_or_output(tmp_path):
    script = """
import logging, os, numpy as np
from algorithms import *
class Bowl:
    space = SearchSpace([0, 0], 1)
    def evaluate(self, x): return Evaluation(x.sum(axis=1), x[:, :0])
for name in "pso ga-binary ga de nsga2 cma-es slsqp milp".split():
    minimise(Bowl(), solver_named(name), budget=60, rng=np.random.default_rng(0))
print(logging.root.handlers, logging.root.level, os.environ.get("LOG_CFG"))
"""
    ran = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True
    )
    assert (ran.stdout, ran.stderr) == (f"[] {logging.WARNING} None\n", "")
    assert not list(tmp_path.iterdir())


def test_options_go_to_text_and_back():
    assert name_of(solver_named("GA : population = 41.0:restart=1")) == "ga:population=41"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("gza", "unknown solver 'gza'; did you mean 'g"),
        ("ga:popsize=9", "unknown ga option 'popsize'; did you mean 'population'"),
        ("ga:population=2", "ga: population is 2; give a whole number of 4 or more"),
        ("ga:population=7.5", "whole number"),
        ("de:weight=much", "write de:weight=NUMBER"),
    ],
)
def test_bad_options_are_named(text, message):
    with pytest.raises(SetupError, match=message):
        solver_named(text)


def test_jumps_among_many_sites_take_little_memory():
    import tracemalloc

    class Sites:
        space, sites = SearchSpace(np.zeros(300), 2, 1), np.zeros(300, dtype=int)

        def evaluate(self, points):
            return Evaluation(((points - 1) ** 2).sum(axis=1), points[:, :0])

    tracemalloc.start()
    found = minimise(Sites(), solver_named("milp"), budget=10_000, rng=None)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found.objective == 0
    assert peak_bytes < 300**3 * 8 / 2  # half of what all relocations would fill


def test_a_problem_of_your_own_gives_hints_also_through_a_wrapper():
    class Bowl:
        space, previews, jump_evaluations = SearchSpace([0] * 6, 9, 1), 0, 0

        def evaluate(self, points):
            return Evaluation(((points - 7) ** 2).sum(axis=1), points[:, :0])

        def preview(self, point, here, moved):
            self.previews += len(moved)
            return self.evaluate(moved)

    class Wrapper:
        def __getattr__(self, name):
            return getattr(bowl, name)

    bowl = Bowl()
    assert isinstance(bowl, hints.HasPreview) > isinstance(bowl, hints.HasSites)
    found = minimise(Wrapper(), solver_named("milp"), budget=500, rng=None)
    assert found.point.tolist() == [7] * 6
    assert bowl.previews > 5 * found.evaluations
