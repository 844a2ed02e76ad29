import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from algorithms import solver_named
from experiments import compare, statistics
from experiments.runs import Journal
from tests.algorithms.problems import constrained_bowl

SOLVERS = {name: solver_named(name) for name in ("psogsa", "random")}


def assert_same_runs(first, second):
    pd.testing.assert_frame_equal(first.drop(columns="seconds"), second.drop(columns="seconds"))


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
    assert_same_runs(alone, among.iloc[3:5].reset_index(drop=True))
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
    assert_same_runs(resumed.runs, compare({"bowl": problem}, SOLVERS, runs=3, budget=30).runs)
    problem.asked.clear()
    compare({"bowl": problem}, SOLVERS, **{**settings, "budget": 20})
    assert len(problem.asked) == 6 * 20


ANY_RUN = st.tuples(st.floats(-1e6, 1e6), st.sampled_from([0, 0.1, 5]))


@given(st.lists(ANY_RUN, min_size=1, max_size=5), st.lists(ANY_RUN, min_size=1, max_size=5))
def test_a_failing_plan_cannot_outrank_a_holding_one(holding, failing):
    runs = pd.DataFrame(
        [("bad", *run, False) for run in failing] + [("good", *run, True) for run in holding],
        columns=["solver", "objective", "violation", "holds"],
    ).assign(study="s", evaluations=1, feasible=lambda t: t.violation == 0)
    places = statistics.ranks(runs)
    assert places[runs.holds].max() < places[~runs.holds].min()
    assert statistics.friedman(runs)[0] == {"good": 1, "bad": 2}
    assert statistics.pairwise(runs).a12.item() == 0
    best = statistics.targets(runs, {})
    assert best == {"s": min(objective for objective, _ in holding)}
    summary = statistics.summary(runs, best).set_index("solver")
    assert summary["rank"].to_dict() == {"good": 1, "bad": 2}
    assert summary.loc["bad", ["best", "median", "mean", "median_run"]].isna().all()


def test_one_lucky_run_of_two_does_not_make_a_median():
    runs = table(lucky=[1, 2], steady=[8, 9], other=[3, 4]).assign(
        holds=[True, False, True, True, True, True]
    )
    assert statistics.friedman(runs)[0] == {"other": 1, "steady": 2, "lucky": 3}


def test_friedman_and_means_agree_with_scipy():
    values = np.random.default_rng(3).integers(1, 6, (7, 4, 3))  # studies, solvers, runs; with ties
    runs = pd.concat(
        table(**dict(zip("abcd", study, strict=True))).assign(study=n)
        for n, study in enumerate(values)
    ).reset_index(drop=True)
    medians = np.median(values, axis=2)
    mean_ranks, p_value = statistics.friedman(runs)
    assert list(mean_ranks.values()) == pytest.approx(stats.rankdata(medians, axis=1).mean(axis=0))
    assert p_value == pytest.approx(stats.friedmanchisquare(*medians.T).pvalue)
    summary = statistics.summary(runs, statistics.targets(runs, {}))
    assert summary["mean"].tolist() == pytest.approx(values.mean(axis=2).ravel())


def test_nemenyi_agrees_with_the_normal_for_two_and_with_sampling_for_four():
    (two,) = statistics.nemenyi({"a": 1.2, "b": 1.8}, 10).p_value
    assert two == pytest.approx(2 * stats.norm.sf(0.6 * np.sqrt(10)))
    # With no true difference, some pair of mean ranks is a critical difference apart in 5 %.
    ranks = np.random.default_rng(0).random((20_000, 100, 4)).argsort(axis=2).mean(axis=1)
    gap = statistics.critical_difference(4, 100)
    assert (np.ptp(ranks, axis=1) >= gap).mean() == pytest.approx(0.05, abs=0.007)
    at_gap = statistics.nemenyi({"a": 2, "b": 2 + gap, "c": 2.5, "d": 2.5}, 100)
    assert at_gap.p_value[0] == pytest.approx(0.05)


def test_a_solver_that_draws_nothing_is_one_observation():
    solvers = {"milp": solver_named("milp"), "random": SOLVERS["random"]}
    found = compare({"bowl": constrained_bowl(1)}, solvers, runs=8, budget=60)
    assert found.summary.observations.tolist() == [1, 8]
    once, drawn = found.runs.objective[:1], found.runs.objective[8:]
    assert found.runs.feasible.all()
    assert found.tests.p_value.item() == pytest.approx(stats.mannwhitneyu(once, drawn).pvalue)
    assert found.tests.p_value.item() > 0.1


def test_a_journal_of_the_first_version_is_read(tmp_path):
    settings = {"runs": 1, "budget": 30, "journal": Journal(tmp_path, {"bowl": "v1"})}
    first = compare({"bowl": constrained_bowl(1)}, SOLVERS, **settings)
    for path in tmp_path.glob("*.json"):
        keys = json.loads(path.read_text())
        old = ("objective", "violation", "evaluations", "holds", "point", "history")
        path.write_text(json.dumps({"format_version": 1, **{key: keys[key] for key in old}}))
    again = compare({"bowl": (problem := constrained_bowl(1))}, SOLVERS, **settings)
    assert not problem.asked
    assert again.runs.objective.equals(first.runs.objective)
    assert again.runs.load_flows.isna().all()
