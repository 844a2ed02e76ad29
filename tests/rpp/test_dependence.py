import numpy as np
import pytest
from scipy import special, stats

import rpp
from experiments import stream
from rpp.study.setup import prepare
from tests.support import CASES, three_bus

CURVE = {"shape": "linear", "cut_in": 3, "rated": 12, "cut_out": 20}
FARMS = {"buses": [2, 3], "rated_mw": 30, "speed": stats.weibull_min(2, scale=8), "curve": CURVE}
PV = {"buses": [3], "rated_mw": 20, "irradiance": {"distribution": "beta", "a": 0.8, "b": 2}}
UNIT = {"rows": [2], "forced_outage_rate": 0.2}


def model_and_draws(**keys):
    model = prepare(rpp.Study(case=three_bus(), **keys)).model
    return model, model.at_scores(stream(2).standard_normal((400_000, len(model.inputs))))


def test_nataf_matches_the_lognormal_closed_form():
    loads = [{"part": "p", "distribution": stats.lognorm(0.8), "correlation": -0.4}]
    (copula,) = model_and_draws(loads=loads)[0].copulas
    assert copula.matrix[0, 1] == pytest.approx(np.log(1 - 0.4 * np.expm1(0.64)) / 0.64, abs=1e-5)


def test_a_matrix_over_loads_and_generation_is_met():
    wanted = [[1, 0.5, -0.3], [0.5, 1, 0.2], [-0.3, 0.2, 1]]
    _, draws = model_and_draws(
        loads=[{"buses": [3], "part": "p", "distribution": "rts"}],
        pv=[PV],
        generators=[UNIT],
        correlation=[{"inputs": ["load_p:3", "pv", "generator:2"], "matrix": wanted}],
    )
    np.testing.assert_allclose(np.corrcoef(draws.T), wanted, atol=0.006)


@pytest.mark.parametrize("coefficient", [1, -1])
def test_perfect_dependence_between_different_distributions(coefficient):
    _, draws = model_and_draws(
        loads=[{"buses": [3], "part": "p", "cv": 0.1}],
        pv=[PV],
        correlation=[{"inputs": ["load", "pv:3"], "coefficient": coefficient}],
    )
    assert stats.spearmanr(draws[:2000]).statistic == pytest.approx(coefficient)


@pytest.mark.parametrize("coefficient", [-1, -0.5, 0.2, 0.9, 1])
def test_factors_have_the_samples_covariance(coefficient):
    model, draws = model_and_draws(
        wind=[{**FARMS, "correlation": coefficient}],
        loads=[{"cv": 0.1, "correlation": coefficient}],
    )
    covariance = np.zeros((6, 6))
    for columns, direction, shape in model.factors:
        covariance[np.ix_(columns, columns)] += np.outer(direction, direction) * shape.std**2
    np.testing.assert_allclose(
        covariance / np.outer(model.stds, model.stds), np.corrcoef(draws.T), atol=0.01
    )


@pytest.mark.filterwarnings("ignore:Some points take")
@pytest.mark.parametrize(
    "method", ["pem2", "pem3", "pem3n", "pem5", "pem7", "cumulant", "lhs", "lhs-median", "sobol"]
)
def test_every_method_takes_dependent_inputs(method):
    study = rpp.Study(
        case=three_bus(),
        power_flow={"q_limits": "ignore"},
        loads=[{"cv": 0.1, "correlation": 0.6}],
        wind=[{**FARMS, "clusters": 3, "cluster_correlation": 0.9, "correlation": 0.7}],
        correlation=[{"inputs": ["load_p:3", "wind:3"], "coefficient": -0.1}],
    )
    found, sampled = (
        rpp.plf(study, name, samples).outputs.query("quantity == 'p_from_mw'")
        for name, samples in ((method, 8192), ("mc", 200_000))
    )
    assert (abs(found["mean"] - sampled["mean"]) < 0.02 * sampled["std"]).all()
    np.testing.assert_allclose(found["std"], sampled["std"], rtol=0.02)
    np.testing.assert_allclose(found.skewness, sampled.skewness, atol=0.12)


@pytest.mark.parametrize(
    ("block", "message"),
    [
        ({"inputs": ["load"], "coefficient": -0.5}, "4 inputs .* the least possible is -0.333"),
        (
            {"inputs": ["load_p", "pv"], "matrix": [[1, 0.9, 0.9], [0.9, 1, -0.9], [0.9, -0.9, 1]]},
            "among load_p:2, load_p:3, pv:3 contradict each other",
        ),
        ({"inputs": ["generator", "pv"], "coefficient": 0.9}, "their distributions allow -0.8"),
        ({"inputs": ["load_p"], "matrix": [[1, 0.2], [0.3, 1]]}, r"entries \(1, 2\) and \(2, 1\)"),
        ({"inputs": ["load_p"], "matrix": [[2, 0.2], [0.2, 1]]}, "not covariances"),
        ({"inputs": ["load"], "matrix": [[1, 0.2], [0.2, 1]]}, "2 rows for 4 inputs"),
        ({"inputs": ["load_p"], "coefficient": 1.2}, "outside -1 to 1"),
        (
            {"inputs": ["load_p", "pv:2"], "coefficient": 0.2},
            "no random input 'pv:2'; did you mean",
        ),
    ],
)
def test_an_impossible_correlation_names_its_cause(block, message):
    with pytest.raises(rpp.InputError, match=message):
        model_and_draws(loads=[{"cv": 0.1}], pv=[PV], generators=[UNIT], correlation=[block])


def test_a_negative_load_has_the_correlation_that_was_asked_for():
    outputs = rpp.plf(CASES / "verdicts" / "negative-load" / "neg.toml", "mc", 100_000).outputs
    assert outputs.query("quantity == 'p_gen_mw'")["std"].item() == pytest.approx(
        3.8**0.5, rel=0.01
    )


@pytest.mark.parametrize(
    "keys",
    [
        {"loads": [{"part": "p", "cv": 0.1, "correlation": 0.6}]},
        {"loads": [{"part": "p", "distribution": stats.lognorm(0.3), "correlation": 0.6}]},
        {"loads": [{"cv": 0.1, "constant_power_factor": True, "correlation": 0.6}]},
        {
            "loads": [{"part": "p", "cv": 0.1}],
            "correlation": [{"inputs": ["load"], "coefficient": 0.6}],
        },
    ],
)
def test_correlations_are_those_of_the_powers_whatever_their_signs(keys):
    model = prepare(rpp.Study(case=three_bus("mpc.bus(:, PD) = [-5; 20; -60];"), **keys)).model
    p_mw = model.at_scores(stream(2).standard_normal((200_000, 3))) * model.input_map.gain.real
    np.testing.assert_allclose(np.corrcoef(p_mw.T), 0.6 + 0.4 * np.eye(3), atol=0.01)


@pytest.mark.parametrize("coefficient", [0.9, 0.99])
def test_rare_states_get_their_correlation(coefficient):
    states = {"distribution": "discrete", "values": [1, 2], "probabilities": [0.95, 0.05]}
    model = prepare(
        rpp.Study(case=three_bus(), loads=[{"part": "p", **states, "correlation": coefficient}])
    ).model
    r, edge = model.copulas[0].matrix[0, 1], stats.norm.isf(0.05)
    both = 0.05 - 2 * special.owens_t(edge, np.sqrt((1 - r) / (1 + r)))
    assert (both - 0.05**2) / (0.05 * 0.95) == pytest.approx(coefficient, abs=1e-3)
    covariance = model.covariance_times(np.eye(2))
    assert covariance[0, 1] / covariance[0, 0] == pytest.approx(coefficient, abs=1e-3)
