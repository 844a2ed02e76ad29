"""Buses that switch between PV and PQ while the load flow stays on the shared factors."""

import numpy as np
import pytest

from plf_core import PowerFlow, read_case
from plf_core.formats.matpower_layout import fields_of_network
from plf_core.formats.structures import network_from_dict
from plf_core.powerflow import batch_flow
from plf_core.powerflow.input_map import Effect, InputMap, Target
from plf_core.powerflow.outputs import Outputs
from tests.support import (
    MATPOWER_DATA,
    bus_sums,
    dense_admittance,
    edited,
    random_loads,
    two_bus,
    two_bus_vm_pu,
    voltages,
)


def check_solutions(network, v, p_load_mw, q_load_mvar):
    """Balance and complementarity, from the voltages alone. Returns which buses hold theirs."""
    units, kind = network.generators, network.buses.type
    made = v * (v @ dense_admittance(network).T).conj() * network.base_mva
    made += p_load_mw + 1j * q_load_mvar
    assert np.abs(made.real - bus_sums(network, units.p_mw))[:, kind != 3].max() < 2e-6
    assert np.abs(made.imag[:, kind == 1]).max(initial=0) < 2e-6
    vm_set_pu = np.zeros(kind.size)
    vm_set_pu[network.bus_rows(units.bus)] = units.vm_set_pu
    above = np.abs(v) - vm_set_pu
    to_most = (bus_sums(network, units.q_max_mvar) - made.imag)[:, kind == 2]
    to_least = (made.imag - bus_sums(network, units.q_min_mvar))[:, kind == 2]
    assert min(to_most.min(), to_least.min()) > -2e-6
    assert to_most[above[:, kind == 2] < -3e-8].max(initial=0) < 2e-6
    assert to_least[above[:, kind == 2] > 3e-8].max(initial=0) < 2e-6
    return (kind != 1) & (np.abs(above) < 3e-8)


def determinant_sign(network, v, holds):
    terms = v[:, None] * (dense_admittance(network) * v).conj()
    own = np.diag(terms.sum(axis=1))
    slopes = np.c_[1j * (own - terms), own + terms]
    free = np.r_[network.buses.type != 3, ~holds]
    return np.linalg.slogdet(np.r_[slopes.real, slopes.imag][free][:, free])[0]


def grid_of(ends, x_pu, p_mw, q_range_mvar, vm_set_pu):
    """Bus 0 is the reference. Those after it have a generator each, as far as set points go."""
    count, held = len(p_mw), len(vm_set_pu)
    buses, units, branches = np.zeros((count, 13)), np.zeros((held, 10)), np.zeros((len(ends), 11))
    buses[:, 0], buses[:, 2], buses[:, 3], buses[:, 7] = range(count), p_mw, 0.2 * p_mw, 1
    buses[:, 1] = [3] + [2] * (held - 1) + [1] * (count - held)
    units[:, 0], units[:, [4, 3]], units[:, 5] = range(held), q_range_mvar, vm_set_pu
    units[:, 6:9] = 100, 1, 9999
    branches[:, :2], branches[:, 2], branches[:, 3], branches[:, 10] = ends, 0.1 * x_pu, x_pu, 1
    case = {"baseMVA": 100, "bus": buses, "gen": units, "branch": branches}
    return network_from_dict(case, "made")


def weak_grid(rng):
    """With set points so low that a bus may be beyond its nose as soon as it lets go."""
    count = rng.integers(2, 7)
    held = rng.integers(2, count + 1)
    ends = [(rng.integers(bus), bus) for bus in range(1, count)] + [(0, count - 1)]
    return grid_of(
        ends,
        rng.uniform(0.1, 0.5, count),
        rng.uniform(0, 250 / count, count),
        np.sort(rng.uniform(-150, 100, (held, 2))),
        np.r_[1, rng.uniform(0.45, 1.05, held - 1)],
    )


def watch_queues(monkeypatch):
    """The workspaces in which scenarios wait for Newton's method."""
    queues, queue_beside = [], batch_flow.queue_beside

    def recorded(work):
        queues.append(queue_beside(work))
        return queues[-1]

    monkeypatch.setattr(batch_flow, "queue_beside", recorded)
    return queues


def test_a_large_grid_switches_dozens_of_buses_without_newtons_method(monkeypatch):
    network = read_case(MATPOWER_DATA / "case1354pegase.m")
    loads = random_loads(network, 21, 0.05)
    flow = PowerFlow(network, threads=1)
    queues = watch_queues(monkeypatch)
    holds = check_solutions(network, voltages(flow.solve(*loads)), *loads)
    assert (holds != holds[0]).any(axis=0).sum() > 15
    assert not queues[0].voltage.any()


@pytest.mark.parametrize(("name", "most"), [("ieee14", 2.0), ("ieee30", 1.8), ("ieee57", 1.6)])
def test_solutions_up_to_collapse_are_consistent_and_on_the_upper_branch(name, most):
    network, scale = read_case(name), np.linspace(0.3, most, 150)[:, None]
    p, q = (scale * each for each in random_loads(network, scale.size, 0.1))
    flows = PowerFlow(network).solve(p, q)
    solved = flows.converged
    assert solved[:100].all()
    assert not solved.all()
    v = voltages(flows)[solved]
    holds = check_solutions(network, v, p[solved], q[solved])
    assert all(determinant_sign(network, *each) > 0 for each in zip(v, holds, strict=True))


def test_a_bus_that_lets_go_beyond_its_nose_gives_no_low_root():
    """With no Q range, any voltage suits the unit. Only the small system's pivot tells."""
    network = edited(two_bus(150, 0), "buses", type=[3, 2])
    low_pu = 0.2 * 1.5 / two_bus_vm_pu(1.5, 0)
    units = [[1, 0, 0, 999, -999, 1, 100, 1, 999, 0], [2, 0, 0, 0, 0, low_pu, 100, 1, 999, 0]]
    fields = fields_of_network(network) | {"baseMVA": 100, "gen": units}
    flow = PowerFlow(network_from_dict(fields, "low"))
    assert flow.solve().vm_pu[0, 1] == pytest.approx(low_pu)
    flows = flow.solve(None, [[0, -1], [0, 0.1], [0, 1]])
    assert not (flows.vm_pu[:, 1] < 0.7).any()


def test_weak_grids_give_no_low_root():
    solutions = 0
    for seed in range(150):
        network = weak_grid(np.random.default_rng(seed))
        p, q = random_loads(network, 24, 0.5, seed)
        flows = PowerFlow(network).solve(p, q)
        if (solved := flows.converged).any():
            v = voltages(flows)[solved]
            holds = check_solutions(network, v, p[solved], q[solved])
            signs = [determinant_sign(network, *each) for each in zip(v, holds, strict=True)]
            assert min(signs) > 0, seed
            solutions += solved.sum()
    assert solutions > 1500


def test_more_switches_than_the_small_system_holds():
    """Scenarios switch 0 to 40 of 400 buses, so the stored responses overflow too."""
    rng, count = np.random.default_rng(0), 401
    ends = [(0, bus) for bus in range(1, count)]
    network = grid_of(ends, np.full(count - 1, 0.1), np.full(count, 10.0), [-9, 9], np.ones(count))
    p, q = random_loads(network, 83, 0.05)
    q += rng.choice([-15, 15], q.shape) * (rng.random(q.shape) < rng.uniform(0, 0.1, (len(q), 1)))
    flow = PowerFlow(network, threads=1)
    flows = flow.solve(p, q)
    switches = (~check_solutions(network, voltages(flows), p, q)).sum(axis=1)
    assert switches.min() < 5 < 35 < switches.max()
    np.testing.assert_array_equal(flow.solve(p[::-1], q[::-1]).values[::-1], flows.values)


def test_a_scenario_alone_gives_the_same_bits_as_among_others():
    network = read_case(MATPOWER_DATA / "case1354pegase.m")
    p, q = random_loads(network, 99, 0.08)
    p[5] *= 3
    flows = PowerFlow(network, threads=2).solve(p, q)
    assert flows.converged.sum() == 98
    flow = PowerFlow(network, threads=1)
    for n in range(0, len(p), 7):
        np.testing.assert_array_equal(flow.solve(p[n], q[n]).values[0], flows.values[n])


def test_shunts_and_set_points_that_differ_by_lane():
    network, rng = read_case("ieee118"), np.random.default_rng(0)
    units, shunts = network.generators, np.flatnonzero(network.buses.type == 1)
    effects = [[Effect(Target.SHUNT, row, 1)] for row in shunts]
    effects += [[Effect(Target.SET_POINT, row, 1)] for row in network.bus_rows(units.bus)]
    changes = np.c_[rng.uniform(-10, 10, (11, shunts.size)), rng.normal(0, 0.01, (11, len(units)))]
    outputs = Outputs.every(network, ["vm_pu", "va_degree"])
    flows = PowerFlow(network).batch_flow(outputs, InputMap.of(effects)).solve(changes)
    for v, change in zip(voltages(flows), changes, strict=True):
        bs_mvar = network.buses.bs_mvar + np.bincount(shunts, change[: shunts.size], v.size)
        planned = edited(network, "generators", vm_set_pu=units.vm_set_pu + change[shunts.size :])
        planned = edited(planned, "buses", bs_mvar=bs_mvar)
        check_solutions(planned, v[None], network.buses.p_load_mw, network.buses.q_load_mvar)
