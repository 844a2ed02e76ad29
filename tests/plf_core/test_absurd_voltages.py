"""Equations that balance at a voltage at which no grid runs."""

import numpy as np
import pytest

import rpp
from plf_core import ModelWarning, PowerFlow
from tests.support import three_bus, two_bus, two_bus_vm_pu

FAULTS = {
    "a set point in kV": "mpc.gen(:, VG) = 20;",
    "a ratio upside down": "mpc.branch(2, BR_STATUS) = 0; mpc.branch(3, TAP) = 0.05;",
    "a ratio in kV": "mpc.bus(3, 3:4) = 0; mpc.branch(2, BR_STATUS) = 0; mpc.branch(3, TAP) = 20;",
}


@pytest.mark.parametrize("q_limits", ["enforce", "ignore"])
@pytest.mark.parametrize("fault", FAULTS)
def test_it_is_no_solution_and_a_warning_names_the_bus(fault, q_limits):
    with pytest.warns(ModelWarning, match="Bus . would be at .* p.u."):
        result = rpp.pf(
            three_bus(f"mpc.gen(:, 4:5) = [Inf -Inf; Inf -Inf]; {FAULTS[fault]}"), q_limits
        )
    assert not result.converged
    assert result.buses.vm_pu.isna().all()


def test_a_batch_ends_where_a_voltage_passes_2_pu():
    q_pu = -np.linspace(0, 20, 200)
    flows = PowerFlow(two_bus(0, 0)).solve(np.zeros((1, 2)), np.c_[0 * q_pu, 100 * q_pu])
    exact_pu = two_bus_vm_pu(0, q_pu)
    assert (flows.converged == (exact_pu <= 2)).all()
    np.testing.assert_allclose(flows.vm_pu[flows.converged, 1], exact_pu[flows.converged])
