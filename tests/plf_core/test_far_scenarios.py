"""Scenarios far from the base solution, where regulators and Q limits switch on the way."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import root

import rpp
from plf_core.powerflow.kernel.batch import report_lanes, start_lanes
from plf_core.powerflow.kernel.layout import SCENARIO
from plf_core.powerflow.operating_point.base_solution import empty_batch
from plf_core.powerflow.operating_point.in_stages import iterate_in_stages
from plf_core.powerflow.outputs import Outputs
from tests.support import dense_admittance

pytestmark = pytest.mark.filterwarnings("ignore::plf_core.ModelWarning")
STATCOMS = {26: 10, 37: 30, 39: 20, 40: 20, 41: 10, 46: 20, 47: 10, 50: 10, 57: 10}
FARMS = slice(36, 40)


def continued(network, loads_pu, wind_pu):
    """The voltages by scipy's root finder, with the limits as clipped terms, from no wind up."""
    y, units = dense_admittance(network), network.generators
    held, sites = network.bus_rows(units.bus[:7]), np.array(list(STATCOMS)) - 1
    ratings = np.array(list(STATCOMS.values())) / 100

    def mismatch(z, share):
        vm = z[56:]
        v = vm * np.exp(1j * np.r_[0, z[:56]])
        power = v * (y @ v).conj() + loads_pu
        power[FARMS] -= share * wind_pu
        power[held] -= units.p_mw[:7] / 100
        q = power.imag.copy()
        q[sites] -= vm[sites] * ratings * np.clip((1 - vm[sites]) / 0.02, -1, 1)
        wanted = q[held] + 10 * (units.vm_set_pu[:7] - vm[held])
        q[held] -= wanted.clip(units.q_min_mvar[:7] / 100, units.q_max_mvar[:7] / 100)
        q[0] = vm[0] - units.vm_set_pu[0]
        return np.r_[power.real[1:], q]

    z = np.r_[np.zeros(56), np.ones(57)]
    for share in np.linspace(0, 1, 9):
        z = root(mismatch, z, args=(share,), tol=1e-12).x
    assert np.abs(mismatch(z, 1)).max() < 1e-8
    return z[56:]


def test_strong_wind_beside_statcoms_is_no_collapse():
    problem = rpp.planning_problem("ieee57_statcom", threads=1)
    controls = problem.controls
    sizes = pd.Series(controls.row + 1).map(STATCOMS).fillna(0)
    point = problem.space.snap(np.where(controls.kind == "statcom", sizes, controls.existing))
    (setup,) = problem.under(point)
    rng, inputs = np.random.default_rng(1), setup.model.inputs
    scores = np.c_[np.zeros((400, len(inputs) - 4)), rng.normal(1.2, 1, (400, 4))]
    scenarios = setup.model.at_scores(scores)
    flow = setup.flow.batch_flow(Outputs({"vm_pu": np.arange(57)}), setup.model.input_map)
    flows = flow.solve(scenarios)
    assert flows.converged.all()

    hard = np.argsort(-flows.iterations)[:3]
    kernel, _ = flow.single_lane(len(inputs))
    batch = empty_batch(scenarios[hard], np.zeros((3, 0)), 57)
    kernel.work.lane[SCENARIO, :3] = range(3)
    start_lanes(kernel.base, kernel.kernel_inputs, batch, kernel.work, 3)
    iterate_in_stages(kernel.pattern, kernel.grid, kernel.base, kernel.work, flow._base_table)
    report_lanes(kernel.pattern, kernel.grid, kernel.output_table, batch, kernel.work)
    np.testing.assert_allclose(batch.values, flows.values[hard], atol=1e-6)
    buses = controls.network.buses
    calm = setup.model.at_scores(np.full((1, len(inputs)), -5.0))[0, -4:]
    for row in hard:
        wind_pu = 1.5 * (scenarios[row, -4:] - calm)
        loads_pu = (buses.p_load_mw + 1j * buses.q_load_mvar) / 100
        expected = continued(setup.flow.network, loads_pu, wind_pu)
        assert flows.values[row] == pytest.approx(expected, abs=1e-6)
