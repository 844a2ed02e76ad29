"""Regulators and compensators in studies, plans and verdicts."""

import numpy as np
import pandapower
import pandas as pd
import pytest

import rpp
from plf_core import InputError, PowerFlow, read_case
from rpp.planning.model.plan_file import read_plan
from tests.support import CASES, DATA, edited, own_scenarios, textbook_voltages, two_bus

pytestmark = pytest.mark.filterwarnings(
    "ignore::plf_core.ModelWarning", "ignore::DeprecationWarning", "ignore::FutureWarning"
)
OLTC = CASES / "controls" / "oltc.json"
AUTOMATIC = {"controls": "automatic"}


@pytest.fixture(scope="module")
def feeder():
    return rpp.load_study("feeder_pv").replace(limits={"risk": 0.01})


@pytest.fixture(scope="module")
def feeder_plan(feeder):
    return rpp.plan(feeder)


def plan_of(*rows):
    return pd.DataFrame(rows, columns=["control", "element", "value"])


def test_no_fixed_plan_holds_the_feeder_and_the_reason_says_what_could():
    result = rpp.plan(rpp.load_study("feeder_pv_fixed").replace(limits={"risk": 0.01}))
    assert result.status == "infeasible"
    assert all(
        words in result.reason
        for words in ("[plan.statcoms]", "[plan.switched_capacitors]", "[[regulators]]")
    )


def test_a_set_point_and_switched_banks_do_and_neither_does_alone(feeder, feeder_plan, tmp_path):
    plan = feeder_plan.plan
    assert feeder_plan.status == "verified"
    assert set(feeder_plan.devices.kind) == {"capacitor"}
    assert feeder_plan.investment == 30_000 * feeder_plan.capacitors.q_mvar.sum() + 5000 * len(
        feeder_plan.devices
    )
    feeder_plan.write(tmp_path)
    assert rpp.verify(feeder, tmp_path / "plan.csv").status == "verified"
    problem = rpp.planning_problem(feeder)
    for part in (plan[plan.control == "regulator"], plan[plan.control != "regulator"]):
        assert not problem.holds(read_plan(part, problem.controls)[0], "test")
    stored = rpp.pf(tmp_path / "planned_case.m")
    assert stored.banks.state.any()
    assert stored.regulators.vm_set_pu[0] == plan.query("control == 'regulator'").value.item()


def test_a_plan_file_cannot_change_a_deadband_unseen(feeder, feeder_plan):
    with pytest.raises(
        InputError, match=r"deadband_pu is 0.05, but the study gives .*plan.capacitors"
    ):
        rpp.verify(feeder, feeder_plan.plan.assign(deadband_pu=0.05))


def test_a_plan_that_holds_from_one_side_only_is_not_verified():
    """At 1.01 +- 0.02, the tap rests at 1.0047 from below and at 1.021 from above."""
    study = rpp.Study(
        case=OLTC,
        power_flow=AUTOMATIC,
        regulators=[{"branches": ["trafo 0"], "deadband_pu": 0.03}],
        limits={"vm_pu": [0.95, 1.015]},
        plan={"objective": "loss", "regulators": {"min": 0.98, "max": 1.02, "step": 0.005}},
    )
    assert rpp.plf(study, "mc", 10).outputs.violation_probability.max() == 0
    result = rpp.verify(study, plan_of(("regulator", 2, 1.01)))
    below, above = (
        side.solve().vm_pu[0, 1] for side in PowerFlow(result.planned_case).from_both_sides()
    )
    assert below < 1.015 < above
    assert result.status == "unverified"
    assert result.risk[["band_low", "band_high"]].iloc[0].tolist() == pytest.approx([below, above])
    assert rpp.plan(study).status == "verified"


def test_a_scenario_counts_once_whichever_side_breaks_a_limit():
    """Low voltages come from below and high ones from above, so the two risks add up."""
    study = rpp.Study(
        case=OLTC,
        power_flow=AUTOMATIC,
        loads=[{"cv": 0.3}],
        limits={"vm_pu": [1.002, 1.018], "voltage_buses": [2], "risk": 0.2},
        plan={"objective": "loss", "regulators": {"min": 1.0, "max": 1.02}},
    )
    limit = rpp.verify(study, plan_of(("regulator", 2, 1.01))).risk.iloc[0]
    assert max(limit.below, limit.above) < 0.2 * limit.samples < limit.violations


def test_scenarios_that_never_settle_are_violations_and_are_reported():
    study = rpp.Study(
        case=two_bus(50, 30),
        power_flow=AUTOMATIC,
        loads=[{"cv": 0.2}],
        banks=[{"bus": 2, "step_mvar": 10, "steps": 6, "name": "C1"}],
        regulators=[{"banks": ["C1"], "vm_set_pu": 1.0, "deadband_pu": 0.015}],
        limits={"vm_pu": [0.9, 1.1], "risk": 0.05},
        plan={"objective": "loss", "regulators": {"min": 0.99, "max": 1.01}},
    )
    result = rpp.verify(study, plan_of(("regulator", 2, 1.0)))
    assert result.status == "unverified"
    load, source_pu = (
        np.random.default_rng(0).normal(1, 0.2, (50_000, 1)),
        1 / (1 - 0.02 * np.r_[:7]),
    )
    half = source_pu**2 / 2 - 0.3 * load * 0.2 * source_pu
    vm_pu = np.sqrt(half + np.sqrt(half**2 - (0.2 * source_pu * load) ** 2 * (0.5**2 + 0.3**2)))
    jumps_the_band = (vm_pu[:, :-1] < 0.9925) & (vm_pu[:, 1:] > 1.0075)
    assert result.worst_risk == pytest.approx(jumps_the_band.any(axis=1).mean(), abs=0.01)
    assert "never settles" in result.reason
    assert any("never settles" in note for note in rpp.plf(study, "mc", 500).notes)


def test_positions_have_distributions_and_the_fast_methods_follow_them():
    study = rpp.Study(
        case=OLTC,
        power_flow=AUTOMATIC,
        slack_voltage={"distribution": "normal", "mean": 0.96, "std": 0.02},
    )
    sampled, fast = (
        rpp.plf(study, method, 20_000).outputs.set_index(["quantity", "element"])
        for method in ("mc", "pem5")
    )
    tap = ("tap_position", 2)
    assert fast.loc[tap, ["mean", "std"]].tolist() == pytest.approx(
        sampled.loc[tap, ["mean", "std"]].tolist(),
        abs=0.25,  # of a step
    )
    assert fast.disagrees["vm_pu", 2]  # it misses the spread within the deadband


def test_controls_act_after_an_outage_and_in_the_margin():
    net = pandapower.from_json(str(OLTC))
    net.trafo["parallel"], net.trafo["sn_mva"] = 2, 12.0
    outages = {"states": [{"branches": [2]}], "planning": "contingencies"}
    study = rpp.Study(
        case=net,
        power_flow=AUTOMATIC,
        outages=outages,
        limits={"vm_pu": [1.0, 1.02], "voltage_buses": [2]},
        plan={"objective": "loss", "regulators": {"min": 1.0, "max": 1.02}},
    )
    after = rpp.verify(study, plan_of(("regulator", 2, 1.01))).risk.iloc[1]
    net.trafo["parallel"] = 1
    pandapower.runpp(net, run_control=True, numba=False)
    assert after.band_low == pytest.approx(net.res_bus.vm_pu[1], abs=1e-6)
    plain = {"case": two_bus(50, 0), "loads": []}
    device = {"kind": "svc", "bus": 2, "max_mvar": 100}
    margins = [
        rpp.stability(rpp.Study(**plain, compensators=each)).loading_margin
        for each in ([], [device])
    ]
    assert margins == pytest.approx([2.5 / 0.5 - 1, 2.5 / (1 - 0.2) / 0.5 - 1], abs=1e-3)


def test_a_plan_goes_back_into_the_net_with_its_controllers():
    net = pandapower.from_json(str(OLTC))
    prices = {"buses": [3], "max_mvar": 3, "cost_per_mvar": 1}
    plan = {
        "objective": "loss",
        "regulators": {"min": 0.98, "max": 1.03, "step": 0.005},
        "capacitors": prices,
        "switched_capacitors": {**prices, "step_mvar": 0.5, "deadband_pu": 0.02},
        "statcoms": {**prices, "slope_pu": 0.05},
    }
    study = rpp.Study(case=net, power_flow=AUTOMATIC, limits={"vm_pu": [0.9, 1.1]}, plan=plan)
    rows = [
        ("regulator", 2, 0.99),
        ("capacitor", 3, 0.4),
        ("switched_capacitor", 3, 2),
        ("relay", 3, 0.99),
        ("statcom", 3, 1),
    ]
    result = rpp.verify(study, plan_of(*rows))
    planned = result.apply_to(net)
    pandapower.runpp(planned, run_control=True, enforce_q_lims=True, numba=False)
    ours = rpp.pf(result.planned_case)
    np.testing.assert_allclose(ours.buses.vm_pu, planned.res_bus.vm_pu[:3], atol=1e-6)
    assert planned.shunt.step.tolist()[-1] == ours.banks.state.item() > 0
    assert (len(planned.controller), net.controller.object[0].vm_lower_pu) == (2, 1.0)


def test_candidates_in_lanes_equal_their_own_load_flows(feeder):
    devices = {"buses": [8, 12], "max_mvar": 2, "step_mvar": 1, "cost_per_mvar": 1}
    problem = rpp.planning_problem(feeder.replace(plan={"statcoms": devices, "svcs": devices}))
    space, evaluator = problem.space, problem.estimator._evaluators[0]
    points = space.snap(np.random.default_rng(1).uniform(space.lower, space.upper, (8, len(space))))
    together = [values for values, _ in evaluator.solve(points)]
    evaluator._batch_flows = None
    assert not np.isnan(together).any()
    np.testing.assert_allclose(
        together, [values for values, _ in evaluator.solve(points)], atol=1e-5
    )


def test_a_record_replays_with_the_studys_own_devices(tmp_path):
    study = rpp.Study(
        case=two_bus(50, 30),
        power_flow=AUTOMATIC,
        loads=[{"cv": 0.2}],
        banks=[{"bus": 2, "step_mvar": 5, "steps": 6, "state": 1}],
        compensators=[{"kind": "statcom", "bus": 2, "max_mvar": 3, "slope_pu": 0.02}],
        regulators=[{"banks": [1], "vm_set_pu": 1.0, "deadband_pu": 0.02}],
    )
    rpp.plf(study, "mc", 500).write(tmp_path / "plf")
    rpp.pf(OLTC, controls="automatic").write(tmp_path / "pf")
    assert all(rpp.replay(tmp_path / name).identical for name in ("plf", "pf"))


def test_init_switches_a_files_controls_on(command):
    command(f"init {OLTC} --out first.toml")
    study = rpp.load_study("first.toml")
    assert (study.power_flow.controls, study.plan.taps) == ("automatic", None)
    assert rpp.plan(study.replace(limits={"risk": 0.05})).status == "verified"


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"regulators": [{"branches": [2], "bus": 9}]}, r"regulators\[1\]: bus: bus 9 is not in"),
        (
            {"regulators": [{"branches": [2], "deadband_pu": 0.01}]},
            "narrower than one step of 0.015",
        ),
        ({"regulators": [{"branches": [1], "bus": 3}]}, "branch 1 is not a transformer"),
        (
            {"regulators": [{"branches": [2], "min": 0.9, "max": 0.96, "step": 0.01}]},
            "stands at 1, which is outside min and max",
        ),
        ({"regulators": [{"banks": [1]}]}, "lists no banks"),
        (
            {"compensators": [{"kind": "svc", "bus": 2, "max_mvar": 5, "vm_set_pu": 1.05}]},
            "fight over bus 2",
        ),
        ({"plan": {"objective": "loss", "taps": {"branches": [2]}}}, "branch 2 is automatic"),
        ({"power_flow": {}}, 'the controls are fixed; set controls = "automatic"'),
    ],
)
def test_a_faulty_control_is_refused(keys, words):
    plan = {"objective": "loss", "regulators": {"min": 1.0, "max": 1.02}}
    given = {"case": read_case(OLTC), "power_flow": AUTOMATIC, "limits": {}, "plan": plan} | keys
    with pytest.raises(InputError, match=words):
        rpp.plan(rpp.Study(**given))


def test_the_ieee57_plan_with_statcoms_holds_in_the_textbook_load_flow():
    """The plan was found by `rpp plan ieee57_statcom`, which takes too long for a test."""
    problem = rpp.planning_problem(rpp.load_study("ieee57_statcom"))
    (setup,) = problem.under(read_plan(DATA / "ieee57_statcom_plan.csv", problem.controls)[0])
    network, units = setup.flow.network, setup.flow.network.generators
    p_mw, q_mvar = own_scenarios(read_case("ieee57"), 200, 1.0, [37, 38, 39, 40], 150)
    flows = PowerFlow(network).solve(p_mw, q_mvar, quantities=["vm_pu", "q_gen_mvar"])
    devices, rows = network.compensators, network.bus_rows(network.compensators.bus)
    vm_pu = flows.vm_pu[:, rows]
    q_mvar[:, rows] -= devices.rating_mvar * vm_pu * ((1 - vm_pu) / 0.02).clip(-1, 1)
    q_mvar[:, network.bus_rows(units.bus[1:])] -= flows["q_gen_mvar"][:, 1:]
    plain = edited(network, "buses", type=np.where(network.buses.type == 3, 3, 1))
    plain = edited(plain, "generators", vm_set_pu=np.full(len(units), units.vm_set_pu[0]))
    theirs = np.abs(textbook_voltages(plain, p_mw, q_mvar))
    np.testing.assert_allclose(flows.vm_pu, theirs, atol=1e-6)
    assert np.abs(theirs[:, network.buses.type == 1] - 1).max() <= 0.05
    assert setup.limits.risk == 1e-4


def test_a_state_that_only_the_files_positions_lead_to_counts_too():
    """From below, the bank drops out and the tap goes a step higher than it needs to."""
    net = pandapower.create_empty_network()
    pandapower.create_buses(net, 3, [110, 20, 20])
    pandapower.create_ext_grid(net, 0)
    pandapower.create_transformer(net, 0, 1, "25 MVA 110/20 kV", tap_pos=-1)
    pandapower.create_line(net, 1, 2, 8, "NA2XS2Y 1x240 RM/25 12/20 kV")
    pandapower.create_load(net, 2, 6, 3)
    pandapower.create_shunt(net, 2, -1, step=5, max_step=5)
    pandapower.control.DiscreteTapControl(net, 0, 1.002, 1.032)
    pandapower.control.DiscreteShuntController(net, 0, 0.978, tol=0.01)
    plan = {"objective": "loss", "regulators": {"buses": [2], "min": 1.017, "max": 1.02}}
    study = rpp.Study(case=net, power_flow=AUTOMATIC, limits={"vm_pu": [0.99, 1.05]}, plan=plan)
    result = rpp.verify(study, plan_of(("regulator", 2, 1.017)))
    pandapower.runpp(net, run_control=True, numba=False)
    assert result.risk.band_low.min() <= net.res_bus.vm_pu.min() < 0.99
    assert result.status == "unverified"


@pytest.mark.parametrize(
    "keys",
    [
        {"power_flow": AUTOMATIC, "regulators": [{"branches": [2], "enabled": False}]},
        {
            "power_flow": AUTOMATIC,
            "regulators": [{"branches": [2], "min": 0.985, "max": 1.03, "step": 0.015}],
        },
        {"power_flow": {}},
    ],
)
def test_no_old_controller_undoes_a_plan_in_the_net(keys):
    net = pandapower.from_json(str(OLTC))
    banks = {"buses": [3], "max_mvar": 1, "step_mvar": 0.5, "cost_per_mvar": 1, "switched": True}
    study = rpp.Study(case=net, limits={}, plan={"objective": "loss", "capacitors": banks}, **keys)
    result = rpp.verify(study, plan_of(("capacitor", 3, 0.5), ("relay", 3, 1.05)))
    pandapower.runpp(planned := result.apply_to(net), run_control=True, numba=False)
    ours = rpp.pf(result.planned_case).buses.vm_pu
    np.testing.assert_allclose(ours, planned.res_bus.vm_pu, atol=1e-6)
