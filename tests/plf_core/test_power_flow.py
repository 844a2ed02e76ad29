import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from plf_core import InputError, ModelWarning, PowerFlow, Status, read_case
from plf_core.powerflow.outputs import QUANTITIES
from tests.support import (
    DATA,
    MATPOWER_DATA,
    bus_sums,
    dense_admittance,
    edited,
    random_loads,
    textbook_voltages,
    three_bus,
    two_bus,
    two_bus_vm_pu,
    voltages,
)

SOLUTIONS = list(pd.read_csv(DATA / "matpower_solutions.csv").itertuples())


def balanced_flows(network, q_limits, p_load_mw=None, q_load_mvar=None):
    """Every quantity, after checking Kirchhoff's law at each bus."""
    flows = PowerFlow(network, q_limits).solve(p_load_mw, q_load_mvar, quantities=QUANTITIES)
    p = network.buses.p_load_mw if p_load_mw is None else p_load_mw
    q = network.buses.q_load_mvar if q_load_mvar is None else q_load_mvar
    v = voltages(flows)
    injected = v * (v @ dense_admittance(network).T).conj() * network.base_mva
    made = [
        bus_sums(network, p_gen) + 1j * bus_sums(network, q_gen)
        for p_gen, q_gen in zip(flows["p_gen_mw"], flows["q_gen_mvar"], strict=True)
    ]
    assert np.abs(np.array(made) - p - 1j * q - injected).max() < 1e-5
    by_branch = (flows["p_from_mw"] + flows["p_to_mw"]).sum(axis=1)
    np.testing.assert_allclose(flows["loss_mw"][:, 0], by_branch, atol=1e-7)
    return flows


@pytest.mark.parametrize("known", SOLUTIONS, ids=lambda row: row.case)
def test_agrees_with_matpower(known):
    network = read_case(MATPOWER_DATA / f"{known.case}.m")
    with warnings.catch_warnings(record=True, action="always") as said:
        flows = PowerFlow(network, "ignore").solve(quantities=["vm_pu", "loss_mw"])
    assert ["DC lines" in str(note.message) for note in said] == [True] * (
        known.case == "case_RTS_GMLC"
    )
    vm_pu = flows.vm_pu[0]
    assert vm_pu.size == known.buses
    assert [vm_pu.min(), vm_pu.max(), vm_pu.mean()] == pytest.approx(
        [known.vm_min_pu, known.vm_max_pu, known.vm_mean_pu], abs=1e-6
    )
    assert [network.buses.p_load_mw.sum(), flows["loss_mw"].item()] == pytest.approx(
        [known.load_mw, known.loss_mw], abs=1e-3
    )


@pytest.mark.filterwarnings("ignore:::pandapower", "ignore::DeprecationWarning")
@pytest.mark.parametrize("name", ["ieee30", "ieee118"])
def test_q_limits_agree_with_pandapower(name):
    import pandapower
    from pandapower.converter.pypower import from_ppc

    from plf_core.formats.matpower_layout import fields_of_network

    network = read_case(name)
    # pandapower's converter needs one voltage level to keep a line's charging as it is.
    level = edited(network, "buses", base_kv=np.full(len(network.buses), 100.0))
    case = {key: np.array(value) for key, value in fields_of_network(level).items()}
    net = from_ppc({**case, "baseMVA": network.base_mva})
    net.trafo["i0_percent"] = 0.0
    for row in np.flatnonzero(network.branches.is_transformer & (network.branches.b_pu != 0)):
        assert network.branches.tap_ratio[row] == 1  # converted to a line, charging included
    pandapower.runpp(net, enforce_q_lims=True, trafo_model="pi", tolerance_mva=1e-9, numba=False)
    flows = balanced_flows(network, "enforce")
    np.testing.assert_allclose(flows.vm_pu[0], net.res_bus.vm_pu, atol=1e-7)
    np.testing.assert_allclose(flows.va_degree[0], net.res_bus.va_degree, atol=1e-5)
    assert np.abs(flows.vm_pu - PowerFlow(network, "ignore").solve().vm_pu).max() > 1e-3


@pytest.mark.parametrize(("name", "spread"), [("ieee30", 0.3), ("rts24", 0.1), ("ieee57", 0.15)])
def test_batches_agree_with_a_textbook_newton(name, spread):
    network = read_case(name)
    loads = random_loads(network, 101, spread)
    flows = balanced_flows(network, "ignore", *loads)
    np.testing.assert_allclose(voltages(flows), textbook_voltages(network, *loads), atol=1e-7)


@given(st.floats(-179, 179), st.floats(-20, 20), st.floats(0.9, 1.1), st.floats(-10, 30))
def test_shifters_taps_shunts_and_any_reference_angle(reference, shift, ratio, bs_mvar):
    network = three_bus(
        f"mpc.bus(:, VA) = {reference}; mpc.branch(3, [TAP SHIFT]) = [{ratio}, {shift}];"
        f"mpc.bus(3, [GS BS]) = [4, {bs_mvar}];"
    )
    loads = network.buses.p_load_mw[None], network.buses.q_load_mvar[None]
    flows = balanced_flows(network, "ignore")
    np.testing.assert_allclose(voltages(flows), textbook_voltages(network, *loads), atol=1e-7)
    assert flows.va_degree[0, 0] == pytest.approx(reference, abs=1e-11)


def test_loading_is_the_larger_end_current_over_the_rating():
    flows = balanced_flows(three_bus(), "ignore")
    ends = [
        np.hypot(flows[f"p_{end}_mw"][0, 1], flows[f"q_{end}_mvar"][0, 1]) / flows.vm_pu[0, bus]
        for end, bus in (("from", 1), ("to", 2))
    ]
    assert flows["loading_percent"][0, 1] == pytest.approx(100 * max(ends) / 80)
    assert np.isnan(flows["loading_percent"][0, 2])


@pytest.mark.parametrize("own_load_mw", [50, 400])
def test_solves_up_to_the_nose_and_gives_nan_beyond(own_load_mw):
    p_mw = np.r_[np.linspace(0, 249.9, 40), 250.1, 300, 1e6]
    flows = PowerFlow(two_bus(own_load_mw, 0)).solve(np.c_[0 * p_mw, p_mw])
    np.testing.assert_allclose(flows.vm_pu[:, 1], two_bus_vm_pu(p_mw / 100, 0), atol=1e-6)
    assert flows.status.tolist() == [Status.CONVERGED] * 40 + [Status.DIVERGED] * 3


@pytest.mark.parametrize("name", ["ieee30", "ieee57", "ieee118"])
def test_each_unit_ends_at_its_set_point_or_on_the_right_side_of_it(name):
    network = read_case(name)
    units, rows = network.generators, network.bus_rows(network.generators.bus)
    flows = balanced_flows(network, "enforce", *random_loads(network, 500, 0.12))
    free = network.buses.type[rows] == 3
    q, above = flows["q_gen_mvar"], flows.vm_pu[:, rows] - units.vm_set_pu
    assert (free | ((q < units.q_max_mvar + 1e-5) & (q > units.q_min_mvar - 1e-5))).all()
    assert np.abs(q - units.q_max_mvar)[above < -1e-7].max() < 1e-5
    assert np.abs(q - units.q_min_mvar)[above > 1e-7].max(initial=0) < 1e-5
    assert np.abs(above[:, free]).max() < 1e-9


def test_a_bus_that_is_limited_at_the_mean_returns_to_its_set_point():
    network = three_bus("mpc.gen(2, [QMAX QMIN]) = [-5 -60];")
    flows = PowerFlow(network).solve(None, [[0, 10, 25], [0, -15, 5]])
    assert flows.vm_pu[0, 1] < 1.008
    assert flows.vm_pu[1, 1] == pytest.approx(1.01, abs=1e-8)


@pytest.mark.parametrize("q_limits", ["enforce", "ignore"])
def test_a_result_does_not_depend_on_neighbours_or_threads(q_limits):
    network = read_case("ieee118")
    p, q = random_loads(network, 4001, 0.15)
    p[::97] *= 4
    whole = PowerFlow(network, q_limits, threads=1).solve(p, q)
    assert 0 < (~whole.converged).sum() < 100
    order = np.random.default_rng(1).permutation(len(p))[:3777]
    mixed = PowerFlow(network, q_limits, threads=2).solve(p[order], q[order])
    np.testing.assert_array_equal(mixed.values, whole.values[order])
    np.testing.assert_array_equal(mixed.iterations, whole.iterations[order])


@pytest.mark.parametrize(
    "limits", ["[4 -2; 1 -6]", "[3 3; 2 -9]", "[2 2; 3 3]", "[Inf -Inf; 1 -1]", "[Inf 2; 1 -Inf]"]
)
def test_units_on_one_bus_share_within_their_ranges(limits):
    network = three_bus(f"mpc.gen(3, :) = mpc.gen(2, :); mpc.gen(2:3, [QMAX QMIN]) = {limits};")
    q_load_mvar = np.outer(np.linspace(-3, 3, 25), [0, 10, 25])
    q = balanced_flows(network, "enforce", None, q_load_mvar)["q_gen_mvar"][:, 1:]
    assert (q <= network.generators.q_max_mvar[1:] + 1e-5).all()
    assert (q >= network.generators.q_min_mvar[1:] - 1e-5).all()


def test_a_pv_bus_with_no_unit_is_pq_and_a_unit_on_a_pq_bus_is_fixed():
    idle = balanced_flows(three_bus("mpc.gen(2, GEN_STATUS) = 0;"), "enforce")
    cancelled = "mpc.bus(2, [BUS_TYPE PD QD]) = [1 50 17]; mpc.gen(2, QG) = 7;"
    np.testing.assert_allclose(idle.vm_pu, balanced_flows(three_bus(cancelled), "enforce").vm_pu)


def test_bus_numbers_are_labels():
    relabelled = three_bus(
        "label = [700; 5; 31]; mpc.bus(:, 1) = label; mpc.bus = mpc.bus([3 1 2], :);"
        "mpc.gen(:, 1) = label(mpc.gen(:, 1)); mpc.branch(:, 1:2) = label(mpc.branch(:, 1:2));"
    )
    expected = PowerFlow(three_bus()).solve().vm_pu[:, [2, 0, 1]]
    np.testing.assert_allclose(PowerFlow(relabelled).solve().vm_pu, expected)


def test_an_islanded_bus_has_no_voltage_and_its_load_is_reported():
    with pytest.warns(ModelWarning, match="bus 3: .* 60 MW of load is lost"):
        flows = PowerFlow(three_bus("mpc.branch(2:3, BR_STATUS) = 0;")).solve()
    assert flows.converged[0]
    np.testing.assert_allclose(flows.vm_pu[0], [1.02, 1.01, np.nan])


def test_an_island_with_no_reference_gets_one():
    with pytest.warns(ModelWarning, match="serves as"):
        flow = PowerFlow(three_bus("mpc.bus(1, 2) = PV;"))
    np.testing.assert_allclose(flow.solve().values, PowerFlow(three_bus()).solve().values)


def test_every_reference_bus_holds_its_magnitude_and_angle():
    flow = PowerFlow(three_bus("mpc.bus(2, BUS_TYPE) = REF; mpc.bus(2, VA) = -3;"))
    flows = flow.solve(quantities=["vm_pu", "va_degree", "p_gen_mw", "loss_mw"])
    assert flows.vm_pu[0, :2] == pytest.approx([1.02, 1.01])
    assert flows.va_degree[0, :2] == pytest.approx([0, -3])
    assert flows["p_gen_mw"].sum() == pytest.approx(80 + flows["loss_mw"].item())


def test_a_dc_line_acts_as_injections():
    link = "mpc.dcline = [1 3 1 20 0 0 4 1 1 0 50 -9 9 -9 9 1 0.05];"
    with pytest.warns(ModelWarning, match="DC lines"):
        flow = PowerFlow(three_bus(link))
    expected = PowerFlow(three_bus()).solve([20, 20, 60 - 18], [0, 10, 25 - 4])
    np.testing.assert_allclose(flow.solve().values, expected.values, atol=1e-7)


def test_falls_back_to_pivoting_where_a_pivot_vanishes():
    # Bus 1 sits between a reactor and a series capacitor, whose admittances cancel.
    network = three_bus(
        """mpc.bus = mpc.bus([3 3 3 1], :); mpc.bus(:, 1) = 1:4; mpc.bus(1, [PD QD]) = 0;
        mpc.gen = mpc.gen(1, :); mpc.gen(1, [GEN_BUS VG]) = [4 1];
        mpc.branch = mpc.branch([1 1 1 1], :);
        mpc.branch(:, 1:5) = [1 2 0 0.125 0; 1 3 0 -0.125 0; 2 4 0.01 0.1 0; 3 4 0.01 0.2 0];"""
    )
    assert PowerFlow(network)._needs_pivoting
    loads = random_loads(network, 11, 0.1)
    flows = balanced_flows(network, "ignore", *loads)
    np.testing.assert_allclose(voltages(flows), textbook_voltages(network, *loads), atol=1e-7)


def test_changed_controls_equal_a_new_load_flow():
    network = read_case("ieee57")
    ratios = np.where(network.branches.is_transformer, 0.97, 1)
    controls = network.buses.bs_mvar + 1, ratios
    loads = random_loads(network, 20, 0.1)
    reused = PowerFlow(network).with_controls(*controls).solve(*loads)
    fresh = PowerFlow(network.with_controls(*controls)).solve(*loads)
    np.testing.assert_allclose(voltages(reused), voltages(fresh), atol=1e-7)


def test_an_empty_batch_is_empty():
    assert PowerFlow(three_bus()).solve(np.zeros((0, 3))).vm_pu.shape == (0, 3)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda flow: flow.solve(np.zeros((2, 4))), r"give \(scenarios, 3\)"),
        (lambda flow: flow.solve(np.zeros((2, 3)), np.zeros((5, 3))), "2 rows of P and 5 of Q"),
        (lambda flow: flow.solve([[0, 1, 1], [0, 1, np.nan]]), "scenario 1 has a NaN"),
        (lambda flow: flow.solve(quantities=["vm"]), "did you mean 'vm_pu'"),
        (lambda flow: flow.solve()["loss_mw"], "add it to `quantities`"),
        (lambda flow: PowerFlow(flow.network, "on"), "enforce, ignore"),
        (lambda flow: PowerFlow(flow.network, threads=0), "threads is 0"),
        (lambda _: PowerFlow(three_bus("mpc.gen(2, QMIN) = 50;")), "gen row 2: no output"),
    ],
)
def test_bad_arguments_are_named(call, words):
    with pytest.raises(InputError, match=words):
        call(PowerFlow(three_bus()))
