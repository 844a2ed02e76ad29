"""A new device's set point is planned, whatever the limits, and goes with the plan."""

import numpy as np
import pandapower
import pandapower.networks
import pandas as pd
import pytest

import rpp
from plf_core import InputError
from tests.support import CASES, three_bus

pytestmark = pytest.mark.filterwarnings(
    "ignore::plf_core.ModelWarning", "ignore::DeprecationWarning", "ignore::FutureWarning"
)
PRICES = {"energy_price_per_mwh": 100, "lifetime_years": 20, "discount_rate": 0.05}
OFFER = {"buses": [3], "max_mvar": 30, "step_mvar": 10, "cost_per_mvar": 10_000}


def with_band(study, *band):
    return study.replace(limits={**study.limits.given(), "vm_pu": band})


def small_study(**plan):
    return rpp.Study(case=three_bus(), limits={"vm_pu": [0.96, 1.06]}, plan=PRICES | plan)


def plan_of(*rows):
    return pd.DataFrame(rows).set_axis(
        ["control", "element", "value", "vm_set_pu"][: max(map(len, rows))], axis=1
    )


def test_a_lower_band_costs_the_ring_nothing():
    """With the set point in the middle, it earns 9,521 from 0.965 p.u., and 8,683 from 0.9."""
    study = rpp.load_study(CASES / "verdicts" / "merit-order" / "statcom.toml")
    wide = rpp.plan(with_band(study, 0.9, 1.05), threads=1)
    assert (wide.status, wide.annual_profit > 9700) == ("verified", True)


@pytest.mark.parametrize(
    ("key", "search"),
    [
        ("svcs", {}),
        ("switched_capacitors", {}),
        ("statcoms", {"exhaustive": False, "budget": 300}),
    ],
)
def test_a_wider_band_never_lowers_the_profit(key, search):
    study = small_study(**{key: OFFER | {"buses": [4]}}, **search)
    study = study.replace(case="ieee14", loads=[{"scale": 1.3, "cv": 0}])
    bands = [(1.0, 1.08), (0.8, 1.083), (0.8, 1.2)]
    results = [rpp.plan(with_band(study, *band), threads=1) for band in bands]
    assert all(each.status == "verified" and len(each.devices) for each in results)
    assert (np.diff([each.annual_profit for each in results]) > -1).all()


@pytest.mark.parametrize("kind", ["statcom", "svc"])
def test_the_planned_set_point_is_written_read_and_built(tmp_path, kind):
    study = small_study(**{f"{kind}s": OFFER})
    result = rpp.plan(study, threads=1)
    vm_set_pu = result.plan.set_index("control").value[f"{kind}_set_point"]
    result.plan.to_csv(tmp_path / "plan.csv", index=False)
    again = rpp.verify(with_band(study, 0.9, 1.06), tmp_path / "plan.csv")
    assert vm_set_pu != 1.01
    assert again.devices.vm_set_pu.item() == again.planned_case.regulators.vm_set_pu[0] == vm_set_pu
    assert again.annual_profit == pytest.approx(result.annual_profit)


def test_pandapower_gets_the_plans_set_point():
    net = pandapower.networks.case9()
    study = small_study(statcoms=OFFER | {"buses": [4]}).replace(case=net)
    plan = plan_of(("statcom", 4, 30), ("statcom_set_point", 4, 0.985))
    result = rpp.verify(study, plan)
    pandapower.runpp(planned := result.apply_to(net), enforce_q_lims=True, numba=False)
    vm_pu = rpp.pf(result.planned_case).buses.vm_pu
    np.testing.assert_allclose(vm_pu, planned.res_bus.vm_pu[:9], atol=1e-4)
    assert 0.985 in planned.gen.vm_pu.tolist()


@pytest.mark.parametrize(
    ("row", "keys", "expected_pu"),
    [
        (("statcom", 3, 10), {}, 1.01),
        (("statcom", 3, 10, 1.025), {}, 1.025),
        (("statcom", 3, 10), {"vm_set_pu": 1.03}, 1.03),
    ],
)
def test_a_plan_with_no_row_for_the_set_point_keeps_its_meaning(row, keys, expected_pu):
    result = rpp.verify(small_study(statcoms=OFFER | keys), plan_of(row))
    assert result.planned_case.regulators.vm_set_pu.tolist() == [expected_pu]


@pytest.mark.parametrize(
    ("rows", "keys", "words"),
    [
        ([("statcom", 3, 10, 1.02), ("statcom_set_point", 3, 1.03)], {}, "line 1 sets this too"),
        ([("statcom_set_point", 3, 1.03)], {"vm_set_pu": 1.0}, "the study gives this set point"),
        ([("statcom", 3, 10, 1.02)], {"vm_set_pu": 1.0}, "the study gives 1"),
    ],
)
def test_two_set_points_for_one_device_are_refused(rows, keys, words):
    with pytest.raises(InputError, match=words):
        rpp.verify(small_study(statcoms=OFFER | keys), plan_of(*rows))
