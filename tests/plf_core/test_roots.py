"""A converged result balances, and is the operating point."""

import warnings

import numpy as np
import pandapower
import pandapower.networks
import pandas as pd
import pytest

from plf_core import InputError, ModelWarning, PowerFlow, read_case
from plf_core.formats.structures import network_from_dict
from plf_core.powerflow.input_map import Effect, InputMap, Target
from plf_core.powerflow.operating_point import roots
from plf_core.powerflow.outputs import Outputs
from tests.support import (
    CASES,
    MATPOWER_DATA,
    edited,
    three_bus,
    two_bus,
    two_bus_vm_pu,
    voltages,
)

FLOWS = "vm_pu va_degree p_from_mw q_from_mvar p_to_mw q_to_mvar p_gen_mw q_gen_mvar".split()  # noqa: SIM905


def random_grid(rng):
    """A tree with taps, shifts and impedances of any size; then ordinary meshes and generators."""
    count = rng.integers(2, 9)
    tiny = rng.random(count) < 0.5
    size = 10 ** np.where(tiny, rng.uniform(-18, -3, count), rng.uniform(-3, 0, count))
    z = size * np.exp(1j * rng.uniform(0.3, np.pi / 2, count))
    meshed = rng.random() < 0.4
    branches, held = [], [0]
    for bus in range(1, count):
        ratio = rng.uniform(0.95, 1.05) * (rng.random() < 0.3)
        shift = 0 if meshed or not ratio else rng.choice([0, -30, 150])
        branches.append(
            [rng.integers(bus), bus, z[bus].real, z[bus].imag, 0, 0, 0, 0, ratio, shift, 1]
        )
        if size[bus] > 0.02 and rng.random() < 0.3:
            held.append(bus)
    if meshed:
        branches.append([*rng.choice(count, 2, replace=False), 0.02, 0.3, 0, 0, 0, 0, 0, 0, 1])
    buses = np.zeros((count, 13))
    buses[:, 0], buses[:, 1] = np.arange(count), 1
    buses[held, 1] = [3] + [2] * (len(held) - 1)
    buses[:, 2:4] = rng.uniform([-20, -15], [60, 30], (count, 2)) * (rng.random((count, 1)) < 0.8)
    buses[:, 7:9] = rng.uniform([0.01, -180], [1.5, 180], (count, 2))
    buses[0, 8] = 0
    units = [[bus, 10, 0, 999, -999, rng.uniform(0.99, 1.03), 100, 1, 999, 0] for bus in held]
    return network_from_dict(
        {"baseMVA": 100, "bus": buses, "gen": units, "branch": branches}, "any"
    )


def operating_point(network, scale):
    """Raise the load from zero, with the branch currents as unknowns so that z may vanish."""
    lines, units, count = network.branches, network.generators, len(network.buses)
    tap, z = (
        lines.tap_ratio * np.exp(1j * np.radians(lines.shift_degree)),
        lines.r_pu + 1j * lines.x_pu,
    )
    drops = np.eye(count)[lines.from_bus] / tap[:, None] - np.eye(count)[lines.to_bus]
    load = scale * (network.buses.p_load_mw + 1j * network.buses.q_load_mvar)
    wanted = (np.bincount(units.bus, units.p_mw, count) - load) / 100

    def errors(x, share):
        v, current = np.split(x.view(complex), [count], axis=-1)
        power = v * (current.conj() @ drops) - share * wanted
        power.imag[..., units.bus] = np.abs(v[..., units.bus]) - units.vm_set_pu
        power.real[..., 0] = v.imag[..., 0]
        return np.concatenate([power, v @ drops.T - z * current], axis=-1).view(float)

    idle = np.ones(count, dtype=complex)
    for bus in range(1, count):
        idle[bus] = idle[lines.from_bus[bus - 1]] / tap[bus - 1]
    x = np.r_[idle, 0 * z].view(float)
    for share in np.linspace(0, 1, 11):
        for _ in range(12):
            error = errors(x, share)
            if np.abs(error).max() < 1e-11:
                break
            slopes = (errors(x + 1e-7 * np.eye(x.size), share) - error) / 1e-7
            x = x - np.linalg.lstsq(slopes.T, error)[0]
        else:
            return None
    return x.view(complex)[:count]


def largest_mismatch_mva(network, flows, scale):
    lines, rows = network.branches, np.eye(len(network.buses))
    total = scale[:, None] * (network.buses.p_load_mw + 1j * network.buses.q_load_mvar)
    for end, buses, sign in (
        ("from", lines.from_bus, 1),
        ("to", lines.to_bus, 1),
        ("gen", network.generators.bus, -1),
    ):
        total += sign * (flows[f"p_{end}_mw"] + 1j * flows[f"q_{end}_mvar"]) @ rows[buses]
    return np.abs(total.view(float)).max(axis=1)


def check_random_grid(seed):
    """How many of the grid's scenarios have a solution."""
    network, scale = random_grid(np.random.default_rng(seed)), np.array([1, 0.2, 2.5])
    with warnings.catch_warnings(action="ignore", category=ModelWarning):
        flow = PowerFlow(network, "ignore")
    loads = np.outer(scale, network.buses.p_load_mw), np.outer(scale, network.buses.q_load_mvar)
    flows = flow.solve(*loads, quantities=FLOWS)
    # Twice the tolerance: the reported flows are rounded once more.
    assert (largest_mismatch_mva(network, flows, scale)[flows.converged] < 2e-6).all(), seed
    for found, expected in zip(
        voltages(flows), (operating_point(network, s) for s in scale), strict=True
    ):
        expected = np.full(found.size, np.nan) if expected is None else expected
        np.testing.assert_allclose(found, expected, atol=3e-5, err_msg=f"seed {seed}")
    return flows.converged.sum()


def test_random_grids_give_the_operating_point_or_no_solution():
    assert 500 < sum(map(check_random_grid, range(200))) < 590


@pytest.mark.filterwarnings("ignore:Bus 4 is the added star")
@pytest.mark.parametrize(
    ("name", "vm_pu", "loss_mw"),
    [
        ("star.raw", two_bus_vm_pu(0.4, 0.2, 0.3), 0),
        ("star_ref.raw", 0.92685, 0),
        ("low.m", 0.9503, 0.2215),
    ],
)
def test_a_tiny_impedance_is_a_closed_switch(name, vm_pu, loss_mw):
    flows = PowerFlow(read_case(CASES / "solving" / name)).solve(
        quantities=["vm_pu", "loss_mw", "p_gen_mw"]
    )
    assert flows.vm_pu[0, 2] == pytest.approx(vm_pu, abs=2e-5)
    assert flows["loss_mw"].item() == pytest.approx(loss_mw, abs=1e-4)
    assert flows["p_gen_mw"].item() == pytest.approx(40 + loss_mw, abs=1e-4)


@pytest.mark.filterwarnings("ignore:Bus 4 is the added star")
def test_the_tap_of_a_branch_with_no_impedance_can_move_in_a_lane():
    network = edited(two_bus(40, 20), "branches", x_pu=[1e-15])
    input_map = InputMap.of(
        [[Effect(t, 0, 1)] for t in (Target.INVERSE_TAP, Target.INVERSE_TAP_SQUARED)]
    )
    inverse = 1 / np.linspace(0.9, 1.1, 9)
    batch_flow = PowerFlow(network).batch_flow(Outputs.every(network, ["vm_pu"]), input_map)
    flows = batch_flow.solve(np.c_[inverse, inverse**2] - 1)
    np.testing.assert_allclose(flows.vm_pu[:, 1], inverse, atol=1e-6)


def test_a_tolerance_out_of_reach_is_named_and_has_a_ceiling():
    with pytest.warns(
        ModelWarning, match="1.0e-08 p.u., so that is the tolerance in place of 1e-12"
    ):
        PowerFlow(two_bus(40, 20, x_pu=1e-15), tolerance_pu=1e-12)


def test_a_loop_of_switches_is_named():
    with pytest.warns(
        ModelWarning, match="Branch 3, 4 has almost no impedance, and lies in a loop"
    ):
        PowerFlow(three_bus("mpc.branch(3, 3:4) = [0 1e-12]; mpc.branch(4, :) = mpc.branch(3, :);"))


@pytest.mark.parametrize("q_load_mvar", [20, -300])
def test_a_stored_low_root_is_left(q_load_mvar):
    """With that much capacitive load, the low root is above 0.7 p.u. too."""
    high = two_bus_vm_pu(4, q_load_mvar / 100) if q_load_mvar < 0 else two_bus_vm_pu(1, 0.2)
    p_pu = 4 if q_load_mvar < 0 else 1
    low = 0.2 * np.hypot(p_pu, q_load_mvar / 100) / high
    angle = -np.degrees(np.arctan2(0.2 * p_pu, low**2 + 0.002 * q_load_mvar))
    network = edited(
        two_bus(100 * p_pu, q_load_mvar), "buses", vm_pu=[1, low], va_degree=[0, angle]
    )
    assert PowerFlow(network).solve().vm_pu[0, 1] == pytest.approx(high)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", ["case2848rte", "case1888rte"])
def test_a_grid_with_no_stored_solution_starts_from_dc_angles(name):
    net = getattr(pandapower.networks, name)()
    flows = PowerFlow(read_case(net), "ignore").solve()
    pandapower.runpp(net, init="dc", numba=False)
    np.testing.assert_allclose(flows.vm_pu[0], net.res_bus.vm_pu, atol=1e-6)


@pytest.mark.parametrize("name", ["case60nordic", "case300"])
def test_series_capacitors_do_not_look_like_a_low_root(name, monkeypatch):
    """Neither to the pivots' signs, nor to the eigenvalues that settle a doubt."""
    network, ratios = read_case(MATPOWER_DATA / f"{name}.m"), []
    assert (network.branches.x_pu < 0).any()

    def also_by_eigenvalues(pattern, grid, work):
        ratios.append(roots._nose_ratio(pattern, grid, work))

    monkeypatch.setattr(
        "plf_core.powerflow.operating_point.base_solution.settle_doubt", also_by_eigenvalues
    )
    assert PowerFlow(network).solve().converged.all()
    assert 0 < ratios[0] < 1


@pytest.mark.parametrize("bus", [0, 1, 2])
@pytest.mark.parametrize("part", [0, 1])
@pytest.mark.parametrize("edit", ["", "mpc.branch(2:3, BR_STATUS) = 0;"])
@pytest.mark.filterwarnings("ignore:No reference bus supplies")
def test_a_missing_load_is_refused_at_any_bus(bus, part, edit):
    loads = np.ones((2, 3, 3))
    loads[part, 2, bus] = np.nan
    with pytest.raises(InputError, match=f"scenario 2 has a NaN or infinite load at bus {bus + 1}"):
        PowerFlow(three_bus(edit)).solve(*loads)


@pytest.mark.parametrize("labels", [[3, 1, 2], ["3", "1", "2"], ["c", "a", "b"]])
def test_a_frame_is_matched_by_its_labels(labels):
    flow = PowerFlow(three_bus("mpc.bus_name = {'a'; 'b'; 'c'};"))
    p, q = np.array([[0, 20, 60], [0, 5, 30]]), np.array([[0, 10, 25], [0, 2, 5]])
    frames = [pd.DataFrame(each[:, [2, 0, 1]], columns=labels) for each in (p, q)]
    expected = flow.solve(p, q).values
    np.testing.assert_array_equal(flow.solve(frames[0], frames[1][::-1]).values, expected)
    np.testing.assert_array_equal(flow.solve(*(f.iloc[1] for f in frames)).values, expected[1:])
    np.testing.assert_array_equal(flow.solve(pd.DataFrame(p), pd.DataFrame(q)).values, expected)


@pytest.mark.parametrize(
    ("labels", "message"),
    [([1, 2, 4], "column 4 is no bus"), ([3, 2], "bus 1 has no column"), ([1, 2, 3, 3], "twice")],
)
def test_other_labels_are_refused(labels, message):
    with pytest.raises(InputError, match=message):
        PowerFlow(three_bus()).solve(pd.DataFrame([[1.0] * len(labels)], columns=labels))


@pytest.mark.filterwarnings("ignore:Branch 2 has almost no impedance")
@pytest.mark.parametrize("x_pu", [2e-9, 2e-6])
def test_one_of_two_set_points_across_a_tiny_impedance_gives_way(tmp_path, x_pu):
    (tmp_path / "a.m").write_text(f"""mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 138 1 2 0; 2 2 20 5 0 0 1 1 0 138 1 2 0; 3 2 5 2 0 0 1 1 0 138 1 2 0];
mpc.gen = [1 0 0 999 -999 1 100 1 999 0; 2 10 0 30 -30 1 100 1 99 0; 3 10 0 30 -30 1.02 100 1 99 0];
mpc.branch = [1 2 .01 .1 0 0 0 0 0 0 1; 2 3 {x_pu / 2} {x_pu} 0 0 0 0 0 0 1];""")
    flows = PowerFlow(read_case(tmp_path / "a.m")).solve(quantities=["vm_pu", "q_gen_mvar"])
    # The unit with the higher set point is at Qmax, and the other holds both buses.
    np.testing.assert_allclose(flows["vm_pu"][0], 1, atol=1e-5)
    assert flows["q_gen_mvar"][0, 2] == pytest.approx(30, abs=0.01)
