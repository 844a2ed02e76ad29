"""A limit whose side is infinite acts as one whose side is far away."""

import re

import numpy as np
import pandas as pd
import pytest

import rpp
from tests.support import three_bus

pytestmark = pytest.mark.filterwarnings("ignore::plf_core.ModelWarning")
BANKS = {"buses": [3], "max_mvar": 2, "step_mvar": 1, "cost_per_mvar": 1000}


def planned(vm_min, vm_max):
    study = rpp.Study(
        case=three_bus(f"mpc.bus(:, VMIN) = {vm_min}; mpc.bus(:, VMAX) = {vm_max};"),
        loads=[{"cv": 0.15}],
        limits={"risk": 0.01},
        plan={"energy_price_per_mwh": 50, "capacitors": BANKS},
    )
    return rpp.plan(study, threads=1)


def test_a_plan_with_no_upper_voltage_limit_is_that_with_a_far_one():
    open_ended, far = planned(1.01, "Inf"), planned(1.01, 2)
    pd.testing.assert_frame_equal(
        *(each.risk.drop(columns="upper_limit") for each in (open_ended, far))
    )
    assert open_ended.status == "infeasible"
    pd.testing.assert_frame_equal(open_ended.alternatives, far.alternatives)
    assert open_ended.alternatives.change.str.contains("Allow voltages of").any()


def test_a_bus_with_no_voltage_limit_at_all_is_reported(tmp_path):
    result = planned("-Inf", "Inf")
    result.write(tmp_path)
    assert (result.status, np.max(result.risk.risk)) == ("verified", 0)
    assert not re.search(r"to inf\b", (tmp_path / "report.html").read_text())
