import numpy as np
import pytest

from algorithms import Milp, Mpsogsa, SearchSpace, SetupError, minimise
from algorithms.gravity import accelerations, gravitational_masses
from tests.algorithms.problems import Formula, constrained_bowl

SOLVERS = [Milp(), Mpsogsa()]


def run(problem, solver, budget=5000, seed=0, start=None):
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
    gaps = [run(each, Mpsogsa()).objective - each.best_by_enumeration() for each in problems]
    assert min(gaps) > -1e-9
    assert np.median(gaps) < 1e-9


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("budget", [1, 7, 30])
def test_budget_cache_and_steps_are_kept(solver, budget):
    problem = constrained_bowl(1)
    solution = run(problem, solver, budget, start=np.zeros(4))
    assert solution.evaluations == len(problem.asked) == len(set(problem.asked)) == budget
    assert np.array_equal(problem.asked, np.round(problem.asked))
    merits = [(step.violation, step.objective) for step in solution.history]
    assert merits == sorted(merits, reverse=True)


@pytest.mark.parametrize("solver", SOLVERS)
def test_the_same_seed_repeats_the_run(solver):
    first, second = constrained_bowl(2), constrained_bowl(2)
    assert run(first, solver, seed=4).history == run(second, solver, seed=4).history
    assert first.asked == second.asked


@pytest.mark.parametrize("solver", SOLVERS)
def test_an_impossible_problem_gives_the_least_violation(solver):
    problem = Formula(SearchSpace([0, 0], 5, 1), lambda x: x.sum(axis=1), lambda x: 7 - x)
    solution = run(problem, solver)
    assert (solution.feasible, solution.violation, solution.point.tolist()) == (False, 4, [5, 5])


@pytest.mark.parametrize("solver", SOLVERS)
def test_points_that_cannot_be_scored_are_not_chased(solver):
    problem = Formula(SearchSpace([0], 9, 1), lambda x: np.where(x[:, 0] > 6, np.nan, -x[:, 0]))
    assert run(problem, solver).point.tolist() == [6]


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
