"""The controls, costs and objectives beyond plain capacitors and taps; and periods."""

import numpy as np
import pandas as pd
import pytest

import rpp
from plf_core import PowerFlow, read_case
from rpp.planning.estimate import candidates
from rpp.planning.model.plan_file import read_plan
from tests.support import dense_admittance, textbook_voltages

pytestmark = pytest.mark.filterwarnings("ignore:The present", "ignore:The plan splits")


@pytest.mark.parametrize(
    ("name", "best_mw"), [("orpd30", 4.5128), ("orpd57", 23.303), ("orpd118", 114.8594)]
)
def test_slsqp_reaches_the_best_known_loss_within_every_limit(name, best_mw):
    result = rpp.plan(name, solver="slsqp")
    case, (least, most) = result.planned_case, result.study.limits.vm_pu
    v = textbook_voltages(case, case.buses.p_load_mw[None], case.buses.q_load_mvar[None])[0]
    injected = 100 * v * (dense_admittance(case) @ v).conj()
    q_mvar = (injected.imag + case.buses.q_load_mvar)[case.bus_rows(case.generators.bus)]
    vm_pu = np.abs(v[case.buses.type == 1])
    assert result.status == "verified"
    assert injected.real.sum() == pytest.approx(best_mw, rel=5e-4)
    assert (q_mvar >= case.generators.q_min_mvar - 1e-5).all()
    assert (q_mvar <= case.generators.q_max_mvar + 1e-5).all()
    assert least - 1e-7 <= vm_pu.min() < vm_pu.max() <= most + 1e-7


def test_milp_takes_continuous_controls_too():
    assert rpp.plan("orpd30", solver="milp").loss_after_mw == pytest.approx(4.5128, rel=0.005)


def test_candidates_as_lanes_equal_candidates_one_by_one(small_study, monkeypatch):
    banks = {"buses": [5, 9], "max_mvar": 9, "cost_per_mvar": 1}
    study = small_study.replace(
        power_flow={"q_limits": "enforce"},
        ratings=[{"branches": "all", "mva": 90}],
        limits={"branch_ratings": True},
        plan={"reactors": banks, "shunts": {}, "set_points": {"min": 1.0, "max": 1.08}},
    )
    in_lanes = rpp.planning_problem(study)
    points = in_lanes.space.from_unit(np.random.default_rng(0).random((9, len(in_lanes.space))))
    together = in_lanes.evaluate(points)
    np.testing.assert_array_equal(
        together.constraints[4], in_lanes.evaluate(points[4:5]).constraints[0]
    )
    monkeypatch.setattr(candidates, "_MOST_FOR_LANES", 0)
    singly = rpp.planning_problem(study).evaluate(points)
    np.testing.assert_allclose(together.objective, singly.objective, atol=50)
    np.testing.assert_allclose(together.constraints, singly.constraints, atol=1e-3)


def test_site_costs_and_limits_on_sites_and_money(small_study):
    small_study = small_study.replace(plan={"energy_price_per_mwh": 900})
    small_plan = rpp.plan(small_study)
    assert len(small_plan.capacitors) > 1
    one_site = rpp.plan(
        small_study.replace(plan={"max_sites": 1, "capacitors": {"cost_per_site": 5e4}})
    )
    assert (one_site.status, len(one_site.capacitors)) == ("verified", 1)
    assert one_site.investment == 5e4 + 2e4 * one_site.capacitors.q_mvar.sum()
    thrifty = small_study.replace(plan={"max_investment": 0.7 * small_plan.investment})
    assert 0 < rpp.plan(thrifty).investment <= 0.7 * small_plan.investment
    assert "over the study's limit" in rpp.verify(thrifty, small_plan).reason


def test_reactors_bring_voltages_down_for_the_least_deviation():
    reactors = {"buses": [9, 12], "step_mvar": 5, "max_mvar": 60, "cost_per_mvar": 0}
    study = rpp.Study(
        case="ieee14",
        limits={"vm_pu": [0.95, 1.06]},
        plan={"objective": "voltage-deviation", "reactors": reactors},
    )
    result, case = rpp.plan(study), read_case("ieee14")

    def deviation(sizes):
        bs_mvar = case.buses.bs_mvar - np.bincount([8, 11], sizes, 14)
        vm_pu = PowerFlow(case.with_controls(bs_mvar, case.branches.tap_ratio)).solve().vm_pu
        return np.abs(vm_pu[0, case.buses.type == 1] - 1).sum()

    best = min(deviation([a, b]) for a in range(0, 61, 5) for b in range(0, 61, 5))
    assert result.voltage_deviation_after_pu == pytest.approx(best)
    assert result.status == "verified"


def test_nsga2_gives_a_measured_front(small_study, tmp_path):
    result = rpp.plan(small_study.replace(plan={"budget": 600}), solver="nsga2")
    front = result.front[~result.front.chosen]
    assert result.status == "verified"
    assert len(front) >= 2
    assert front.worst_risk.is_monotonic_increasing
    assert front.objective.is_monotonic_decreasing
    result.write(tmp_path)
    assert "Cost against risk" in (tmp_path / "report.html").read_text()


def test_a_spent_budget_is_never_called_infeasible(small_study):
    result = rpp.plan(
        small_study.replace(plan={"budget": 1, "taps": None, "capacitors": {"buses": [4]}})
    )
    assert result.status == "unverified"
    assert "plan.budget" in result.reason


def test_fine_tap_steps_do_not_trap_the_search(small_study):
    plan = {"capacitors": None, "taps": {"branches": "all", "step": 1e-6}}
    study = small_study.replace(
        power_flow={"q_limits": "enforce"},
        loads=[{"cv": 0.05}],
        wind=[],
        limits={"vm_pu": [0.95, 1.05]},
        plan=plan,
    )
    assert rpp.plan(study).status == "verified"


def test_two_periods_need_switched_banks(tmp_path):
    study = rpp.load_study("radial33_periods")
    ends = {"voltage_buses": [18, 33], "risk": 0.05}  # fixed banks cannot even hold these two
    fixed = rpp.plan(study.replace(plan={"capacitors": {"per_period": False}}, limits=ends))
    switched = rpp.plan(study)
    assert (fixed.status, switched.status) == ("infeasible", "verified")
    assert set(switched.risk.period) == {"light", "peak"}
    assert switched.investment == pytest.approx(
        switched.capacitors.q_mvar.sum() * study.plan.capacitors.cost_per_mvar
    )
    switched.write(tmp_path)
    light, peak = (read_case(tmp_path / f"planned_case_{n}.m").buses.bs_mvar.sum() for n in (1, 2))
    assert light < peak
    problem = rpp.planning_problem(study)
    point, _ = read_plan(tmp_path / "plan.csv", problem.controls)
    pd.testing.assert_frame_equal(problem.plan(point), switched.plan)


def test_expected_hours_add_up_over_periods_and_the_system_is_joint():
    study = rpp.load_study("radial33_periods")
    result = rpp.plf(study, "mc", 20_000)
    hours = result.hours.set_index(["quantity", "element"]).expected_hours
    alone = {
        period.hours: rpp.plf(
            study.replace(periods=[], loads=[study.loads[0].replace(scale=period.load_scale)]),
            "mc",
            20_000,
        )
        for period in study.periods
    }
    by_bus = sum(
        h * r.outputs.query("quantity == 'vm_pu' and element == 33").violation_probability.item()
        for h, r in alone.items()
    )
    assert hours["vm_pu", 33] == pytest.approx(by_bus, rel=0.03)
    assert hours["any", 0] == pytest.approx(
        sum(h * r.any_violation_probability for h, r in alone.items()), rel=0.03
    )
    assert hours["vm_pu"].max() <= hours["any", 0] < hours["vm_pu"].sum()
