import contextlib
import json
from collections import Counter

import numpy as np
import pytest
from scipy import stats

import rpp
from experiments import stream
from plf_core import InputError, ModelWarning, PowerFlow, read_case
from plf_core.outages.states import Components, OutageStates
from tests.support import random_loads, three_bus, voltages

pytestmark = pytest.mark.filterwarnings("ignore:The present")


def fresh_flow(network):
    with pytest.warns(ModelWarning) if islands(network) else contextlib.nullcontext():
        return PowerFlow(network)


def islands(network):
    from plf_core.network.topology import analyse_topology

    return not analyse_topology(network).live_buses.all()


@pytest.mark.parametrize(("name", "islanding"), [("ieee30", 3), ("ieee118", 9)])
def test_each_single_outage_matches_a_fresh_load_flow(name, islanding):
    network = read_case(name)
    flow, loads, cut_off = PowerFlow(network), random_loads(network, 3, 0.05), 0
    for row in range(len(network.branches)):
        after, fresh = (
            flow.without([row]).solve(*loads),
            fresh_flow(network.without([row])).solve(*loads),
        )
        np.testing.assert_allclose(voltages(after), voltages(fresh), atol=1e-6)
        assert not (after.vm_pu == 0).any()
        cut_off += islands(network.without([row]))
    assert cut_off == islanding


def test_a_generators_outage_makes_its_bus_pq():
    after = PowerFlow(three_bus()).without([], [1]).solve()
    np.testing.assert_allclose(
        after.values,
        PowerFlow(three_bus("mpc.bus(2, 2) = 1; mpc.gen(2, :) = [];")).solve().values,
        atol=1e-7,
    )


@pytest.mark.parametrize("most", [1, 2, 4])
@pytest.mark.parametrize("circuits", [[1, 1, 1, 1, 1], [2, 2, 1, 3, 1]])
def test_drawn_states_follow_their_probabilities(most, circuits):
    outages = OutageStates(
        Components(np.array([0.3, 0, 0.1, 0.2, 0.4]), most, np.array(circuits)),
        Components(np.array([0.2, 0.1]), 1, np.array([1, 1])),
    )
    states = list(outages.states())
    chances = np.array([outages.probability(state) for state in states])
    assert (len(states), chances.sum()) == pytest.approx((outages.count, outages.covered))
    drawn = Counter(dict(outages.draw(200_000, stream(4))))
    assert (
        stats.chisquare(
            [drawn[state] for state in states], 200_000 * chances / chances.sum()
        ).pvalue
        > 1e-3
    )


@pytest.fixture(scope="module")
def enumerated():
    return rpp.plf(rpp.load_study("ieee30_outages").replace(plf={"quantities": []}))


def test_ieee30_has_862_states(enumerated, tmp_path):
    enumerated.write(tmp_path)
    figures = json.loads((tmp_path / "result.json").read_text())["outages"]
    assert figures["states"] == 862
    assert figures["not_enumerated_probability"] == pytest.approx(stats.binom(41, 0.01).sf(2))
    assert enumerated.outage_states.probability[0] == pytest.approx(0.66228, abs=1e-5)
    assert 0.027 < figures["islanding_probability"] < 0.031  # three radial branches, and some pairs
    assert figures["expected_load_lost_mw"] > 3.5 * 0.009
    assert 0.009 < figures["collapse_probability"] < 0.011  # nearly all from the loss of line 1-2


def test_mixed_risks_agree_with_direct_sampling_or_are_flagged(enumerated):
    direct = rpp.plf(enumerated.study, "mc", 200_000, seed=77)
    fast, sampled = (
        each.outputs.dropna(subset="violation_probability") for each in (enumerated, direct)
    )
    gap = abs(fast.violation_probability - sampled.violation_probability)
    assert (fast.disagrees | (gap <= 4.5 * sampled.violation_probability_error + 1e-5)).all()
    np.testing.assert_allclose(
        fast.violation_probability, sampled.violation_probability, rtol=0.25, atol=2e-4
    )
    np.testing.assert_allclose(fast.q10, sampled.q10, atol=0.003)
    assert direct.outages["islanding_probability"] == pytest.approx(
        enumerated.outages["islanding_probability"], rel=0.05
    )
    for result in (enumerated, direct):
        assert set(result.outage_ranking.query("element == 30").outage[:3]) == {
            "branch 1",
            "branch 36",
            "branch 38",
        }


def test_a_mixture_keeps_its_two_peaks():
    listed = {"branch_availability": 0.8, "states": [{"name": "the tie", "branches": [2]}]}
    study = rpp.Study(
        case=three_bus(), loads=[{"cv": 0.02}], outages=listed, limits={"vm_pu": [0.99, 1.1]}
    )
    result = rpp.plf(study, "pem3", 0)
    high, low = (rpp.pf(three_bus().without(rows)).buses.vm_pu[2] for rows in ([], [1]))
    voltage = result.distribution("vm_pu", 3)
    assert voltage.cdf([low, (low + high) / 2, high]) == pytest.approx([0.1, 0.2, 0.6], abs=0.02)
    assert result.outage_states.outage.tolist() == ["intact", "the tie"]


def test_too_many_states_are_refused_at_once():
    study = rpp.load_study("ieee118_wind").replace(
        outages={"branch_availability": 0.99, "max_branches_out": 3}
    )
    with pytest.raises(InputError, match=r"1,072,632 states, and the limit is 100,000.*method mc"):
        rpp.plf(study)


def test_a_plan_for_the_intact_grid_fails_after_an_outage():
    study = rpp.load_study("ieee14_contingency")
    intact = rpp.plan(study.replace(outages=None))
    after = rpp.verify(study, intact)
    assert (intact.status, after.status) == ("verified", "unverified")
    assert set(after.risk.contingency[~after.risk.holds]) <= {"line 9-14", "line 6-13"}


def test_outages_can_count_in_the_overall_risk():
    study = rpp.load_study("ieee14_contingency")
    outages = {"branches": [{"rows": [13, 17], "availability": 0.95}]}
    study = study.replace(outages=None).replace(outages=outages, limits={"vm_pu": [0.98, 1.08]})
    assert rpp.verify(study, rpp.plan(study.replace(outages=None))).status == "unverified"
    assert rpp.plan(study).status == "verified"
