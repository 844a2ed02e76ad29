"""Outages that take a share of the balancing away, or the slack itself."""

import numpy as np
import pytest
from scipy.optimize import root

import rpp
from plf_core import InputError, PowerFlow, read_case
from plf_core.formats.matpower_reader import parse_case
from plf_core.outages.states import State
from plf_core.powerflow.outputs import Outputs
from rpp.study.setup import prepare
from tests.support import CASES, dense_admittance

pytestmark = pytest.mark.filterwarnings("ignore::plf_core.ModelWarning")
OUTAGES = CASES / "outages"
STEP_UP, SLACK = State(branches=(0,)), State(generators=(0,))


def grid(edits=""):
    return parse_case(f"{(OUTAGES / 'slack.m').read_text()}\ndefine_constants;\n{edits}", "slack")


def after(network, state, deviations=None, **keys):
    setup = prepare(rpp.Study(case=network, **keys))
    flow = setup.batch_flows(Outputs.every(network, ["vm_pu", "p_gen_mw", "q_gen_mvar"]))(state)
    return flow.solve(np.zeros((1, len(setup.model.inputs))) if deviations is None else deviations)


def by_root_finding(network, state, weights):
    """Voltages and the units' P, from the equations of a distributed slack with upper Q limits."""
    units, buses, shares = network.generators, network.buses, np.divide(weights, np.sum(weights))
    y = dense_admittance(network.without(state.branches))
    running = np.flatnonzero(shares)
    live = np.arange(bool(state.branches), len(buses))
    at, y = units.bus[running] - 1 - live[0], y[np.ix_(live, live)]

    def errors(unknowns):
        vm_pu, radian = np.split(unknowns[1:], 2)
        voltage = vm_pu * np.exp(1j * radian)
        given = 100 * voltage * (y @ voltage).conj() + network.load_mva[live]
        p_mw, q_mvar = given.real.copy(), given.imag.copy()
        p_mw[at] -= units.p_mw[running] + shares[running] * unknowns[0]
        too_high = 100 * (vm_pu[at] - units.vm_set_pu[running])
        q_mvar[at] = np.maximum(too_high, q_mvar[at] - units.q_max_mvar[running])
        return np.r_[radian[0], p_mw, q_mvar]

    found = root(errors, np.r_[0, np.ones(live.size), np.zeros(live.size)], tol=1e-12)
    assert np.abs(found.fun).max() < 1e-7
    return found.x[1 : live.size + 1], units.p_mw[running] + shares[running] * found.x[0]


def test_an_empty_plan_fails_when_the_slack_is_cut_off(tmp_path):
    (tmp_path / "none.csv").write_text("control,element,value\n")
    study = rpp.load_study(OUTAGES / "slackplan.toml")
    empty = rpp.verify(study, tmp_path / "none.csv", threads=1)
    assert empty.status != "verified"
    assert not empty.buses_lost
    assert any("generators that are left take over" in note for note in empty.notes)
    flows = after(grid(), STEP_UP, balancing={"method": "participation"})
    assert flows.vm_pu[0, [1, 3]] == pytest.approx([0.95399, 0.95420], abs=1e-5)
    planned = rpp.plan(study, threads=1)
    assert planned.status == "verified"
    assert len(planned.capacitors)


def test_a_lost_units_share_goes_to_all_that_are_left():
    outputs = rpp.plf(OUTAGES / "genout.toml", threads=1).outputs
    highest_mw = outputs[outputs.quantity == "p_gen_mw"].q90.to_numpy()
    assert highest_mw[:2] == pytest.approx([58.0, 125.0], abs=0.05)


@pytest.mark.parametrize(
    ("state", "balancing", "weights"),
    [
        (STEP_UP, {"method": "participation"}, [0, 250, 120]),
        (STEP_UP, {"method": "participation", "weights": [5, 1, 3]}, [0, 1, 3]),
        (STEP_UP, {"method": "slack"}, [0, 250, 120]),
        (STEP_UP, {"method": "participation", "generators": [1]}, [0, 250, 120]),
        (SLACK, {"method": "participation", "weights": "equal"}, [0, 1, 1]),
        (State(generators=(1,)), {"method": "participation"}, [100, 0, 120]),
    ],
)
@pytest.mark.parametrize("edits", ["", "mpc.gen(2, QMAX) = 40;"], ids=["free", "at its Q limit"])
def test_the_units_that_are_left_share_the_imbalance(state, balancing, weights, edits):
    network = grid(edits)
    flows = after(network, state, balancing=balancing)
    vm_pu, p_mw = by_root_finding(network, state, weights)
    np.testing.assert_allclose(flows.vm_pu[0, -vm_pu.size :], vm_pu, atol=1e-6)
    np.testing.assert_allclose(flows["p_gen_mw"][0, np.flatnonzero(weights)], p_mw, atol=1e-3)


def test_both_parts_of_a_split_grid_share_their_own_imbalance():
    network = grid("mpc.gen(4, :) = mpc.gen(1, :); mpc.gen(4, PMAX) = 300; mpc.bus(1, PD) = 20;")
    p_mw = after(network, STEP_UP, balancing={"method": "participation"})["p_gen_mw"][0]
    assert p_mw[[0, 3]] == pytest.approx([40 - 15, 40 - 45])
    assert (p_mw[1] - 80) / (p_mw[2] - 60) == pytest.approx(250 / 120)


def test_a_hand_over_passes_over_a_lost_helper_and_starts_from_a_new_slack():
    network = grid("mpc.gen(:, PMAX) = [50; 90; 200];")
    balancing = {"method": "hand-over"}
    lost_helper = after(
        grid("mpc.gen(:, PMAX) = [50; 250; 200];"), State((), (1,)), balancing=balancing
    )
    assert lost_helper["p_gen_mw"][0, :2] == pytest.approx([50, 0])
    lost_slack = after(network, SLACK, balancing=balancing)["p_gen_mw"][0]
    assert lost_slack[:2] == pytest.approx([0, 80])


def test_a_merit_order_goes_on_without_its_slack():
    network = grid("mpc.gen(2, PMAX) = 100;")
    balancing = {"method": "merit-order", "generators": [2, 3, 1], "must_run": [2, 3]}
    p_mw = after(network, STEP_UP, balancing=balancing)["p_gen_mw"][0]
    assert p_mw[:2] == pytest.approx([0, 100], abs=1e-3)
    assert 80 < p_mw[2] < 90


@pytest.mark.parametrize(("lost", "expected"), [(2, [2 / 7, 5 / 7]), (0, [5 / 8, 3 / 8])])
def test_a_tables_shares_add_up_to_one_without_a_lost_unit(lost, expected):
    network = grid("mpc.branch(:, BR_R) = 0;")
    keys = {
        "loads": [{"buses": [4], "cv": 0.1}],
        "balancing": {
            "method": "table",
            "generators": [1, 2, 3],
            "shares": {"load_p": [0.2, 0.5, 0.3]},
        },
    }
    deviations = np.array([[0.0, 0.0], [1.0, 0.0]])
    rise_mw = np.diff(after(network, State((), (lost,)), deviations, **keys)["p_gen_mw"], axis=0)[0]
    assert np.delete(rise_mw, lost) / rise_mw.sum() == pytest.approx(expected)


def test_the_smaller_part_trips_when_the_slack_stays_with_the_larger():
    flow = PowerFlow(grid("mpc.bus(5, PD) = 10;")).without([4])
    assert np.isnan(flow.solve().vm_pu[0]).tolist() == [False] * 4 + [True]


def test_units_that_cannot_carry_their_island_count_as_lost_supply(tmp_path):
    (tmp_path / "none.csv").write_text("control,element,value\n")
    study = rpp.load_study(OUTAGES / "slackplan.toml")
    study = study.replace(
        case=grid("mpc.gen(2:3, PMAX) = [90; 60];"),
        limits={"risk": 0.01, "vm_pu": [0.9, 1.1], "lost_supply": "violation"},
    )
    result = rpp.verify(study, tmp_path / "none.csv", threads=1)
    assert result.status != "verified"
    assert any("They lack 30 MW" in note for note in result.notes)


def test_a_grid_with_no_unit_left_is_dead():
    flow = PowerFlow(grid("mpc.gen(2:3, GEN_STATUS) = 0;")).without([0])
    assert np.isnan(flow.solve().vm_pu[0, 1:]).all()


@pytest.mark.parametrize(
    "outages",
    [
        {"states": [{"generators": [1, 2, 3]}]},
        {"generators": [{"rows": [1, 2, 3], "availability": 0.9}]},
    ],
)
def test_the_slack_may_fail_only_if_a_unit_is_left(outages):
    with pytest.raises(InputError, match="no generator may be left"):
        prepare(rpp.Study(case=grid(), outages=outages))


@pytest.mark.parametrize("seed", range(6))
def test_no_outage_leaves_most_of_a_grid_dead_while_a_unit_could_carry_it(seed):
    network, rng = read_case("ieee39"), np.random.default_rng(seed)
    slack = PowerFlow(network).topology.slack_generators.argmax()
    lines = network.branches
    at_slack = np.flatnonzero((np.array([lines.from_bus, lines.to_bus]) == 31).any(axis=0))
    rows = [*at_slack[: seed % 2], *rng.choice(len(lines), 2, replace=False)]
    state = sorted(set(rows)), [slack] * (1 - seed % 2)
    flow = PowerFlow(network, "ignore").without(*state)
    assert network.load_mva.real @ flow.topology.live_buses > 0.8 * network.load_mva.real.sum()
    fresh = PowerFlow(network.without(*state), "ignore").solve()
    assert fresh.converged.all()
    np.testing.assert_allclose(flow.solve().vm_pu, fresh.vm_pu, atol=1e-7)


def test_another_unit_at_the_lost_slacks_bus_keeps_its_limits():
    network = grid("mpc.gen(4, :) = [1 5 0 2 -2 1.03 100 1 10 0];")
    flows = after(network, SLACK)
    assert flows["q_gen_mvar"][0, 3] == pytest.approx(2)
    assert (flows["p_gen_mw"][0, 3] - 5) / (flows["p_gen_mw"][0, 1] - 80) == pytest.approx(10 / 250)


@pytest.mark.parametrize(
    ("edits", "q_limits"),
    [("mpc.gen(2:3, 4:5) = 0;", "ignore"), ("mpc.gen(2:3, PMAX) = 0;", "enforce")],
)
def test_units_whose_case_gives_no_limits_take_over_too(edits, q_limits):
    flows = after(grid(edits), STEP_UP, power_flow={"q_limits": q_limits})
    assert flows.vm_pu[0, [1, 3]] == pytest.approx([0.954, 0.954], abs=0.002)


def test_a_hand_over_keeps_to_its_list_when_another_unit_is_the_reference():
    p_mw = after(grid(), SLACK, balancing={"method": "hand-over", "generators": [3]})["p_gen_mw"][0]
    assert p_mw[1] == pytest.approx(80)


def test_supply_is_lost_in_the_scenarios_whose_load_the_running_units_cannot_carry():
    network = grid("mpc.gen(2:3, PMAX) = [120; 70]; mpc.branch(:, BR_R) = 0;")
    setup = prepare(rpp.Study(case=network, loads=[{"buses": [4], "cv": 0.1}]))
    flow = setup.batch_flows(Outputs.every(network, ["buses_unsupplied"]))(STEP_UP)
    mw = setup.model.input_map.gain[0].real
    assert flow.solve(np.c_[[-20, 9.9, 10.1, 20], np.zeros(4)] / mw).values.ravel().tolist() == [
        0,
        0,
        2,
        2,
    ]


@pytest.mark.parametrize(("branch", "dead"), [(0, []), (4, [5])])
def test_closed_switches_do_not_confuse_the_islands(branch, dead):
    edits = "mpc.bus = mpc.bus([1 1:5], :); mpc.bus(2, 1:2) = [6 1]; mpc.switch = [1 6 0 0 1 0 1];"
    vm_pu = PowerFlow(grid(edits)).without([branch]).solve().vm_pu[0]
    assert np.flatnonzero(np.isnan(vm_pu)).tolist() == dead
