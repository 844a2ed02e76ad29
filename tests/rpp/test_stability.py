import json
import warnings

import numpy as np
import pytest
from lightsim2grid.continuationPowerflow import ContinuationPowerFlow
from lightsim2grid.network import init_from_matpower
from scipy import stats

import rpp
from plf_core import PowerFlow, read_case
from plf_core.formats.matpower_layout import fields_of_network
from tests.support import MATPOWER_DATA, two_bus

NO_LIMITS = {"q_limits": "ignore"}


def nose_pu(power_factor_angle, x_pu=0.2):
    return np.cos(power_factor_angle) / (2 * x_pu * (1 + np.sin(power_factor_angle)))


@pytest.mark.parametrize("angle", [0, np.arccos(0.9), -np.arccos(0.95)])
def test_the_two_bus_nose_is_the_closed_form(angle):
    result = rpp.stability(rpp.Study(case=two_bus(50, 50 * np.tan(angle))))
    assert 0.5 * (1 + result.loading_margin) == pytest.approx(nose_pu(angle), abs=1e-6)
    vm_pu = 1 / np.sqrt(2 * (1 + np.sin(angle)))
    assert result.buses.vm_at_nose_pu.item() == pytest.approx(vm_pu, abs=1e-3)


def test_the_q_margin_and_the_sampled_margins_are_the_closed_forms():
    study = rpp.Study(case=two_bus(50, 0), loads=[{"cv": 0.1}])
    result = rpp.stability(study, samples=2000)
    assert result.buses.q_margin_mvar.item() == pytest.approx(125 - 5, abs=0.1)
    loads_pu = nose_pu(0) / (1 + result.margins.loading_margin)
    assert stats.kstest(loads_pu, stats.norm(0.5, 0.05).cdf).pvalue > 0.01


@pytest.mark.parametrize("name", ["case14", "case39", "case118"])
def test_margins_match_lightsim2grid(name):
    network = read_case(MATPOWER_DATA / f"{name}.m")
    case = {key: np.array(value) for key, value in fields_of_network(network).items()}
    with warnings.catch_warnings(action="ignore"):
        grid = init_from_matpower({**case, "baseMVA": network.base_mva})
        theirs = ContinuationPowerFlow(grid).run(loading_factor=2)
    ours = rpp.stability(rpp.Study(case=network, power_flow=NO_LIMITS))
    assert ours.loading_margin == pytest.approx(theirs.lam_max, rel=1e-3)


def test_with_q_limits_the_nose_is_where_the_load_flow_stops_solving():
    network = read_case("ieee30")
    study = rpp.Study(case=network, stability={"generation": "fixed"})
    margin = rpp.stability(study).loading_margin
    assert margin < rpp.stability(study.replace(power_flow=NO_LIMITS)).loading_margin
    scales = (1 + margin) * np.array([[0.998], [1.002]])
    flows = PowerFlow(network).solve(
        scales * network.buses.p_load_mw, scales * network.buses.q_load_mvar
    )
    assert flows.converged.tolist() == [True, False]


def test_the_l_index_of_ieee14_and_its_spread():
    study = rpp.Study(case="ieee14", power_flow=NO_LIMITS, plf={"quantities": ["l_index"]})
    assert rpp.pf("ieee14", "ignore").buses.l_index.iloc[13] == pytest.approx(0.0768, abs=5e-5)
    fast, sampled = (
        rpp.plf(study.replace(loads=[{"cv": 0.1}]), *how).outputs.query("quantity == 'l_index'")
        for how in (("cumulant", 0), ("mc", 100_000))
    )
    np.testing.assert_allclose(fast["std"], sampled["std"], rtol=0.03)


def test_a_plan_keeps_a_limit_on_the_l_index():
    study = rpp.Study(
        case=two_bus(60, 60),
        loads=[{"cv": 0.1}],
        limits={"vm_pu": [0.5, 1.5], "l_index": 0.3, "risk": 0.01},
        plan={"energy_price_per_mwh": 0, "set_points": {"min": 1.0, "max": 1.2, "step": 0.02}},
    )
    result = rpp.plan(study.replace(limits={"l_index": 0.2}))
    limit = result.risk[result.risk.quantity.str.startswith("l_index")]
    assert result.status == "verified"
    assert limit.risk_before.max() > 0.5
    assert limit.risk_upper.max() <= 0.01


def test_the_command_writes_curves_that_replay(command, tmp_path):
    assert command("stability small.toml --samples 50 --out s").exit_code == 0
    assert json.loads((tmp_path / "s/result.json").read_text())["loading_margin"] > 1
    assert command("replay s").exit_code == 0
