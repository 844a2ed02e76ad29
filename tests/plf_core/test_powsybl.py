"""XIIDM, CGMES and UCTE beside powsybl's own load flow."""

import numpy as np
import pypowsybl
import pytest

from plf_core import InputError, PowerFlow, read_case
from tests.support import from_text, voltages

pytestmark = pytest.mark.filterwarnings("ignore::plf_core.ModelWarning")
UCTE = """\
##C 2007.05.01
An invented grid
##N
##ZBE
BNORTH11              0 3 405.00 0.00000 0.00000 -300.00 0.00000 0.00000 -999.00 999.000 -999.00
BSOUTH11              0 2 400.00 100.000 20.0000 -150.00 0.00000 0.00000 -999.00 999.000 -999.00
BSOUTH21              0 0        250.000 80.0000 0.00000 0.00000
BEAST_21              0 0        90.0000 30.0000 -20.000 -5.0000
##ZXX
XBORDE11              0 0        40.0000 10.0000 0.00000 0.00000
##L
BNORTH11 BSOUTH11 1 0 2.0000 20.000 250.0000   1500
BNORTH11 BSOUTH11 2 8 2.0000 20.000 250.0000   1500
BSOUTH21 BEAST_21 1 0 3.0000 15.000 90.00000    800
BNORTH11 XBORDE11 1 0 1.0000 10.000 120.0000   1000
##T
BSOUTH11 BSOUTH21 1 0 400.0 225.0 500.0 0.4000 35.000 -2.50000 1.2000    900
##R
BSOUTH11 BSOUTH21 1 1.250  8   2
"""


def assert_solves_as_powsybl(network, theirs):
    slacks = np.flatnonzero(network.buses.type == 3)
    settings = {
        "slackBusSelectionMode": "NAME",
        "slackBusesIds": ",".join(theirs.get_bus_breaker_view_buses().bus_id.iloc[slacks]),
        "newtonRaphsonConvEpsPerEq": "1e-9",
    }
    parameters = pypowsybl.loadflow.Parameters(
        distributed_slack=False, read_slack_bus=False, provider_parameters=settings
    )
    assert pypowsybl.loadflow.run_ac(theirs, parameters)[0].status.name == "CONVERGED"
    buses = theirs.get_bus_breaker_view_buses()
    vm_pu = buses.v_mag.to_numpy() / network.buses.base_kv[: len(buses)]
    ratio = voltages(PowerFlow(network).solve())[0, : len(buses)] / vm_pu
    ratio *= np.exp(-1j * np.radians(buses.v_angle.to_numpy()))
    np.testing.assert_allclose(ratio, ratio[0] / abs(ratio[0]), atol=1e-6)


@pytest.mark.parametrize(
    ("name", "form"),
    [
        ("micro_grid_be_network", "XIIDM"),
        ("micro_grid_nl_network", "XIIDM"),
        ("four_substations_node_breaker_network", "CGMES"),
        ("eurostag_tutorial_example1_with_tie_lines_and_areas", "CGMES"),
        ("ieee57", "CGMES"),
    ],
)
def test_its_own_examples(tmp_path, name, form):
    theirs = getattr(pypowsybl.network, f"create_{name}")()
    pypowsybl.loadflow.run_ac(theirs)  # a unit that regulates another bus holds its stored voltage
    path = tmp_path / ("a.zip" if form == "CGMES" else "a.xiidm")
    if form == "CGMES":
        path.write_bytes(theirs.save_to_binary_buffer(form).getvalue())
    else:
        theirs.save(path, form)
    assert_solves_as_powsybl(read_case(path), pypowsybl.network.load(path))


def test_ucte_as_it_is_and_at_another_position(tmp_path):
    network = from_text(tmp_path, "a.uct", UCTE)
    assert_solves_as_powsybl(network, theirs := pypowsybl.network.load(tmp_path / "a.uct"))
    assert network.branches.rating_mva[0] == pytest.approx(1.5 * 380 * 3**0.5)
    ((row, changer),) = network.tap_positions.changers.items()
    ratios = network.branches.tap_ratio.copy()
    ratios[row] = changer.ratio_at(-5)
    theirs.update_ratio_tap_changers(
        id=theirs.get_ratio_tap_changers(attributes=["tap"]).index[0], tap=-5
    )
    assert_solves_as_powsybl(network.with_controls(network.buses.bs_mvar, ratios), theirs)


@pytest.mark.filterwarnings("ignore:Column .* is deprecated")  # in powsybl's own example
def test_a_detailed_dc_grid_is_refused(tmp_path):
    pypowsybl.network.create_ac_dc_monopolar_network().save(tmp_path / "a.xiidm")
    with pytest.raises(InputError, match="detailed DC grid is not modelled"):
        read_case(tmp_path / "a.xiidm")


SVC_GRID = """\
<?xml version="1.0" encoding="UTF-8"?>
<network xmlns="http://www.powsybl.org/schema/iidm/1_14" id="a" caseDate="2020-01-01T00:00:00Z"
  xmlns:v="http://www.powsybl.org/schema/iidm/ext/voltage_per_reactive_power_control/1_0"
  forecastDistance="0" sourceFormat="test" minimumValidationLevel="STEADY_STATE_HYPOTHESIS">
<substation id="S"><voltageLevel id="V" nominalV="100" topologyKind="BUS_BREAKER">
  <busBreakerTopology><bus id="A"/><bus id="B"/></busBreakerTopology>
  <generator id="G" energySource="OTHER" minP="0" maxP="99" voltageRegulatorOn="true" targetP="0"
    targetV="100" bus="A" connectableBus="A"><minMaxReactiveLimits minQ="-999" maxQ="999"/>
  </generator>
  <staticVarCompensator id="SVC" bMin="-0.01" bMax="0.01" voltageSetpoint="102" regulating="true"
    reactivePowerSetpoint="10" regulationMode="{mode}" bus="B" connectableBus="B"/>
</voltageLevel></substation>
<line id="L" r="0" x="10" g1="0" b1="0" g2="0" b2="0" voltageLevelId1="V" bus1="A"
  connectableBus1="A" voltageLevelId2="V" bus2="B" connectableBus2="B"/>
{extension}
</network>
"""
SLOPE = '<extension id="SVC"><v:voltagePerReactivePowerControl slope="0.1"/></extension>'


@pytest.mark.parametrize(
    ("mode", "extension", "expected_kv"),
    [
        ("VOLTAGE", "", 102),
        ("VOLTAGE", SLOPE, 101),  # the slope is as steep as the line: 10 ohm / 100 kV
        ("REACTIVE_POWER", "", 50 + 2400**0.5),  # V (100 - V) / 10 = 10
    ],
)
def test_an_svc_in_each_mode(tmp_path, mode, extension, expected_kv):
    network = from_text(tmp_path, "a.xiidm", SVC_GRID.format(mode=mode, extension=extension))
    assert 100 * PowerFlow(network).solve().vm_pu[0, 1] == pytest.approx(expected_kv, abs=0.02)


def test_a_converter_that_holds_its_own_q_keeps_its_sign_through_cgmes(tmp_path):
    theirs = pypowsybl.network.create_four_substations_node_breaker_network()
    (tmp_path / "a.zip").write_bytes(theirs.save_to_binary_buffer("CGMES").getvalue())
    loaded = pypowsybl.network.load(tmp_path / "a.zip")
    network = read_case(tmp_path / "a.zip")
    assert "regulate a flow" not in str(network.annex)
    assert_solves_as_powsybl(network, loaded)
