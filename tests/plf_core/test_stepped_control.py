"""Automatic taps and banks, beside pandapower's controllers."""

import itertools

import numpy as np
import pandapower
import pytest
from pandapower import control, networks

import rpp
from plf_core import PowerFlow, Status, read_case, write_case
from plf_core.powerflow.outputs import Outputs
from rpp.study.setup import prepare
from tests.random_nets import assert_solves_as_pandapower, random_net
from tests.support import CASES, DATA, from_text

pytestmark = pytest.mark.filterwarnings(
    "ignore::plf_core.ModelWarning", "ignore::DeprecationWarning", "ignore::FutureWarning"
)
OLTC = CASES / "controls" / "oltc.json"
RAW = (DATA / "five_bus.raw").read_text()


def feeder(lower_pu=1.0, upper_pu=1.02):
    net = pandapower.from_json(str(OLTC))
    controller = net.controller.object[0]
    controller.vm_lower_pu, controller.vm_upper_pu = lower_pu, upper_pu
    return net


def scaled(network, factors):
    load_mva = np.outer(factors, network.load_mva) - network.static_mva
    return load_mva.real, load_mva.imag


def test_fixed_is_the_default_and_names_the_switch():
    fixed, automatic = rpp.pf(OLTC), rpp.pf(OLTC, controls="automatic")
    assert [each.buses.vm_pu.min() for each in (fixed, automatic)] == pytest.approx(
        [0.9446, 0.9776], abs=5e-5
    )
    assert any("--controls automatic" in note for note in fixed.notes)
    assert not any("automatic" in note for note in automatic.notes)


def test_scenarios_of_a_real_grid_end_where_pandapowers_controllers_do():
    """benchmarks/voltage_control.py does the same for 200 scenarios, and for SimBench."""
    net, rng = networks.mv_oberrhein(), np.random.default_rng(1)
    control.DiscreteTapControl(net, net.trafo.index[0], 1.0, 1.02)
    control.DiscreteTapControl(net, net.trafo.index[1], 1.03, 1.05)
    network, factors = read_case(net), rng.uniform(0.1, 1.5, 8)
    flows = PowerFlow(network, controls="automatic").solve(
        *scaled(network, factors), quantities=["vm_pu", "tap_position"]
    )
    start, scaling, found = net.trafo.tap_pos.copy(), net.load.scaling.copy(), set()
    for factor, vm_pu, positions in zip(factors, flows.vm_pu, flows["tap_position"], strict=True):
        net.trafo["tap_pos"], net.load["scaling"] = start.copy(), scaling * factor
        pandapower.runpp(net, run_control=True, numba=False)
        assert positions[len(net.line) :].tolist() == net.trafo.tap_pos.tolist()
        np.testing.assert_allclose(
            vm_pu[network.bus_rows(net.bus.index + 1)], net.res_bus.vm_pu, atol=1e-6
        )
        found.add(tuple(net.trafo.tap_pos))
    assert len(found) > 2


@pytest.mark.parametrize("seed", range(6))
def test_random_nets_with_taps_and_then_a_bank(seed, tmp_path):
    """pandapower solves the grid at our final settings, where every controller must be content."""
    net = random_net(rng := np.random.default_rng(100 + seed))
    for kind, side in (("trafo", "lv"), ("trafo3w", "mv")):
        net[kind]["tap_changer_type"] = net[kind].tap_changer_type.replace(
            {None: "Ratio", "nan": "Ratio"}
        )
        low_pu = rng.uniform(0.97, 1.03)
        control.DiscreteTapControl(net, 0, low_pu, low_pu + 0.03, side, kind)
    control.DiscreteShuntController(net, 0, rng.uniform(0.98, 1.0), tol=0.01, level=1)
    pandapower.to_json(net, str(tmp_path / "net.json"))
    write_case(read_case(tmp_path / "net.json"), tmp_path / "net.m")
    result = rpp.pf(tmp_path / "net.m", "ignore", "automatic")
    positions = result.branches.tap_position.dropna().tolist()
    net.trafo["tap_pos"], net.trafo3w["tap_pos"] = positions
    net.shunt["step"] = result.banks.state.astype(int)
    assert_solves_as_pandapower(read_case(net), net)
    np.testing.assert_allclose(result.buses.vm_pu[:10], net.res_bus.vm_pu, atol=1e-6)
    own = rpp.pf(net, "ignore").branches
    for name in ("p_from_mw", "q_to_mvar", "loading_percent"):
        np.testing.assert_allclose(result.branches[name], own[name], atol=1e-4)
    np.testing.assert_allclose(result.buses.l_index, rpp.pf(net, "ignore").buses.l_index, atol=1e-6)
    at_end = [
        *(abs(net[k].tap_pos[0] - net[k].tap_neutral[0]) == 3 for k in ("trafo", "trafo3w")),
        net.shunt.step[0] in (0, 3),
    ]
    inside = (
        result.regulators.vm_pu - result.regulators.vm_set_pu
    ).abs() <= result.regulators.deadband_pu / 2
    assert (inside | at_end).all()


def test_the_two_sides_give_the_lowest_and_the_highest_resting_position():
    network, factors = read_case(feeder(0.98, 1.04)), np.linspace(0.1, 1.3, 25)
    changer, loads = network.tap_positions.changers[1], scaled(network, factors)
    by_position = np.array(
        [
            PowerFlow(
                network.with_controls(network.buses.bs_mvar, np.array([1, changer.ratio_at(at)]))
            )
            .solve(*loads)
            .vm_pu[:, 1]
            for at in range(-9, 10)
        ]
    )
    resting = np.where((by_position >= 0.98) & (by_position <= 1.04), by_position, np.nan)
    flow = PowerFlow(network, controls="automatic")
    below, above = (side.solve(*loads).vm_pu[:, 1] for side in flow.from_both_sides())
    np.testing.assert_allclose(
        [below, above], [np.nanmin(resting, 0), np.nanmax(resting, 0)], atol=1e-7
    )
    edges = [side.solve(*loads).vm_pu[:, 1] for side in flow.from_both_sides(continuous=True)]
    np.testing.assert_allclose(edges, np.outer([0.98, 1.04], np.ones(25)), atol=1e-7)


def test_a_continuous_tap_holds_its_set_point():
    net = feeder()
    net.controller["in_service"] = False
    control.ContinuousTapControl(net, 0, 1.013, tol=1e-8)
    result = rpp.pf(net, controls="automatic")
    pandapower.runpp(net, run_control=True, numba=False)
    assert result.branches.tap_position[1] == pytest.approx(net.trafo.tap_pos[0], abs=1e-3)
    np.testing.assert_allclose(result.buses.vm_pu, net.res_bus.vm_pu, atol=1e-6)


def test_a_deadband_within_one_step_never_settles():
    result = rpp.pf(net := feeder(1.008, 1.012), controls="automatic")
    assert (result.converged, "back and forth" in result.reason) == (False, True)
    assert any("more than its deadband of 0.004" in note for note in result.notes)
    flows = PowerFlow(network := read_case(net), controls="automatic").solve(
        *scaled(network, np.linspace(0.2, 1.2, 50))
    )
    assert set(flows.status) == {Status.CONVERGED, Status.UNSETTLED}
    assert np.isnan(flows.vm_pu[~flows.converged]).all()
    assert (np.abs(flows.vm_pu[flows.converged, 1] - 1.01) <= 0.002).all()


def test_a_scenario_depends_on_neither_its_neighbours_nor_the_threads(tmp_path):
    network = from_text(
        tmp_path, "a.raw", RAW.replace("1.05,0.95", "1.03,1.0").replace("253.0,207.0", "239,230")
    )
    loads = scaled(network, np.random.default_rng(2).uniform(0.2, 2.2, 40_000))
    one, two = (
        PowerFlow(network, threads=n, controls="automatic").solve(
            *loads, quantities=["vm_pu", "bank_state"]
        )
        for n in (1, 2)
    )
    np.testing.assert_array_equal(one.values, two.values)
    assert np.unique(one["bank_state"][one.converged]).size > 2
    few = PowerFlow(network, controls="automatic").solve(*(each[7::997] for each in loads))
    np.testing.assert_array_equal(few.vm_pu, one.vm_pu[7::997])


def test_simbenchs_columns_make_parallel_taps_move_together():
    net = networks.example_simple()
    pandapower.create_transformer(net, *net.trafo.loc[0, ["hv_bus", "lv_bus", "std_type"]])
    net.gen["in_service"], net.trafo["tap_changer_type"] = False, None
    net.trafo[["autoTap", "autoTapSide", "autoTapSetp"]] = 1, "lv", 1.07
    result = rpp.pf(net, controls="automatic")
    assert result.branches.tap_position.dropna().tolist() == [-3, -3]
    assert result.regulators.deadband_pu.tolist() == [0.0225] * 2


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (",1,5,253.0", ",1,77,253.0", "regulate no bus of the file, so they never act: branch 2"),
        (",1,5,253.0", ",2,5,253.0", "regulate a flow, so they never act: branch 2"),
        (
            "5,1,0,1,1.05,0.95",
            "5,1,0,1,1.09,1.06",
            "fight over bus 5: the tap of branch 2 wants 1 ± 0.05, and bank 1 wants 1.075",
        ),
    ],
)
def test_a_files_faulty_control_is_named(tmp_path, old, new, words):
    notes = rpp.pf(from_text(tmp_path, "a.raw", RAW.replace(old, new)), controls="automatic").notes
    assert words in " ".join(notes)


def test_an_unknown_controller_is_named(tmp_path):
    control.ConstControl(net := feeder(), "load", "p_mw", 0)
    pandapower.to_json(net, str(tmp_path / "net.json"))
    for case in (net, tmp_path / "net.json"):
        assert "of the kind ConstControl, so they never act: controller 1" in " ".join(
            rpp.pf(case).notes
        )


def cascade(rng):
    """Two taps in series and a bank, with bands and a load drawn at random."""
    net = pandapower.create_empty_network()
    pandapower.create_buses(net, 5, [380, 110, 110, 20, 20])
    pandapower.create_ext_grid(net, 0, rng.uniform(0.99, 1.02))
    pandapower.create_transformer(net, 0, 1, "160 MVA 380/110 kV")
    pandapower.create_transformer(net, 2, 3, "25 MVA 110/20 kV")
    pandapower.create_line(net, 1, 2, 20, "149-AL1/24-ST1A 110.0")
    pandapower.create_line(net, 3, 4, rng.uniform(2, 8), "NA2XS2Y 1x240 RM/25 12/20 kV")
    pandapower.create_load(net, 4, rng.uniform(2, 8), rng.uniform(1, 4))
    pandapower.create_shunt(net, 4, -1, step=rng.integers(6), max_step=5)
    net.trafo["tap_pos"], net.trafo["tap_min"], net.trafo["tap_max"] = rng.integers(-3, 4, 2), -3, 3
    for trafo, low in enumerate(rng.uniform(0.98, 1.01, 2)):
        control.DiscreteTapControl(net, trafo, low, low + rng.uniform(0.02, 0.035))
    control.DiscreteShuntController(net, 0, rng.uniform(0.97, 1.01), tol=0.01)
    return read_case(net)


@pytest.mark.parametrize("seed", range(8))
def test_every_state_in_which_regulators_can_rest_lies_within_a_verdicts_bounds(seed):
    network = cascade(np.random.default_rng(seed))
    table, fixed, resting = network.regulators, PowerFlow(network), []
    bs_mvar, ratios = network.buses.bs_mvar.copy(), network.branches.tap_ratio.copy()
    for state in itertools.product(range(7), range(7), range(6)):
        ratios[2:], bs_mvar[4] = 1.045 - 0.015 * np.array(state[:2]), state[2]
        vm_pu = fixed.with_controls(bs_mvar.copy(), ratios.copy()).solve().vm_pu[0]
        surplus = (vm_pu[table.bus - 1] - table.vm_set_pu) / (table.deadband_pu / 2)
        rises, falls = (
            np.less(state, (6, 6, 5)) & (surplus < -1),
            np.greater(state, 0) & (surplus > 1),
        )
        resting += [vm_pu] * (not (rises | falls).any())
    setup = prepare(rpp.Study(case=network, power_flow={"controls": "automatic"}))
    outputs = Outputs.every(network, ["vm_pu"])
    flow = setup.batch_flows(outputs, both_sides=True)()
    bounds = np.concatenate(flow.solve(np.zeros((1, 0)))._extremes)
    assert len(resting) > 1
    assert (np.min(resting, axis=0) >= bounds[0] - 1e-6).all()
    assert (np.max(resting, axis=0) <= bounds[1] + 1e-6).all()
