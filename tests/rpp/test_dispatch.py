import json

import numpy as np
import pandas as pd
import pytest

import rpp
from algorithms import minimise, solver_named
from plf_core import InputError, PowerFlow
from tests.support import three_bus

SUN = {"distribution": "beta", "mean": 0.5, "std": 0.25}


def small(rating_mva=500.0, **dispatch):
    costs = [
        {"rows": [1], "polynomial": [0.02, 20, 0]},
        {"rows": [2], "polynomial": [0.06, 20, 0]},
    ]
    return rpp.Study(
        case=three_bus("mpc.bus(3, PD) = 110; mpc.branch(:, RATE_A) = 500;"),
        pv=[{"buses": [3], "rated_mw": 40, "irradiance": SUN}],
        ratings=[{"branches": [1], "mva": rating_mva}],
        limits={"risk": 0.05},
        dispatch={"costs": costs, "base": "case", **dispatch},
    )


@pytest.fixture(scope="module")
def ieee118():
    return rpp.dispatch("ieee118_dispatch")


def test_ieee118_needs_the_chance_constraints_and_pays_little_for_them(ieee118):
    rows = ieee118.strategies
    assert ieee118.status == "verified"
    assert rows.worst_branch_risk["economic"] >= 0.10
    assert rows.worst_risk_upper["chance_constrained"] <= 0.05
    cost = rows.expected_cost
    assert cost["economic"] <= cost["chance_constrained"] < cost["slack_only"]
    np.testing.assert_allclose(ieee118.participation.filter(like="pv:").sum(), 1)


def test_the_written_participation_gives_plf_the_same_risks(ieee118, tmp_path):
    ieee118.write(tmp_path)
    study = ieee118.study.replace(balancing={"file": tmp_path / "participation.csv"})
    outputs = rpp.plf(study, "mc", 40_000, seed=7).outputs.set_index(["quantity", "element"])
    chosen = ieee118.risk.query("strategy == 'chance_constrained' and element in [8, 54, 104]")
    for limit in chosen[chosen.quantity == "loading_percent"].itertuples():
        again = outputs.violation_probability[limit.quantity, limit.element]
        assert again == pytest.approx(limit.risk, abs=0.006)
    assert study.balancing.shares.keys() == ieee118.balancing["shares"].keys()
    assert json.loads((tmp_path / "result.json").read_text())["status"] == "verified"


def test_with_no_binding_limit_shares_fall_with_the_quadratic_cost():
    shares = rpp.dispatch(small()).participation["pv:3"]
    np.testing.assert_allclose(shares, [0.75, 0.25], atol=1e-4)


def test_a_slow_unit_takes_no_share():
    np.testing.assert_allclose(rpp.dispatch(small(slow=[2])).participation["pv:3"], [1, 0])


def test_the_risk_holds_in_a_sample_drawn_outside_the_package():
    study = small(rating_mva=33.5)
    result = rpp.dispatch(study)
    assert result.status == "verified"
    assert result.strategies.worst_branch_risk["economic"] > 0.05
    deviation_mw = 40 * np.random.default_rng(1).beta(1.5, 1.5, 50_000) - 20
    p_mw = np.tile(study.case.buses.p_load_mw, (deviation_mw.size, 1))
    p_mw[:, 2] -= 20 + deviation_mw
    p_mw[:, 1] += result.participation["pv:3"][1] * deviation_mw
    flows = PowerFlow(study.case).solve(p_mw, quantities=["current_pu"])
    assert 0.03 < (flows["current_pu"][:, 0] > 0.335).mean() < 0.05


@pytest.mark.parametrize("solver", ["de", "mpsogsa"])
def test_a_metaheuristic_meets_the_cone_programme(solver):
    from rpp.economic_dispatch.cone import ConeSolver

    problem = rpp.dispatch_problem(small(rating_mva=33.5))
    cone, found = (
        minimise(problem, each, budget=3000, rng=np.random.default_rng(0))
        for each in (ConeSolver(problem), solver_named(solver))
    )
    assert cone.feasible
    assert found.feasible
    assert 1 - 1e-5 < found.objective / cone.objective < 1.005
    shares = [problem.decision(each.point).shares for each in (cone, found)]
    np.testing.assert_allclose(*shares, atol=0.01)


def test_the_chosen_base_follows_the_cheaper_piecewise_unit():
    costs = [
        {"rows": [1], "points": [[0, 0], [200, 8000]]},
        {"rows": [2], "points": [[0, 0], [50, 500], [100, 4000]]},
    ]
    result = rpp.dispatch(small(costs=costs, base="optimise"))
    assert result.status == "verified"
    assert result.participation.base_mw[1] == pytest.approx(50, abs=0.1)


def test_a_slack_at_its_maximum_is_given_room():
    study = small().replace(case="ieee39", ratings=[], loads=[{"cv": 0.01}])
    assert rpp.dispatch(rpp.Study(**{**study.given(), "dispatch": {}})).status == "verified"


def test_a_limit_that_cannot_be_met_is_named():
    result = rpp.dispatch(small(rating_mva=5))
    assert result.status == "infeasible"
    assert "branch 1" in " ".join(result.reasons)


def test_plan_takes_the_participation(tmp_path):
    study = small()
    table = pd.DataFrame({"Generator": [1, 2], "pv": [0.2, 0.8]})
    table.to_csv(tmp_path / "shares.csv", sep=";", decimal=",", index=False)
    planning = {"objective": "loss", "capacitors": {"max_mvar": 20, "cost_per_mvar": 0}}
    shared = study.replace(balancing={"file": tmp_path / "shares.csv"}, plan=planning)
    assert rpp.plan(shared).status == "verified"
    second = rpp.plf(shared, "pem7").outputs.query("quantity == 'p_gen_mw' and element == 2")
    assert second["std"].item() == pytest.approx(0.8 * 40 * 0.25, rel=1e-3)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"dispatch": {"costs": []}}, "cost"),
        ({"dispatch": {"costs": [{"rows": "all", "polynomial": [-1, 9, 0]}]}}, "not convex"),
        (
            {"dispatch": {"costs": [{"rows": "all", "points": [[0, 0], [9, 9], [99, 10]]}]}},
            "convex",
        ),
        ({"case": "ieee14", "ratings": []}, "no branch of ieee14 has a rating"),
        ({"pv": []}, "no source of active power varies"),
    ],
)
def test_what_a_dispatch_lacks_is_named(changes, message):
    with pytest.raises(InputError, match=message):
        rpp.dispatch(small().replace(**changes))


def test_a_close_call_gets_a_second_look(monkeypatch):
    study = small(rating_mva=33.5)
    assert rpp.dispatch(study).samples == 20_000
    monkeypatch.setattr("rpp.risk.verdict._DOUBT", 1e-9)  # which widens the first sample's bound
    result = rpp.dispatch(study)
    assert (result.status, result.samples) == ("verified", 80_000)


def test_a_small_risk_is_corrected_and_verified_on_tail_samples():
    noisy = {"loads": [{"cv": 0.03}], "limits": {"risk": 2e-4}}
    free = rpp.dispatch(small().replace(**noisy))
    rating_mva = 5 * float(free.loading(1).quantile(0.99))
    study = small(rating_mva).replace(**noisy)
    result = rpp.dispatch(study)
    chosen = result.risk.query("strategy == 'chance_constrained'")
    assert result.status == "verified"
    assert (chosen.shifted_samples > 0).all()
    assert result.strategies.worst_branch_risk["economic"] > 0.005
    shared = study.replace(balancing=result.balancing, limits={"branch_ratings": True})
    counted = rpp.plf(shared, "mc", 2_000_000).outputs.query("quantity == 'loading_percent'")
    risk = result.strategies.worst_branch_risk["chance_constrained"]
    assert 0.5e-4 < risk == pytest.approx(counted.violation_probability.max(), rel=0.2)
