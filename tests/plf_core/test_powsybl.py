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
    theirs.update_ratio_tap_changers(id=theirs.get_ratio_tap_changers().index[0], tap=-5)
    assert_solves_as_powsybl(network.with_controls(network.buses.bs_mvar, ratios), theirs)


def test_a_detailed_dc_grid_is_refused(tmp_path):
    pypowsybl.network.create_ac_dc_monopolar_network().save(tmp_path / "a.xiidm")
    with pytest.raises(InputError, match="detailed DC grid is not modelled"):
        read_case(tmp_path / "a.xiidm")
