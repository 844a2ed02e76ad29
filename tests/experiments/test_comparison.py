import numpy as np
import pandas as pd
import pytest
from scipy import stats

from algorithms import solver_named
from experiments import compare, statistics
from experiments.runs import Journal
from tests.algorithms.problems import constrained_bowl

SOLVERS = {name: solver_named(name) for name in ("psogsa", "random")}


def table(**objectives):
    rows = [
        ("s", solver, abs(value), value >= 0, float(value < 0), None, 1)  # negative: infeasible
        for solver, values in objectives.items()
        for value in values
    ]
    return pd.DataFrame(
        rows,
        columns=["study", "solver", "objective", "feasible", "violation", "holds", "evaluations"],
    )


def test_tests_rank_feasible_runs_first():
    (row,) = statistics.pairwise(table(a=[5, 6, 7, 8], b=[-1, -2, 6.5, 9])).itertuples()
    assert row.a12 == 14 / 16
    assert row.p_value == pytest.approx(stats.mannwhitneyu([5, 6, 7, 8], [101, 102, 6.5, 9]).pvalue)


def test_the_summary_counts_what_it_says():
    runs = table(a=[5, 5.001, 7, -1])
    (row,) = statistics.summary(runs, statistics.targets(runs, {"s": 5.2})).itertuples()
    assert (row.best, row.median, row.feasible_share, row.reached_share) == (5, 5.001, 0.75, 0.5)


def test_friedman_on_a_consistent_order():
    runs = pd.concat(table(a=[1], b=[2], c=[3]).assign(study=name) for name in "wxyz")
    mean_ranks, p_value = statistics.friedman(runs)
    assert mean_ranks == {"a": 1, "b": 2, "c": 3}
    assert p_value == pytest.approx(np.exp(-4))  # chi-square of 8 with two degrees of freedom


def test_a_run_does_not_depend_on_the_others():
    alone = compare(
        {"bowl": constrained_bowl(1)}, {"random": SOLVERS["random"]}, runs=2, budget=40
    ).runs
    among = compare({"bowl": constrained_bowl(1)}, SOLVERS, runs=3, budget=40).runs
    pd.testing.assert_frame_equal(alone, among.iloc[3:5].reset_index(drop=True))
    assert among.point.nunique() > 3


def test_a_stopped_comparison_resumes_without_repeating(tmp_path):
    def stop_after_four(done, total):
        if done == 4:
            raise KeyboardInterrupt

    settings = {"runs": 3, "budget": 30, "journal": Journal(tmp_path, {"bowl": "v1"})}
    with pytest.raises(KeyboardInterrupt):
        compare({"bowl": constrained_bowl(1)}, SOLVERS, **settings, on_run=stop_after_four)
    problem = constrained_bowl(1)
    resumed = compare({"bowl": problem}, SOLVERS, **settings)
    assert len(problem.asked) == 2 * 30
    pd.testing.assert_frame_equal(
        resumed.runs, compare({"bowl": problem}, SOLVERS, runs=3, budget=30).runs
    )
    problem.asked.clear()
    compare({"bowl": problem}, SOLVERS, **{**settings, "budget": 20})
    assert len(problem.asked) == 6 * 20
