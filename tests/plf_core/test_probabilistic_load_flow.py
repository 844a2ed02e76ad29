"""plf_core's probabilistic load flow, as a script calls it."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import plf_core as core
import rpp
from experiments import stream
from plf_core import InputError, Limits, Loads, probabilistic_load_flow, read_case
from tests.support import two_bus

FAST = ["pem2", "pem3", "pem3n", "pem5", "pem7", "cumulant"]
SAMPLING = ["mc", "lhs", "lhs-median", "sobol"]
DENSITIES = ["cornish-fisher", "gram-charlier", "gram-charlier-weibull", "edgeworth", "spline"]
LOAD_MW = stats.norm(60, 3)
BLOCKS = {
    "loads": (Loads, {"cv": 0.05, "correlation": 0.3}),
    "wind": (
        core.Wind,
        {
            "buses": [14],
            "rated_mw": 10,
            "speed": stats.weibull_min(2, scale=8),
            "curve": {"cut_in": 3, "rated": 12, "cut_out": 25},
            "model": "pitch",
        },
    ),
    "pv": (core.Pv, {"buses": [9], "rated_mw": 8, "irradiance": stats.beta(2, 2)}),
    "generators": (core.GeneratorStates, {"rows": [2], "units": 4, "forced_outage_rate": 0.1}),
    "impedances": (core.Impedances, {"branches": [3], "factor": stats.uniform(0.95, 0.1)}),
    "correlation": (core.Correlation, {"inputs": ["wind", "pv"], "coefficient": -0.3}),
    "slack_voltage": (core.SlackVoltage, {"mean": 1.06, "std": 0.002}),
    "balancing": (core.Balancing, {"method": "participation", "generators": [1, 3]}),
    "outages": (core.Outages, {"branches": [{"rows": [5, 20], "availability": 0.99}]}),
}


def voltage_at(load_mw):
    """The closed form for a load at unity power factor behind x = 0.2 p.u."""
    return np.sqrt(0.5 + np.sqrt(0.25 - (0.2 * load_mw / 100) ** 2))


@pytest.mark.parametrize(
    ("method", "density"),
    [*((name, None) for name in FAST + SAMPLING), *(("pem7", name) for name in DENSITIES)],
)
def test_every_method_and_density_finds_the_closed_form(method, density):
    limit_pu = voltage_at(LOAD_MW.isf(0.1))
    flows = probabilistic_load_flow(
        two_bus(60, 0),
        [Loads(cv=0.05)],
        method,
        np.random.default_rng(1),
        limits=Limits(vm_pu=(limit_pu, 1.1)),
        density=density,
        samples=16_384,
    )
    levels = np.array([0.1, 0.5, 0.9])
    exact = voltage_at(LOAD_MW.isf(levels))
    found = flows.distribution("vm_pu", 2).quantile(levels)
    np.testing.assert_allclose(found, exact, atol=0.04 * np.ptp(exact))
    assert flows.outputs.violation_probability.max() == pytest.approx(0.1, abs=0.01)


@pytest.mark.filterwarnings("ignore:The outage states leave out")
@pytest.mark.parametrize("method", ["pem3", "lhs"])
def test_every_input_gives_what_the_same_study_gives(method):
    listed = list(BLOCKS)[:6]
    blocks = {name: kind(**given) for name, (kind, given) in BLOCKS.items()}
    keys = {name: [block] if name in listed else block for name, block in blocks.items()}
    study = rpp.Study(case="ieee14", limits={"vm_pu": [1.0, 1.06]}, seed=3, **keys)
    flows = probabilistic_load_flow(
        read_case("ieee14"),
        blocks.values(),
        method,
        stream(3, "plf"),
        limits=study.limits,
        samples=2000,
    )
    result = rpp.plf(study, method, 2000)
    for name in ("outputs", "contributions", "outage_states", "outage_ranking"):
        pd.testing.assert_frame_equal(getattr(flows, name), getattr(result, name), check_exact=True)
    assert flows.outages == result.outages
    assert flows.outages["states"] == 3


def test_the_generator_decides_the_sample():
    def mean(seed, threads):
        rng = np.random.default_rng(seed)
        return (
            probabilistic_load_flow(
                two_bus(60, 0), [Loads(cv=0.05)], "mc", rng, samples=500, threads=threads
            )
            .outputs["mean"]
            .tolist()
        )

    assert mean(1, 1) == mean(1, 2) != mean(2, 1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"network": "ieee14"}, "pass what read_case returns"),
        ({"inputs": [{"cv": 0.1}]}, "give Loads, Wind, Pv and the like"),
        ({"inputs": [Loads(cv=0.1, buses=[9])]}, "bus 9 is not in"),
        ({"inputs": [core.Balancing(), core.Balancing()]}, "several Balancing"),
        ({"method": "pem4"}, "did you mean"),
        ({"method": "mc", "density": "edgeworth"}, "density"),
        ({"inputs": None}, "pass a list"),
        ({"limits": (0.95, 1.05)}, "pass Limits"),
        ({"progress": True}, "not a function"),
        ({"rng": 1}, "default_rng"),
        ({"q_limits": "enforced"}, "did you mean 'enforce'"),
    ],
)
def test_a_wrong_argument_is_named(arguments, message):
    with pytest.raises(InputError, match=message):
        probabilistic_load_flow(
            **{"network": two_bus(60, 0), "inputs": [Loads(cv=0.1)]} | arguments
        )


@pytest.mark.parametrize(
    ("load_mw", "arguments", "message"),
    [
        (240, {"method": "pem3"}, "1 of the 3 points have no solution"),
        (250, {"method": "lhs", "samples": 1000}, r"(49.9|50|50.1) % of the scenarios have no"),
        (60, {"limits": Limits(loading_percent=50)}, "until you set branch_ratings"),
    ],
)
def test_what_the_figures_leave_out_is_said(load_mw, arguments, message):
    with pytest.warns(core.ModelWarning, match=message) as said:
        flows = probabilistic_load_flow(two_bus(load_mw, 0), [Loads(cv=0.1)], **arguments)
    assert flows.notes == tuple(str(each.message) for each in said)


def test_states_that_are_left_out_are_said():
    outages = core.Outages(branches=[{"rows": [5, 20], "availability": 0.9}])
    with pytest.warns(core.ModelWarning, match="leave out 1 % of the probability"):
        probabilistic_load_flow(read_case("ieee14"), [outages], samples=0)


def test_a_percentage_is_no_probability():
    flows = probabilistic_load_flow(two_bus(60, 0), [Loads(cv=0.1)], samples=0)
    quantiles = flows.distribution("vm_pu", 2).quantile([0.05, 5, -1, np.nan])
    assert np.isnan(quantiles).tolist() == [False, True, True, True]


def test_balancing_reads_a_participation_file(tmp_path):
    (path := tmp_path / "p.csv").write_text("generator,pv:3\n1,0.25\n2,0.75\n")
    assert core.Balancing(file=path).shares == {"pv:3": (0.25, 0.75)}
