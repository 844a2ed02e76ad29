import json

import numpy as np
import pandapower
import pytest
from pandapower import networks

import rpp
from plf_core import InputError, PowerFlow, read_case, write_case
from tests.random_nets import assert_solves_as_pandapower, random_net
from tests.support import from_text, solved

pytestmark = pytest.mark.filterwarnings(
    "ignore::plf_core.ModelWarning", "ignore::DeprecationWarning", "ignore::FutureWarning"
)


def partly_out():
    net = networks.create_cigre_network_mv()
    net.line.loc[4, "in_service"], net.bus.loc[11, "in_service"] = False, False
    net.trafo["pfe_kw"], net.trafo["i0_percent"] = 20.0, 0.2
    pandapower.create_bus(net, 20, index=40)
    return net


@pytest.mark.parametrize(
    "make",
    [
        networks.case_ieee30,
        networks.case118,
        lambda: networks.create_cigre_network_mv(with_der="pv_wind"),
        networks.example_multivoltage,
        networks.example_simple,
        networks.case33bw,
        partly_out,
    ],
)
def test_pandapower_nets_solve_to_their_own_voltages(make, tmp_path):
    net = make()
    network = read_case(net)
    assert_solves_as_pandapower(network, net)
    pandapower.to_json(net, str(tmp_path / "net.json"))
    stored = read_case(tmp_path / "net.json")
    np.testing.assert_allclose(solved(stored), solved(network), atol=1e-9)
    write_case(stored, tmp_path / "net.m")
    assert rpp.pf(tmp_path / "net.m").notes == rpp.pf(net).notes


def test_a_plan_goes_back_into_the_net():
    net = networks.example_simple()
    net.gen["in_service"] = False
    study = rpp.Study(
        case=net,
        limits={"vm_pu": [1.03, 1.08]},
        plan={"objective": "loss", "taps": {}, "capacitors": {"max_mvar": 3, "cost_per_mvar": 0}},
    )
    result = rpp.plan(study.replace(limits={"voltage_buses": [4, 6, 7]}))
    planned = result.apply_to(net)
    assert result.status == "verified"
    assert planned.trafo.tap_pos.item() in range(-9, 0)
    assert net.trafo.tap_pos.item() == 0
    assert_solves_as_pandapower(result.planned_case, planned)
    with pytest.raises(InputError, match="not made for this net"):
        result.apply_to(planned)


def test_a_json_file_cannot_name_code_to_run(tmp_path):
    stored = json.loads(pandapower.to_json(networks.example_simple()))
    call = {"_module": "tests.no_such_module", "_class": "Thing", "_object": "{}"}
    stored["_object"]["other"] = call
    table = json.loads(stored["_object"]["bus"]["_object"])
    table["data"][0][0] = call
    stored["_object"]["bus"]["_object"] = json.dumps(table)
    assert len(from_text(tmp_path, "a.json", json.dumps(stored)).generators) == 2


@pytest.mark.parametrize(
    "options",
    [
        {"trafo_model": "pi"},
        {"trafo3w_losses": "star"},
        {"voltage_depend_loads": False},
        {"consider_line_temperature": True},
        {"switch_rx_ratio": 0.5, "neglect_open_switch_branches": True},
    ],
    ids=lambda options: next(iter(options)),
)
def test_the_nets_own_options_hold(options):
    net = random_net(np.random.default_rng(3))
    net.line["temperature_degree_celsius"], net.line["alpha"] = 70.0, 0.0039
    net.switch.loc[0, "z_ohm"] = 0.2
    plain = solved(read_case(net))
    pandapower.set_user_pf_options(net, **options)
    assert_solves_as_pandapower(network := read_case(net), net)
    assert np.nanmax(np.abs(solved(network)[:10] - plain[:10])) > 1e-8


def test_what_is_not_modelled_is_refused_by_element():
    net = networks.example_simple()
    pandapower.create_ssc(net, 5, 0, 5)
    with pytest.raises(InputError, match="ssc 0 is not modelled"):
        read_case(net)
    net.ssc["in_service"] = False
    pandapower.create_impedance(net, 5, 6, 0.1, 0.1, 10, rtf_pu=0.2, xtf_pu=0.2)
    with pytest.raises(InputError, match="impedance 0 differs in its two directions"):
        read_case(net)


def test_voltage_dependence_in_the_columns_of_older_versions():
    new, old = networks.case9(), networks.case9()
    new.load[["const_z_p_percent", "const_z_q_percent", "const_i_p_percent"]] = [40.0, 40.0, 10.0]
    new.load["const_i_q_percent"] = 10.0
    old.load = old.load.drop(columns=old.load.filter(like="const_").columns)
    old.load[["const_z_percent", "const_i_percent"]] = [40.0, 10.0]
    pandapower.runpp(new, numba=False)
    vm_pu = PowerFlow(read_case(old), "ignore").solve().vm_pu[0]
    np.testing.assert_allclose(vm_pu, new.res_bus.vm_pu, atol=1e-6)
