import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from plf_core import Flows
from plf_core.methods.point_estimates.points import estimate_points, three_points, two_points
from plf_core.methods.sampling.designs import design
from plf_core.methods.sampling.histogram import HistogramTally
from plf_core.methods.sampling.sample import Chunk
from plf_core.methods.sampling.tails import TailTally
from plf_core.methods.sampling.tallies import MomentTally, ViolationTally
from plf_core.outages.states import INTACT
from plf_core.powerflow.outputs import Outputs
from plf_core.uncertainty.marginals import STANDARD_NORMAL, Quadrature, from_scipy
from plf_core.uncertainty.wind import PowerCurve, WindOutput


def wind(shape=2.0, scale=8.0, exponent=2):
    return WindOutput(
        from_scipy(stats.weibull_min(shape, scale=scale)), PowerCurve(3, 12, 20, exponent)
    )


@pytest.mark.parametrize("count", [3, 5, 7])
def test_a_normal_input_gets_the_gauss_hermite_points(count):
    values, weights = np.polynomial.hermite_e.hermegauss(count)
    points, apart = estimate_points(STANDARD_NORMAL.quadrature, count), np.abs(values) > 1e-9
    np.testing.assert_allclose(points.values, values[apart])
    np.testing.assert_allclose(points.weights, weights[apart] / weights.sum())


def test_three_points_follow_hongs_closed_form():
    quadrature = wind().quadrature
    scores = (quadrature.values - quadrature.mean) / quadrature.std
    skew, kurtosis = (np.sum(quadrature.weights * scores**order) for order in (3, 4))
    expected = skew / 2 + np.array([-1, 1]) * np.sqrt(kurtosis - 0.75 * skew**2)
    np.testing.assert_allclose(estimate_points(quadrature, 3).values, expected * quadrature.std)


@given(st.floats(1.2, 4), st.floats(4, 14), st.sampled_from([1, 2, 3]), st.sampled_from([3, 5, 7]))
def test_wind_points_match_the_moments_and_stay_between_zero_and_rated(shape, scale, power, count):
    quadrature = wind(shape, scale, power).quadrature
    points = estimate_points(quadrature, count)
    assert (np.abs(points.values + quadrature.mean - 0.5) <= 0.5 + 1e-9).all()
    assert (points.weights > 0).all()
    for order in range(1, 2 * count - 1):
        exact = np.sum(quadrature.weights * (quadrature.values - quadrature.mean) ** order)
        assert np.sum(points.weights * points.values**order) == pytest.approx(exact, abs=1e-10)


def test_an_input_with_few_states_gets_those_states():
    states = Quadrature(np.array([0.0, 1.0, 4.0]), np.array([0.2, 0.5, 0.3]))
    points = estimate_points(states, 7)
    np.testing.assert_allclose(points.values + states.mean, states.values, atol=1e-12)
    np.testing.assert_allclose(points.weights, states.weights)


@pytest.mark.parametrize("order", [1, 2, 5])
def test_wind_moments_match_direct_integration_and_sampling(order):
    output, speed = wind(), stats.weibull_min(2, scale=8)
    ramp = integrate.quad(lambda v: ((v * v - 9) / 135) ** order * speed.pdf(v), 3, 12)[0]
    exact = ramp + speed.cdf(20) - speed.cdf(12)
    assert np.sum(output.quadrature.weights * output.quadrature.values**order) == pytest.approx(
        exact
    )
    sample = output.at_scores(np.random.default_rng(0).standard_normal(400_000))
    assert np.mean(sample**order) == pytest.approx(exact, abs=0.002)


@pytest.fixture(scope="module")
def sample():
    rng = np.random.default_rng(5)
    values = np.c_[rng.normal(1e3, 1e-2, 60_000), rng.gamma(2, 1, 60_000), np.full(60_000, 1.05)]
    values[rng.random(60_000) < 0.01] = np.nan
    return values


def feed(tally, values):
    for first in range(0, len(values), 7000):
        part = values[first : first + 7000]
        status = np.isnan(part[:, 0]).astype(np.int8)
        tally.add(
            Flows(Outputs({"vm_pu": np.arange(3)}), part, status, status),
            Chunk(first, len(part), INTACT),
        )
    return tally


def test_running_moments_leave_out_unsolved_scenarios(sample):
    moments, solved = feed(MomentTally(3), sample).moments, sample[~np.isnan(sample[:, 0]), :2]
    np.testing.assert_allclose(moments.mean, [*solved.mean(axis=0), 1.05])
    np.testing.assert_allclose(moments.std, [*solved.std(axis=0), 0])
    np.testing.assert_allclose(moments.skewness[:2], stats.skew(solved), atol=1e-7)
    np.testing.assert_allclose(moments.kurtosis[:2], stats.kurtosis(solved, fisher=False))


def test_an_unsolved_scenario_violates_every_limit(sample):
    lower, upper = np.array([999.98, -np.inf, 1]), np.array([1000.02, 6, 2])
    tally = feed(ViolationTally(lower, upper), sample)
    outside = ~((sample >= lower) & (sample <= upper))
    assert tally.violations.tolist() == outside.sum(axis=0).tolist()
    assert tally.any_violation == outside.any(axis=1).sum()


def test_tails_are_the_exact_order_statistics(sample):
    tails = feed(TailTally(3, 100), sample)
    np.testing.assert_array_equal(tails.lowest.values, np.sort(sample, axis=0)[:100].T)
    np.testing.assert_array_equal(tails.highest.scenarios[1], np.argsort(-sample[:, 1])[:100])
    expected = np.nanquantile(sample, [1e-3, 1 - 1e-3], axis=0, method="hazen")
    np.testing.assert_allclose(tails.band(1e-3), expected)


@pytest.mark.parametrize("level", [0.1, 0.5, 0.9])
def test_histogram_quantiles_are_within_a_hundredth_of_a_deviation(sample, level):
    gap = feed(HistogramTally(np.full(3, 1e-9)), sample).distributions().quantile(
        level
    ) - np.nanquantile(sample, level, axis=0)
    assert (np.abs(gap) <= 0.01 * np.nanstd(sample, axis=0)).all()


@pytest.mark.parametrize(("rule", "orders"), [(two_points, 3), (three_points, 5)])
@pytest.mark.parametrize("inputs", [1, 4, 50])
def test_hongs_schemes_match_their_moments(rule, orders, inputs):
    quadrature = wind().quadrature
    points = rule(quadrature, inputs)
    assert points.weights.sum() == pytest.approx(1 / inputs)
    for order in range(1, orders + 1):
        exact = np.sum(quadrature.weights * (quadrature.values - quadrature.mean) ** order)
        assert np.sum(points.weights * points.values**order) == pytest.approx(exact, abs=1e-10)


@pytest.mark.parametrize("name", ["lhs", "lhs-median"])
@pytest.mark.parametrize("size", [1, 7, 1000, 4097])
def test_a_latin_hypercube_has_one_point_in_each_stratum(name, size):
    hypercube = design(name, size, 30, np.random.default_rng(0))
    scores = np.r_[hypercube.scores(0, size // 2), hypercube.scores(size // 2, size - size // 2)]
    assert (np.arange(size) == np.sort(stats.norm.cdf(scores) * size // 1, axis=0).T).all()
    if size >= 1000:
        assert np.abs(np.corrcoef(scores.T) - np.eye(30)).max() < 4.5 / np.sqrt(size)


def test_sobol_chunks_are_scipys_sequence():
    expected = stats.qmc.Sobol(5, seed=np.random.default_rng(3)).random(1024)
    scores = design("sobol", 1000, 5, np.random.default_rng(3)).scores(300, 700)
    np.testing.assert_allclose(stats.norm.cdf(scores), expected[300:1000], atol=1e-9)


def test_compiled_draws_are_numpys_own():
    from plf_core.methods.sampling.designs import design

    draws = design("mc", 5000, 7, np.random.default_rng(0))
    np.testing.assert_array_equal(draws.scores(64, 999), draws.stream(64).standard_normal((999, 7)))
