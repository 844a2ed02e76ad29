"""Verdicts on taps and banks that affect one another."""

import itertools

import numpy as np
import pytest

import rpp
from plf_core import read_case
from plf_core.formats.matpower_reader import parse_case
from plf_core.outages.states import INTACT, State
from plf_core.powerflow.outputs import Outputs
from rpp.study.setup import prepare
from tests.support import CASES, dense_admittance

pytestmark = pytest.mark.filterwarnings("ignore::plf_core.ModelWarning")
FOLDER = CASES / "verdicts" / "switched-reactors"


@pytest.fixture(scope="module")
def study():
    stored = rpp.load_study(FOLDER / "sw.toml")
    return stored.replace(case=read_case(stored.case))


@pytest.mark.parametrize(("plan", "steps", "holds"), [("cheap", 19, True), ("sw_plan", 205, False)])
def test_it_counts_the_steps_at_which_a_real_resting_state_breaks_a_limit(
    study, plan, steps, holds
):
    """The counts are from trying every state at every step. Band edges give 148 and 2,322."""
    result = rpp.verify(study, FOLDER / f"{plan}.csv", threads=1)
    assert np.max(result.risk.violations) == steps
    assert (result.status == "verified") == holds


def meshed(rng):
    """Two taps feed a ring with two banks, so that any of them can offset the others."""
    loads = np.c_[rng.uniform(-10, 25, 6), rng.uniform(-5, 12, 6)] * np.c_[[0, 0, 1, 1, 1, 1]]
    buses = [
        f"{n} {1 + 2 * (n == 1)} {p} {q} 0 0 1 1 0 110 1 1.1 0.9"
        for n, (p, q) in enumerate(loads, 1)
    ]
    ends = [(1, 2, 0), (2, 3, 1), (2, 6, 1), (3, 4, 0), (4, 5, 0), (5, 6, 0)]
    lines = [f"{a} {b} 0.01 {rng.uniform(0.05, 0.15)} 0 0 0 0 {tap} 0 1" for a, b, tap in ends]
    text = "mpc.baseMVA = 100; mpc.gen = [1 0 0 999 -999 1.01 100 1 999 0];"
    text += f"mpc.bus = [{';'.join(buses)}]; mpc.branch = [{';'.join(lines)}];"
    steps = {"min": 0.95, "max": 1.05, "step": 0.0125}
    owners = [{"branches": [2], "bus": 3, **steps}, {"branches": [3], "bus": 6, **steps}]
    owners += [{"banks": [1], "bus": 4}, {"banks": [2], "bus": 5}]
    return rpp.Study(
        case=parse_case(text, "meshed"),
        power_flow={"controls": "automatic"},
        banks=[{"bus": bus, "step_mvar": rng.uniform(2, 5), "steps": 3} for bus in (4, 5)],
        regulators=[
            {
                **each,
                "vm_set_pu": rng.uniform(0.995, 1.015),
                "deadband_pu": rng.uniform(0.02, 0.035),
            }
            for each in owners
        ],
    )


def every_resting_state(study, state):
    """Their voltages at buses 2 to 6, by a fixed-point iteration on each of the 1,296 states."""
    case, sizes = study.case.without(*state), np.array([9, 9, 4, 4])
    states = np.array(list(itertools.product(*map(range, sizes))))
    by_taps = [
        dense_admittance(
            case.with_controls(case.buses.bs_mvar, np.r_[1, 1.05 - 0.0125 * taps, 1, 1, 1])
        )
        for taps in states[::16, :2]
    ]
    y = np.repeat(by_taps, 16, axis=0)
    y[:, [3, 4], [3, 4]] += 1j * states[:, 2:] * [bank.step_mvar / 100 for bank in study.banks]
    z = np.linalg.inv(y[:, 1:, 1:])
    idle = voltage = -1.01 * z @ y[:, 1:, :1]
    for _ in range(40):
        voltage = idle - z @ np.conj(case.load_mva[1:, None] / 100 / voltage)
    vm_pu = np.abs(voltage[..., 0])
    surplus = np.column_stack(
        [(vm_pu[:, each.bus - 2] - each.vm_set_pu) / each.deadband_pu for each in study.regulators]
    )
    moves = ((surplus < -0.5) & (states < sizes - 1)) | ((surplus > 0.5) & (states > 0))
    moves[:, 1] &= state == INTACT
    return vm_pu[~moves.any(axis=1)]


@pytest.mark.parametrize("seed", range(12))
def test_a_verdicts_extremes_are_those_of_all_resting_states_also_after_an_outage(seed):
    study = meshed(np.random.default_rng(seed))
    setup, outputs = prepare(study), Outputs({"vm_pu": np.arange(1, 6)})
    for state in (INTACT, State(branches=(2,))):
        resting = every_resting_state(study, state)
        exact = np.array([resting.min(axis=0), resting.max(axis=0)])
        near, far = (
            np.concatenate(
                setup.batch_flows(outputs, True, bounds)(state).solve(np.zeros((1, 0)))._extremes
            )
            for bounds in (exact, exact + np.c_[[-1, 1]])
        )
        np.testing.assert_allclose(near, exact, atol=1e-6)
        assert ((far - exact) * np.c_[[-1, 1]] > -1e-6).all()
