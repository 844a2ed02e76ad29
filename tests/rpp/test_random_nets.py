"""Ours equals `runpp` on random nets: as they are, under a plan, and after an outage."""

import numpy as np
import pandapower
import pytest

import rpp
from plf_core import read_case, write_case
from tests.random_nets import assert_solves_as_pandapower, random_net

pytestmark = pytest.mark.filterwarnings(
    "ignore::plf_core.ModelWarning", "ignore::DeprecationWarning", "ignore::FutureWarning"
)
PRICE_PER_MWH = 80


def planned(net, q_limits):
    plan = {
        "energy_price_per_mwh": PRICE_PER_MWH,
        "capacitors": {"buses": ["F", "J"], "max_mvar": 1, "step_mvar": 0.5, "cost_per_mvar": 0},
        "taps": {},
        "shunts": {},
    }
    limits = {"vm_pu": [0.9, 1.06]}
    study = rpp.Study(case=net, power_flow={"q_limits": q_limits}, limits=limits, plan=plan)
    return rpp.plan(study, threads=1)


def take_out(net, kind, index):
    """Returns the branch's 0-based row."""
    if net[kind].get("parallel", {index: 1})[index] > 1:
        net[kind].loc[index, "parallel"] -= 1
    else:
        net[kind].loc[index, "in_service"] = False
    return {"line": index, "trafo": 7, "trafo3w": 9}[kind]


@pytest.mark.parametrize("seed", range(12))
def test_a_random_net_before_and_after_a_plan_and_an_outage(seed, tmp_path):
    rng, q_limits = np.random.default_rng(seed), ("ignore", "enforce")[seed % 2]
    net = random_net(rng)
    before_mw = assert_solves_as_pandapower(read_case(net), net, q_limits)

    result = planned(net, q_limits)
    changed = result.apply_to(net)
    after_mw = assert_solves_as_pandapower(result.planned_case, changed, q_limits)
    saving = (before_mw - after_mw) * 8760 * PRICE_PER_MWH
    assert result.annual_savings == pytest.approx(saving, abs=1)
    assert [*changed.trafo.tap_pos, *changed.trafo3w.tap_pos] == result.taps.position.tolist()
    assert not (result.taps.position % 1).any()
    assert len(changed.shunt) == 3 + len(result.capacitors)

    write_case(result.planned_case, tmp_path / "planned.m")
    kind = rng.choice(["line", "line", "trafo", "trafo3w"])
    row = take_out(changed, kind, rng.integers(len(net[kind])))
    for network in (result.planned_case, read_case(tmp_path / "planned.m")):
        assert_solves_as_pandapower(network.without([row]), changed, q_limits)


@pytest.mark.parametrize("seed", [20, 21])
def test_a_random_net_reads_the_same_from_json(seed, tmp_path):
    net = random_net(np.random.default_rng(seed))
    pandapower.to_json(net, str(tmp_path / "net.json"))
    assert_solves_as_pandapower(read_case(tmp_path / "net.json"), net, "enforce")
