"""Every step of a year, beside pandapower and closed forms."""

import numpy as np
import pandapower
import pandas as pd
import pytest
from scipy.special import ndtr

import rpp
from plf_core import InputError, read_case
from plf_core.formats.matpower_reader import parse_case
from plf_core.powerflow.outputs import Outputs
from rpp.study.setup import prepare
from tests.random_nets import random_net
from tests.rpp.years import feeder, seasonal_load, written
from tests.support import CASES, DATA, edited, two_bus_vm_pu

pytestmark = pytest.mark.filterwarnings(
    "ignore::plf_core.ModelWarning", "ignore::DeprecationWarning", "ignore::FutureWarning"
)
BANKS = {"buses": [2], "max_mvar": 60, "step_mvar": 0.1, "cost_per_mvar": 1e6}
CHEAPEST = {"energy_price_per_mwh": 0, "capacitors": BANKS}


def vm_pu(load_mw, bank_mvar=0):
    source_pu = 1 / (1 - 0.2 * bank_mvar / 100)
    return source_pu * two_bus_vm_pu(load_mw / 100 / source_pu, 0.4 * load_mw / 100 / source_pu)


def test_a_simbench_year_equals_pandapowers_steps_and_replays(tmp_path):
    code = "1-HV-mixed--1-no_sw"
    result = rpp.plf(rpp.Study(case=code, profiles=[{"from_case": True}], plf={"quantities": []}))
    theirs = pd.read_csv(DATA / "simbench_steps.csv").query("code == @code").set_index("step")
    ours = result.steps.set_index("step").loc[theirs.index, theirs.columns[1:]]
    np.testing.assert_allclose(ours, theirs[ours.columns], atol=1e-6)
    assert result.steps.converged.sum() == 35_136
    result.write(tmp_path)
    assert rpp.replay(tmp_path).identical


def test_a_simbench_code_is_a_case_for_one_load_flow_too(tmp_path):
    assert rpp.replay(rpp.pf("1-LV-rural1--0-no_sw").write(tmp_path)).identical


@pytest.mark.parametrize("seed", range(3))
def test_each_kind_of_element_follows_its_column_as_in_pandapower(seed, tmp_path):
    net, blocks, columns = random_net(rng := np.random.default_rng(seed)), [], {}
    net.load["scaling"] = net.sgen["scaling"] = net.storage["scaling"] = 1.0
    for sets, kind, key in (
        ("load_p", "load", "p_mw"),
        ("load_q", "load", "q_mvar"),
        ("static_generator", "sgen", "p_mw"),
        ("storage", "storage", "p_mw"),
    ):
        table = net[kind][net[kind].in_service]
        values = columns[kind, key] = table[key] * pd.DataFrame(
            rng.uniform(0.3, 1.2, (3, len(table))), columns=table.index
        )
        path = written(tmp_path, values.add_prefix(f"{kind} "), f"{sets}.csv")
        blocks.append({"file": path, "sets": sets})
    steps = rpp.plf(rpp.Study(case=net, profiles=blocks, power_flow={"q_limits": "ignore"})).steps
    for step in steps.itertuples():
        for (kind, key), values in columns.items():
            net[kind].loc[values.columns, key] = values.loc[step.Index]
        pandapower.runpp(net, numba=False, max_iteration=50)
        theirs = net.res_bus.vm_pu.agg(["min", "max"]).tolist()
        assert [step.vm_min_pu, step.vm_max_pu] == pytest.approx(theirs, abs=1e-6)


def test_the_results_say_when(tmp_path):
    load_mw = np.full(8760, 40.0)
    load_mw[[*range(24 * 31 + 17, 24 * 31 + 22), 24 * 200 + 18]] = 70
    result = rpp.plf(feeder(written(tmp_path, {"2": load_mw}), limits={"vm_pu": [0.95, 1.1]}))
    limit = result.violation_hours.iloc[1]
    assert limit[["element", "hours", "longest_run_hours", "feb", "jul", "18:00"]].tolist() == [
        2,
        6,
        5,
        5,
        1,
        2,
    ]
    assert limit.longest_run_start == pd.Timestamp("2023-02-01 17:00")
    assert "hold in 8,754 of the 8,760 measured hours" in repr(result)


def test_tap_operations_equal_those_of_pandapowers_steps_in_turn(tmp_path):
    net = pandapower.from_json(str(CASES / "controls" / "oltc.json"))
    load_mw = 8 + 6 * np.sin(np.arange(40) / 3) + np.random.default_rng(0).normal(0, 1, 40)
    blocks = [{"file": written(tmp_path, {"load 0": load_mw}), "sets": "load"}]
    result = rpp.plf(rpp.Study(case=net, profiles=blocks, power_flow={"controls": "automatic"}))
    positions = []
    for p_mw in load_mw:
        net.load[["p_mw", "q_mvar"]] = p_mw, p_mw / 2
        pandapower.runpp(net, run_control=True, numba=False)
        positions.append(net.trafo.tap_pos[0])
    moves = np.abs(np.diff(positions)).sum()
    assert result.operations.operations.item() == moves > 4
    assert result.operations.operations_per_year.item() == pytest.approx(moves * 8760 / 40)


def test_random_loads_vary_in_proportion_to_each_step(tmp_path):
    load_mw, loads = (
        np.tile([20.0, 60.0], 50),
        [{"cv": 0.1, "constant_power_factor": True, "scale": 1.1}],
    )
    limits = {"vm_pu": [vm_pu(1.1 * 66.0), 1.1]}
    result = rpp.plf(
        feeder(written(tmp_path, {"2": load_mw}), loads=loads, limits=limits), samples=50_000
    )
    assert result.steps.violations[::2].sum() == 0
    assert result.worst_risk == pytest.approx(ndtr(-1) / 2, abs=0.004)


def test_outages_fall_on_all_steps_alike(tmp_path):
    net = pandapower.from_json(str(CASES / "controls" / "oltc.json"))
    net.trafo["parallel"] = 2
    load_mw = np.r_[np.full(90, 4.0), np.full(10, 10.0)]
    study = rpp.Study(
        case=net,
        profiles=[{"file": written(tmp_path, {"load 0": load_mw}), "sets": "load"}],
        outages={"branches": [{"rows": [2], "availability": 0.9}]},
        limits={"vm_pu": [0.95, 1.1]},
    )
    steps = rpp.plf(study, samples=100_000).steps
    assert steps.violations[:90].sum() == 0
    assert steps.violations[90:].mean() == pytest.approx(0.18 / 0.99, abs=0.015)


@pytest.mark.parametrize("method", ["mc", "pem5", "cumulant"])
def test_the_other_methods_take_profiles_too(tmp_path, method):
    load_mw = 50 * seasonal_load(np.random.default_rng(0), 2000)
    outputs = rpp.plf(feeder(written(tmp_path, {"2": load_mw})), method, 20_000).outputs
    assert outputs.loc[1, ["mean", "std"]].tolist() == pytest.approx(
        [vm_pu(load_mw).mean(), vm_pu(load_mw).std()], abs=2e-4
    )


@pytest.mark.parametrize("risk", [1e-4, 1e-3, 0.01])
def test_a_plan_is_the_smallest_that_holds_in_enough_hours(tmp_path, risk):
    load_mw = 50 * seasonal_load(np.random.default_rng(1))
    path, limits = written(tmp_path, {"2": load_mw}), {"vm_pu": [0.97, 1.1], "risk": risk}
    with pytest.warns(rpp.ModelWarning, match="unseen_risk_upper is 0.0"):
        result = rpp.plan(feeder(path, limits=limits, plan=CHEAPEST))
    sizes = np.arange(0, 30, 0.1)
    broken = (vm_pu(load_mw[:, None], sizes) < 0.97).sum(axis=0)
    bought = result.capacitors.q_mvar.item()
    assert bought == pytest.approx(
        sizes[broken <= risk * 8760][0], abs=0.11 if risk == 0.01 else 1e-9
    )
    held = 8760 - broken[round(bought * 10)]
    assert f"holds in {held:,} of the 8,760 measured hours" in repr(result)
    assert (result.status, result._summary().outcome) == ("verified", "caution")
    assert result.unseen_risk_upper <= (0.05 if held == 8760 else 0.07)


def test_the_bound_on_other_years_covers_a_plans_true_risk(tmp_path):
    """benchmarks/unseen_risk.py does this for 100 years of each of several processes."""
    rng = np.random.default_rng(2)
    others = 50 * np.concatenate([seasonal_load(rng) for _ in range(60)])
    for _ in range(4):
        path = written(tmp_path, {"2": 50 * seasonal_load(rng)})
        result = rpp.plan(feeder(path, limits={"vm_pu": [0.97, 1.1]}, plan=CHEAPEST))
        true_risk = (vm_pu(others, result.capacitors.q_mvar.item()) < 0.97).mean()
        assert result.worst_risk == 0 < true_risk < result.unseen_risk_upper <= 0.05


def test_a_short_history_claims_no_more_than_its_rows_support():
    result = rpp.plan(CASES / "verdicts" / "short-history" / "study.toml")
    assert "holds in 200 of the 200 measured hours" in repr(result)
    assert result.unseen_risk_upper > 0.021  # the process that made them has 0.021


def test_a_part_of_a_year_says_nothing_of_the_other_seasons(tmp_path):
    path = written(tmp_path, {"2": 50 * seasonal_load(np.random.default_rng(0), 24 * 181)})
    result = rpp.plan(feeder(path, limits={"vm_pu": [0.97, 1.1]}, plan=CHEAPEST))
    assert result.unseen_risk_upper > 0.5
    assert any("184 days of the year with no rows" in note for note in result.notes)


def test_fitted_and_drawn_histories_are_doubted_too(tmp_path):
    pd.DataFrame({"f": np.random.default_rng(0).normal(1, 0.1, 200)}).to_csv(tmp_path / "a.csv")
    history, keys = {"file": tmp_path / "a.csv", "column": "f"}, {"limits": {"risk": 0.01}}
    fitted = rpp.plf(feeder(loads=[{**history, "fit": "normal"}], **keys))
    assert any("rests on 200 rows" in note for note in fitted.notes)
    alone = rpp.plan(feeder(loads=[history], plan=CHEAPEST, **keys))
    assert alone.unseen_risk_upper == pytest.approx(1 - 0.025 ** (1 / 200))  # rows with no order
    wind = [{"buses": [2], "rated_mw": 5, "output": {"distribution": "beta", "a": 2, "b": 3}}]
    stated = [{"inputs": ["load", "wind"], "coefficient": 0.2}]
    drawn = rpp.plan(feeder(loads=[history], wind=wind, correlation=stated, plan=CHEAPEST, **keys))
    assert (drawn.steps, drawn.unseen_risk_upper > 3.7 / 200) == (None, True)


UNITS = """mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 110 1 1.1 0.9; 2 2 0 0 0 0 1 1 0 110 1 1.1 0.9
           3 1 100 30 0 0 1 1 0 110 1 1.1 0.9];
mpc.gen = [1 0 0 300 -300 1 100 1 60 10; 2 0 0 30 -10 1.02 100 1 80 30
           2 0 0 15 -5 1.02 100 1 50 20; 3 0 0 0 0 1 100 0 90 0];
mpc.branch = [1 3 0.02 0.1 0 0 0 0 0 0 1; 2 3 0.02 0.1 0 0 0 0 0 0 1];
mpc.gencost = [2 0 0 2 10 0; 2 0 0 2 20 0; 2 0 0 2 30 0; 2 0 0 2 0 0];"""


def one_step(tmp_path, load_mw, wind_mw, q_limits="enforce", **balancing):
    blocks = [
        {"file": written(tmp_path, {"3": [load_mw, 150]}), "sets": "load", "by": "bus"},
        {"file": written(tmp_path, {"4": [wind_mw, 5]}, "w.csv"), "sets": "generator", "by": "row"},
    ]
    study = rpp.Study(
        case=parse_case(UNITS, "units"),
        profiles=blocks,
        balancing={"method": "merit-order", **balancing},
        power_flow={"q_limits": q_limits},
        limits={"vm_pu": [0.99, 1.05]},
    )
    setup = prepare(study)
    outputs = Outputs.every(
        setup.case, ["vm_pu", "p_gen_mw", "q_gen_mvar", "loss_mw", "curtailed_mw"]
    )
    flows = setup.batch_flow(outputs).solve(setup.model.at_steps(np.arange(1)))
    return {name: flows[name][0] for name in outputs.rows}, setup


@pytest.mark.parametrize(
    ("load_mw", "wind_mw", "expected_mw", "marginal"),
    [
        (50, 0, [50, 0, 0, 0], 0),
        (58, 0, [28, 30, 0, 0], 0),  # the reserve needs a second unit
        (120, 10, [60, 50, 0, 10], 1),
        (175, 0, [60, 80, 35, 0], 2),
        (50, 80, [10, 0, 0, 40], 3),
    ],
)
def test_the_merit_order_loads_the_cheapest_units_first(
    tmp_path, load_mw, wind_mw, expected_mw, marginal
):
    found, _ = one_step(tmp_path, load_mw, wind_mw)
    expected_mw = expected_mw + found["loss_mw"] * (np.arange(4) == marginal)
    np.testing.assert_allclose(found["p_gen_mw"], expected_mw, atol=1e-5)
    assert found["curtailed_mw"] == pytest.approx(wind_mw - expected_mw[3], abs=1e-5)


@pytest.mark.parametrize("q_limits", ["enforce", "ignore"])
@pytest.mark.parametrize("idle_units", ["off", "regulate"])
@pytest.mark.parametrize("load_mw", [50, 120])
def test_a_unit_that_is_off_holds_no_voltage(tmp_path, load_mw, idle_units, q_limits):
    """The same as a case with those units out of service."""
    found, setup = one_step(tmp_path, load_mw, 1, q_limits, idle_units=idle_units)
    runs = (found["p_gen_mw"] > 1e-6) | (idle_units == "regulate")
    case = edited(setup.case, "generators", p_mw=found["p_gen_mw"], in_service=runs)
    plain = rpp.pf(case.with_loads([0, 0, load_mw], [0, 0, 0.3 * load_mw]), q_limits)
    np.testing.assert_allclose(found["vm_pu"], plain.buses.vm_pu, atol=1e-7)
    np.testing.assert_allclose(found["q_gen_mvar"], plain.generators.q_gen_mvar, atol=1e-4)
    is_limited = 1 in setup.limits.outputs.rows["vm_pu"]
    assert is_limited == (not runs[1:3].any())


def test_a_unit_with_a_measured_output_near_nought_is_off(tmp_path):
    block = {"file": written(tmp_path, {"2": [-0.05, 40.0]}), "sets": "generator", "by": "row"}
    steps = rpp.plf(rpp.Study(case="ieee14", profiles=[block])).steps
    cases = [read_case("ieee14").without(generator_rows=rows) for rows in ([1], [])]
    assert steps.loss_mw.tolist() == pytest.approx([rpp.pf(each).loss_mw for each in cases])
    with pytest.raises(InputError, match="cannot follow units that go on and off"):
        rpp.plf(rpp.Study(case="ieee14", profiles=[block]), "pem3")
