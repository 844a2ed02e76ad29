"""Grids that were once misread. The values are pandapower's, or are worked out from the format."""

import numpy as np
import pandapower
import pandas as pd
import pytest

import rpp
from plf_core import read_case
from tests.random_nets import assert_solves_as_pandapower
from tests.support import GRIDS

pytestmark = pytest.mark.filterwarnings(
    "ignore::plf_core.ModelWarning", "ignore::DeprecationWarning", "ignore::FutureWarning"
)


def study_of(folder):
    (path,) = (GRIDS / folder).glob("*.toml")
    return rpp.load_study(path)


def net_of(folder):
    return pandapower.from_json(str(GRIDS / folder / "net.json"))


def nothing_bought(study):
    return rpp.verify(study, pd.DataFrame({"control": ["capacitor"], "element": 2, "value": 0}))


@pytest.mark.parametrize(
    ("name", "q_limits", "bus", "vm_pu"),
    [
        ("zip-load/zip.json", "enforce", 3, 0.9505),
        ("sgen-q-clipped/sgen_q.json", "ignore", 3, 0.9729),
        ("sgen-q-clipped/sgen_q.json", "enforce", 3, 0.9415),
        ("q-curve-json/q_curve.json", "enforce", 3, 0.94691),
        ("raw-wind-power-factor/grid.raw", "enforce", 2, 0.98869),
        ("raw-impedance-correction/grid.raw", "enforce", 2, 0.87454),
        ("raw-default-q-limits/gendefault.raw", "enforce", 3, 1.0),
        ("raw-default-q-limits/gendefault_ref.raw", "enforce", 3, 1.0),
        ("raw-unit-on-load-bus/grid.raw", "enforce", 2, 0.97461),
        ("raw-refusals/ic1.raw", "enforce", 3, 0.93688),
        ("raw-refusals/rev30.raw", "enforce", 2, 0.98563),
        ("v34-no-substation-end/bare34.raw", "enforce", 3, 0.93688),
        ("v34-no-substation-end/nosub34.raw", "enforce", 3, 0.93688),
        ("matpower-ignored-data/switched.m", "enforce", 3, 0.98724),
    ],
)
def test_a_voltage(name, q_limits, bus, vm_pu):
    buses = rpp.pf(GRIDS / name, q_limits).buses.set_index("bus")
    assert buses.vm_pu[bus] == pytest.approx(vm_pu, abs=5e-5)


def test_losses_and_infeeds():
    assert rpp.pf(GRIDS / "zip-load/zip.json").loss_mw == pytest.approx(0.218, abs=5e-4)
    result = rpp.pf(GRIDS / "two-ext-grids/net.json")
    assert result.generators.p_gen_mw.tolist() == pytest.approx([5.03, 5.03], abs=5e-3)
    assert result.loss_mw == pytest.approx(0.067, abs=5e-4)


def test_units_keep_to_their_curves():
    wind = rpp.pf(GRIDS / "raw-wind-power-factor/grid.raw").generators
    assert wind.q_gen_mvar[1] == pytest.approx(9.86, abs=5e-3)
    units = (result := rpp.pf(GRIDS / "matpower-ignored-data/curve.m")).generators
    low_mw, high_mw, _, low_mvar, _, high_mvar = result.case.generators.extra[1, :6]
    share = (units.p_gen_mw[1] - low_mw) / (high_mw - low_mw)
    assert units.q_gen_mvar[1] == pytest.approx(low_mvar + share * (high_mvar - low_mvar))


def test_a_unit_on_a_load_bus_is_named_with_its_size():
    (note,) = rpp.pf(GRIDS / "raw-unit-on-load-bus/grid.raw").notes
    assert "leaves out 30 MW and 10 Mvar" in note


def test_converters_draw_q():
    """The power factor is the DC voltage over the ideal no-load one, to within a per cent."""
    line = read_case(GRIDS / "dc-converter-q/lcc.raw").dc_lines
    for p_mw, q_mvar, least, most in (
        (line.p_from_mw[0], -line.q_from_mvar[0], 12, 17),
        (line.p_to_mw[0], -line.q_to_mvar[0], 18, 20),
    ):
        overlap = 3 / np.pi * 21 * (100 / 242) / 241
        factors = np.cos(np.radians([most, least])) / (1 + overlap)
        assert 0.99 * factors[0] < p_mw / np.hypot(p_mw, q_mvar) < 1.01 * factors[1]


def test_iron_loss_counts_in_the_profit():
    study, net = study_of("iron-loss-profit"), net_of("iron-loss-profit")
    old = rpp.verify(study, pd.DataFrame({"control": ["tap"], "element": 2, "value": 0.91}))
    assert old.annual_profit == pytest.approx(-3970, abs=1)
    best = rpp.plan(study)
    before_mw = assert_solves_as_pandapower(best.case, net)
    after_mw = assert_solves_as_pandapower(best.planned_case, best.apply_to(net))
    assert best.annual_profit == pytest.approx((before_mw - after_mw) * 876_000, abs=1)
    assert best.annual_profit > 0


def test_an_outage_takes_one_circuit():
    result = rpp.plan(study_of("parallel-n-1"))
    after = result.risk[result.risk.contingency == "1 of 2 circuits of branch 1"]
    assert (result.status, result.buses_lost) == ("infeasible", 0)
    assert after.band_low.tolist() == pytest.approx([0.9345, 117.4], rel=5e-4)


def test_static_generation_stays_when_the_load_falls():
    result = nothing_bought(study_of("sgen-scaled-with-load").replace(loads=[]))
    assert result.status == "unverified"
    assert result.risk.set_index("period").band_high["light"] == pytest.approx(1.0672, abs=5e-5)


@pytest.mark.parametrize(
    ("folder", "quantity", "side", "limit"),
    [
        ("merged-bus-limit", "vm_pu", "lower_limit", 0.97),
        ("max-loading-percent", "loading_percent", "upper_limit", 60),
    ],
)
def test_an_elements_own_limit_holds(folder, quantity, side, limit):
    result = nothing_bought(study_of(folder).replace(loads=[]))
    broken = result.risk[result.risk.risk == 1]
    assert result.status == "unverified"
    assert set(zip(broken.quantity, broken[side], strict=True)) == {(quantity, limit)}


@pytest.mark.parametrize(
    ("folder", "status", "vm_pu"),
    [
        ("shunt-step-table", "infeasible", 0.9563),
        ("two-banks-one-bus", "verified", 0.9899),
        ("uneven-blocks", "verified", 0.9862),
    ],
)
def test_banks_take_their_own_states(folder, status, vm_pu):
    result = rpp.plan(study_of(folder))
    assert result.status == status
    assert result.risk.band_low.min() == pytest.approx(vm_pu, abs=5e-5)


@pytest.mark.parametrize("folder", ["lv-tap-skipped", "tap-changer-type-none"])
def test_every_tap_changer_can_be_planned(folder):
    result, net = rpp.plan(study_of(folder)), net_of(folder)
    assert result.status == "verified"
    assert_solves_as_pandapower(result.planned_case, planned := result.apply_to(net))
    assert planned.trafo.tap_pos.tolist() == result.taps.position.tolist()
    if folder == "lv-tap-skipped":
        assert planned.res_bus.vm_pu.between(0.97, 1.03).all()
        # The second transformer holds from 2 to 5 with the same losses, so it moves least.
        local = rpp.plan(study_of(folder).replace(plan={"exhaustive": False}))
        assert local.taps.position.tolist() == planned.trafo.tap_pos.tolist() == [-3, 2]
    else:
        assert planned.trafo.tap_changer_type.tolist() == ["Ratio"]
        assert any("until tap_changer_type is set" in note for note in result.notes)


def test_a_tap_range_in_kv():
    result = rpp.plan(study_of("raw-tap-range-in-kv"))
    assert result.status == "verified"
    assert result.case.tap_positions.changers[0].ratios[[0, -1]] == pytest.approx([0.9, 1.1])
