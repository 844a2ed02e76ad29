import copy
import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import rpp
from plf_core import PowerFlow, read_case
from plf_core.formats.matpower_layout import fields_of_network
from rpp.planning.model.economics import annuity
from rpp.risk.verdict import Verifier
from rpp.study.setup import prepare
from tests.support import (
    dense_admittance,
    own_scenarios,
    textbook_voltages,
    three_bus,
    two_bus,
    two_bus_vm_pu,
)

pytestmark = pytest.mark.filterwarnings("ignore:The present taps")
NO_PLAN = pd.DataFrame(columns=["control", "element", "value"])


def two_bus_study(p_mw, q_mvar, vm_min_pu, risk=0.01):
    capacitors = {"step_mvar": 2, "max_mvar": 120, "cost_per_mvar": 1000}
    return rpp.Study(
        case=two_bus(p_mw, q_mvar),
        loads=[{"cv": 0.1, "constant_power_factor": True}],
        limits={"vm_pu": [vm_min_pu, 1.5], "risk": risk},
        plan={"energy_price_per_mwh": 50, "capacitors": capacitors},
    )


def two_bus_risk(p_pu, q_pu, b_pu, vm_min_pu):
    """With a capacitor, the source and line look like 1 / (1 - x b) times themselves."""
    gain = 1 / (1 - 0.2 * b_pu)

    def room(factor):
        vm_pu = gain * two_bus_vm_pu(factor * p_pu / gain, factor * q_pu / gain)
        return np.nan_to_num(vm_pu) - vm_min_pu

    return stats.norm(1, 0.1).sf(optimize.brentq(room, 0, 10))


def test_ieee30_wind_is_verified_and_holds_on_other_samples():
    result = rpp.plan("ieee30_wind")
    assert result.status == "verified"
    assert result.annual_profit >= 195_000
    assert result.worst_risk <= result.worst_risk_upper <= 1e-4
    flow, outside = PowerFlow(result.planned_case), 0
    for seed in range(10):
        loads = own_scenarios(flow.network, 200_000, 1.2, [23, 24], 30, seed)
        vm_pu = flow.solve(*loads).vm_pu[:, flow.network.buses.type == 1]
        outside += (~(np.abs(vm_pu - 1) <= 0.05)).sum(axis=0)
    assert outside.max() <= 200


def test_figures_match_a_textbook_load_flow(small_plan):
    before = read_case("ieee14")
    loads, losses_mw, risks = own_scenarios(before, 20_000, 1.3, [14], 10), [], []
    for network in (before, small_plan.planned_case):
        v = textbook_voltages(network, *loads)
        losses_mw.append(
            100 * (v * (v @ dense_admittance(network).T).conj()).real.sum(axis=1).mean()
        )
        risks.append((np.abs(np.abs(v[:, before.buses.type == 1]) - 1.04) > 0.03).mean(axis=0))
    cost = small_plan.capacitors.q_mvar.sum() * 20_000 * 0.116830
    profit = (losses_mw[0] - losses_mw[1]) * 8760 * 90 - cost
    assert small_plan.status == "verified"
    assert small_plan.annual_profit == pytest.approx(profit, rel=0.02)
    np.testing.assert_allclose(small_plan.risk.risk_before, risks[0], atol=0.015)
    np.testing.assert_allclose(small_plan.risk.risk, risks[1], atol=0.003)
    assert risks[0].max() > 0.1


def test_the_planned_case_differs_only_in_shunts_and_taps(small_plan):
    expected = fields_of_network(read_case("ieee14"))
    expected["bus"][small_plan.capacitors.bus - 1, 5] += small_plan.capacitors.q_mvar
    expected["branch"][small_plan.taps.branch - 1, 8] = small_plan.taps.ratio
    np.testing.assert_equal(fields_of_network(small_plan.planned_case), expected)


def test_one_thread_gives_the_same_files_as_two(small_study, small_plan, tmp_path):
    small_plan.write(tmp_path / "two")
    rpp.plan(small_study, threads=1).write(tmp_path / "one")
    for path in (tmp_path / "two").glob("*.*"):
        assert path.read_bytes() == (tmp_path / "one" / path.name).read_bytes()


def test_milp_matches_enumeration_of_the_planning_problem(small_study):
    from algorithms import minimise, solver_named

    study = small_study.replace(plan={"capacitors": {"buses": [4, 14], "step_mvar": 10}})
    problem = rpp.planning_problem(study)
    axes = map(np.arange, problem.space.lower, problem.space.upper + 1e-9, problem.space.step)
    scores = problem.evaluate(np.array(list(itertools.product(*axes))))
    found = minimise(
        problem, solver_named("milp"), budget=2000, rng=None, start=problem.controls.existing
    )
    assert (found.violation, found.objective) == pytest.approx(scores.merit(scores.order()[0]))


def test_mpsogsa_plans_are_verified_too(small_study, small_plan):
    result = rpp.plan(small_study, solver="mpsogsa", seed=7)
    assert result.status == "verified"
    assert result.annual_profit > 0.9 * small_plan.annual_profit


@pytest.mark.parametrize(("p_mw", "q_mvar", "vm_min_pu"), [(80, 40, 0.95), (150, 90, 0.95)])
def test_buys_the_smallest_capacitor_that_the_closed_form_allows(p_mw, q_mvar, vm_min_pu):
    study = two_bus_study(p_mw, q_mvar, vm_min_pu).replace(plan={"capacitors": {"max_mvar": 200}})
    result = rpp.plan(study)
    (mvar,) = result.capacitors.q_mvar
    true_risk, with_less = (
        two_bus_risk(p_mw / 100, q_mvar / 100, size / 100, vm_min_pu) for size in (mvar, mvar - 4)
    )
    assert result.status == "verified"
    assert true_risk <= result.worst_risk_upper <= 0.01 < with_less
    assert result.annual_cost == 1000 * mvar


def test_generator_q_and_branch_current_are_chance_constraints():
    network = three_bus("mpc.gen(2, [QMAX QMIN]) = [2 -20]; mpc.branch(3, RATE_A) = 44;")
    study = two_bus_study(0, 0, 0.9).replace(
        case=network, power_flow={"q_limits": "constrain"}, limits={"branch_ratings": True}
    )
    result = rpp.plan(study.replace(plan={"taps": {"min": 0.9, "max": 1.1, "step": 0.01}}))
    risks = result.risk.set_index(["quantity", "element"])
    assert result.status == "verified"
    assert risks.risk_before["q_gen_mvar", 2] > 0.1
    assert risks.risk_before["loading_percent", 3] > 0.1


def test_a_spread_wider_than_its_band_is_infeasible_and_says_so():
    result = rpp.plan(two_bus_study(80, 40, 0.99).replace(limits={"vm_pu": [0.99, 1.01]}))
    assert result.status == "infeasible"
    assert "voltage at bus 2" in result.reason
    assert "wider than its band of 0.02" in result.reason
    assert result.worst_risk < 0.5 < result.worst_risk_before


def test_too_small_controls_are_infeasible_for_another_reason():
    result = rpp.plan(two_bus_study(80, 40, 0.95).replace(plan={"capacitors": {"max_mvar": 10}}))
    assert (result.status, result.capacitors.q_mvar.tolist()) == ("infeasible", [10])
    assert "below its limit of 0.95" in result.reason
    assert "No spread is wider" in result.reason


def test_a_grid_that_never_solves_is_infeasible(tmp_path):
    result = rpp.plan(two_bus_study(5000, 0, 0.9))
    result.write(tmp_path)
    assert (result.status, result.worst_risk) == ("infeasible", 1)
    assert '"annual_profit": null' in (tmp_path / "result.json").read_text()


def test_a_weak_solvers_failure_is_not_called_infeasible():
    class Idle:
        def run(self, search, rng):
            search.evaluate(search.start)

    result = rpp.plan(two_bus_study(80, 40, 0.95), solver=Idle())
    assert result.status == "unverified"
    assert "milp does" in result.reason


def test_a_plan_just_over_the_risk_is_rarely_passed():
    vm_min_pu = two_bus_vm_pu(*np.array([0.8, 0.4]) * stats.norm(1, 0.1).isf(0.01001))
    study, verdicts = two_bus_study(80, 40, vm_min_pu), []
    for seed in range(100):
        setup = prepare(study.replace(seed=seed))
        verdicts.append(Verifier("test", fewest=20_000).judge([setup]))
    assert sum(verdict.holds for verdict in verdicts) <= 8
    assert {verdict.confidence for verdict in verdicts} == {0.975, 0.9875}


def test_verify_takes_new_samples(small_study, small_plan):
    again = rpp.verify(small_study, small_plan)
    assert again.status == "verified"
    assert again.loss_after_mw != small_plan.loss_after_mw
    assert again.annual_profit == pytest.approx(small_plan.annual_profit, rel=0.01)
    nothing = rpp.verify(small_study, NO_PLAN)
    assert nothing.status == "unverified"
    assert nothing.annual_profit == pytest.approx(0, abs=1)


def test_annuity_repays_the_investment():
    assert sum(annuity(15, 0.08) / 1.08**year for year in range(1, 16)) == pytest.approx(1)
    assert (annuity(10, 0), annuity(None, None)) == (0.1, 1)


def test_a_candidate_on_a_generator_bus_gets_a_warning(small_study):
    with pytest.warns(rpp.ModelWarning, match="bus 2 changes no voltage"):
        rpp.plan(small_study.replace(plan={"capacitors": {"buses": [2, 4]}, "taps": None}))


def test_a_result_can_be_pickled_and_copied(small_study):
    study = small_study.replace(loads=[], wind=[], plan={"taps": {"max_moved": 2}})
    result = rpp.verify(study, pd.DataFrame(columns=["control", "element", "value"]))
    for other in (pickle.loads(pickle.dumps(result)), copy.deepcopy(result)):
        assert other._results() == result._results()
