"""Q(V) curves, compensators and remote regulation, beside other load flows."""

from dataclasses import replace

import numpy as np
import pandapower
import pypowsybl
import pytest
from pandapower import networks
from scipy.optimize import brentq

import rpp
from plf_core import Compensator, PowerFlow, Pv, Regulator, read_case
from plf_core.controls.placement import with_control_blocks
from plf_core.network.tables.regulators import Regulators
from plf_core.powerflow.equipment import Equipment, Plant
from plf_core.powerflow.solver import EquippedPowerFlow
from tests.support import CASES, edited, from_text, textbook_voltages, two_bus, two_bus_vm_pu

pytestmark = pytest.mark.filterwarnings(
    "ignore::plf_core.ModelWarning", "ignore::DeprecationWarning", "ignore::FutureWarning"
)
REMOTE = (CASES / "controls" / "remote.raw").read_text()
IEEE14 = read_case("ieee14")
FACTORS = np.linspace(0.2, 2.0, 10)


def textbook_vm_pu(factor, row, q_mvar):
    """IEEE 14's voltages, with this Q given at one bus."""
    q_load_mvar = factor * IEEE14.buses.q_load_mvar - q_mvar * np.eye(14)[row]
    return np.abs(textbook_voltages(IEEE14, factor * IEEE14.buses.p_load_mw[None], q_load_mvar)[0])


def solve(flow, *quantities):
    buses = flow.network.buses
    loads = np.outer(FACTORS, buses.p_load_mw), np.outer(FACTORS, buses.q_load_mvar)
    return flow.solve(*loads, quantities=["vm_pu", *quantities])


@pytest.mark.parametrize(("kind", "exponent"), [("statcom", 1), ("svc", 2)])
def test_a_compensator_follows_its_slope_up_to_its_limits(kind, exponent):
    device = Compensator(kind=kind, bus=14, max_mvar=12, min_mvar=-6, vm_set_pu=1.03, slope_pu=0.02)
    flows = solve(
        PowerFlow(with_control_blocks(IEEE14, [device], "fixed"), "ignore"), "q_compensator_mvar"
    )

    def asked_mvar(vm_pu):
        current = (1.03 - vm_pu) / 0.02 * 12
        return vm_pu * np.clip(current, -6 * vm_pu ** (exponent - 1), 12 * vm_pu ** (exponent - 1))

    for factor, vm_pu, q_mvar in zip(
        FACTORS, flows.vm_pu, flows["q_compensator_mvar"][:, 13], strict=True
    ):
        theirs = brentq(
            lambda q, f=factor: asked_mvar(textbook_vm_pu(f, 13, q)[13]) - q, -20, 20, xtol=1e-9
        )
        assert q_mvar == pytest.approx(theirs, abs=1e-5)
        np.testing.assert_allclose(vm_pu, textbook_vm_pu(factor, 13, theirs), atol=1e-7)
    per_unit = flows["q_compensator_mvar"][:, 13] / flows.vm_pu[:, 13] ** exponent
    assert per_unit[[0, -1]] == pytest.approx([-6, 12])


@pytest.mark.parametrize("width_pu", [0.04, 0.002])
def test_a_q_v_curve_however_steep(width_pu):
    points = ((0.97 - width_pu, 0.5), (0.97, 0), (1.0, 0), (1.0 + width_pu, -0.5))
    flow = EquippedPowerFlow(two_bus(0, 0), Equipment((Plant("pv", 1, 60, q_of_v=points),)), True)
    q_load_mvar = np.linspace(-50, 60, 45)
    flows = flow.solve([0, 40], np.outer(q_load_mvar, [0, 1]), quantities=["vm_pu", "q_pv_mvar"])
    given_mvar = 60 * np.interp(flows.vm_pu[:, 1], *np.transpose(points))
    np.testing.assert_allclose(flows["q_pv_mvar"][:, 1], given_mvar, atol=1e-6)
    np.testing.assert_allclose(
        flows.vm_pu[:, 1], two_bus_vm_pu(0.4, (q_load_mvar - given_mvar) / 100), atol=1e-7
    )


def test_a_studys_q_v_curve():
    output = {"distribution": "discrete", "values": [1.0], "probabilities": [1.0]}
    plant = Pv(buses=[2], rated_mw=50, output=output, q_of_v=[[0.9, 0.4], [1.1, -0.4]])
    ours = (
        rpp.plf(rpp.Study(case=two_bus(90, 40), pv=[plant])).distribution("vm_pu", 2).quantile(0.5)
    )
    theirs = brentq(lambda vm_pu: two_bus_vm_pu(0.4, 0.4 - 2 * (1 - vm_pu)) - vm_pu, 0.9, 1)
    assert ours == pytest.approx(theirs, abs=1e-6)


def test_a_generator_regulates_another_bus_within_its_limits(tmp_path):
    network = from_text(tmp_path, "a.raw", REMOTE)
    assert rpp.pf(network).buses.vm_pu[1] == pytest.approx(0.9876, abs=5e-5)
    assert rpp.pf(network, controls="automatic").buses.vm_pu[1] == pytest.approx(1.02, abs=1e-8)
    weak = from_text(tmp_path, "a.raw", REMOTE.replace("200,-200", "30,-30"))
    assert rpp.pf(weak, controls="automatic").generators.q_gen_mvar[1] == pytest.approx(30)
    assert rpp.pf(weak, "ignore", "automatic").buses.vm_pu[1] == pytest.approx(1.02, abs=1e-8)


def test_generators_share_a_bus_until_each_reaches_its_limit():
    block = Regulator(generators=[4, 5], bus=9, vm_set_pu=1.04, shares=[3, 1])
    network = with_control_blocks(IEEE14, [block], "automatic")
    network = edited(
        network,
        "generators",
        q_max_mvar=np.array([999, 999, 999, 24, 24]),
        q_min_mvar=np.array([-999, -999, -999, -6, -6]),
    )
    flows = solve(PowerFlow(network), "q_gen_mvar")
    first, second = flows["q_gen_mvar"][:, 3:].T
    np.testing.assert_allclose(first, (3 * second).clip(-6, 24), atol=1e-6)
    holds = (second > -6 + 1e-6) & (second < 24 - 1e-6)
    np.testing.assert_allclose(flows.vm_pu[holds, 8], 1.04, atol=1e-8)
    assert [(holds & (first > 24 - 1e-6)).any(), (holds & (first < 23)).any(), holds.all()] == [
        True,
        True,
        False,
    ]
    as_loads = edited(
        IEEE14, "buses", type=np.where(np.isin(IEEE14.buses.number, (6, 8)), 1, IEEE14.buses.type)
    )
    q_load_mvar = np.outer(FACTORS, IEEE14.buses.q_load_mvar)
    q_load_mvar[:, [5, 7]] -= flows["q_gen_mvar"][:, 3:]
    theirs = textbook_voltages(as_loads, np.outer(FACTORS, IEEE14.buses.p_load_mw), q_load_mvar)
    np.testing.assert_allclose(flows.vm_pu, np.abs(theirs), atol=1e-7)


@pytest.mark.filterwarnings("ignore:Column .* is deprecated")
def test_remote_regulation_beside_powsybl(tmp_path):
    """From a file that stores no solution for it to lean on."""
    theirs = pypowsybl.network.create_ieee14()
    theirs.update_generators(
        id=["B6-G", "B8-G"], regulated_element_id=["B9-L"] * 2, target_v=[12.5] * 2
    )
    theirs.create_extensions(
        "coordinatedReactiveControl", generator_id=["B6-G", "B8-G"], q_percent=[70, 30]
    )
    theirs.save(tmp_path / "a.xiidm")
    ours = rpp.pf(tmp_path / "a.xiidm", "ignore", "automatic").buses
    settings = {"newtonRaphsonConvEpsPerEq": "1e-9", "slackBusSelectionMode": "FIRST"}
    parameters = pypowsybl.loadflow.Parameters(
        distributed_slack=False, use_reactive_limits=False, provider_parameters=settings
    )
    pypowsybl.loadflow.run_ac(theirs, parameters)
    kv = np.sort(theirs.get_bus_breaker_view_buses().v_mag)
    np.testing.assert_allclose(np.sort(ours.vm_pu * ours.base_kv), kv, rtol=1e-7)
    assert np.abs(kv - 12.5).min() < 1e-8


@pytest.mark.parametrize("controllable", [True, False])
def test_pandapowers_svc(controllable):
    net = networks.case14()
    pandapower.create_svc(net, 13, 1e-3, -2e-3, 1.01, 130, controllable=controllable)
    ours = rpp.pf(net, "ignore").buses
    pandapower.runpp(net, numba=False, tolerance_mva=1e-10)
    np.testing.assert_allclose(ours.vm_pu, net.res_bus.vm_pu, atol=1e-6)
    assert ours.q_compensator_mvar[13] == pytest.approx(
        -net.res_svc.q_mvar[0] * controllable, abs=1e-4
    )


def test_a_raw_files_statcom(tmp_path):
    record = "'F',2,0,1,0,0,1.0,{}\n0 / END OF FACTS"
    large, small = (
        rpp.pf(
            from_text(tmp_path, "a.raw", REMOTE.replace("0 / END OF FACTS", record.format(mvar)))
        ).buses
        for mvar in (99, 5)
    )
    assert large.vm_pu[1] == pytest.approx(1.0, abs=1e-8)
    assert small.q_compensator_mvar[1] == pytest.approx(5 * small.vm_pu[1])


def regulating_their_neighbours(network, solved, rng):
    """Targets that the solved state meets, or that lie beyond the reach of a unit at its limit."""
    units, lines, rows = network.generators, network.branches, {}
    is_pv = network.buses.type[network.bus_rows(units.bus)] == 2
    for unit in np.flatnonzero(is_pv & (rng.random(len(units)) < 0.8)):
        own = np.flatnonzero(
            (lines.from_bus == units.bus[unit]) | (lines.to_bus == units.bus[unit])
        )
        shortest = own[lines.x_pu[own].argmin()]
        bus = lines.from_bus[shortest] + lines.to_bus[shortest] - units.bus[unit]
        q_mvar = solved["q_gen_mvar"][0, unit]
        way = int(q_mvar > units.q_max_mvar[unit] - 1e-4) - int(
            q_mvar < units.q_min_mvar[unit] + 1e-4
        )
        vm_set_pu = solved.vm_pu[0, network.bus_rows(bus)] + way * rng.uniform(0, 0.06)
        rows[bus] = {"device": 1, "element": unit + 1, "bus": bus, "vm_set_pu": vm_set_pu}
    return replace(network, regulators=Regulators.of_rows(list(rows.values())))


@pytest.mark.filterwarnings("ignore::plf_core.ModelWarning")
@pytest.mark.parametrize("seed", range(30))
def test_remote_controls_near_their_limits_find_the_solution_that_exists(seed):
    case, rng = read_case("ieee39"), np.random.default_rng(seed)
    scale = rng.uniform(1.2, 1.28)
    heavy = case.with_load_mva(scale * case.load_mva).with_generation(scale * case.generators.p_mw)
    local = PowerFlow(heavy).solve(quantities=["vm_pu", "q_gen_mvar"])
    remote = regulating_their_neighbours(heavy, local, rng)
    assert local.converged.all()
    np.testing.assert_allclose(
        PowerFlow(remote, controls="automatic").solve().vm_pu, local.vm_pu, atol=1e-6
    )
