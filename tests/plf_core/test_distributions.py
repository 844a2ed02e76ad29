import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from plf_core.distributions.base import Distribution
from plf_core.distributions.binomial import lower_bound, upper_bound
from plf_core.distributions.cornish_fisher import CornishFisher
from plf_core.distributions.moments import cumulants_from_moments
from plf_core.methods.point_estimates.estimate import DENSITIES


def series(*cumulants):
    return CornishFisher(np.array(cumulants, dtype=float)[:, None])


def test_cumulants_of_a_poisson_are_all_its_mean():
    moments = np.array([stats.poisson(2.5).moment(order) for order in range(1, 7)])
    np.testing.assert_allclose(cumulants_from_moments(moments), 2.5)


@pytest.mark.parametrize("level", [1e-6, 1e-4, 0.1, 0.5, 0.9, 1 - 1e-4])
def test_cornish_fisher_matches_normal_and_gamma(level):
    assert series(2, 9, 0, 0, 0).quantile(level) == pytest.approx(stats.norm(2, 3).ppf(level))
    gamma = series(*(40 * special.factorial(np.arange(5))))
    assert gamma.quantile(level) == pytest.approx(stats.gamma(40).ppf(level), abs=0.01)
    assert gamma.cdf(stats.gamma(40).ppf(level)) == pytest.approx(level, rel=0.02)
    assert not gamma.repaired


@given(st.floats(-5, 5), st.floats(-1.9, 40), st.floats(-100, 100))
def test_any_cumulants_give_a_proper_distribution(g3, g4, g5):
    distribution = series(0, 1, g3, g4, g5)
    levels = [1e-5, 1e-3, 0.1, 0.4, 0.6, 0.9, 1 - 1e-3]
    quantiles = [distribution.quantile(level).item() for level in levels]
    assert (np.diff(quantiles) > -1e-6).all()
    assert quantiles[1] >= -np.sqrt(999) - 1e-9  # Cantelli
    for level, value in zip(levels, quantiles, strict=True):
        assert (
            distribution.cdf(value - 1e-5)
            <= level * 1.001
            <= 1.002 * distribution.cdf(value + 1e-5)
        )
        assert distribution.cdf(value) + distribution.sf(value) == pytest.approx(1, abs=1e-6)


def test_a_folded_series_is_rearranged_like_its_own_sample():
    z = np.random.default_rng(0).standard_normal(2_000_000)
    folded = series(0, 1, 0, -1.2, 0)
    assert folded.repaired
    expected = np.quantile(z - 1.2 / 24 * (z**3 - 3 * z), 0.004)
    assert folded.quantile(0.004) == pytest.approx(expected, abs=0.005)


def test_a_constant_has_all_its_mass_at_its_value():
    constant = series(1.05, 0, 0, 0, 0)
    assert constant.quantile(1e-4) == 1.05
    assert [constant.cdf(1.04), constant.cdf(1.05), constant.sf(1.05)] == [0, 1, 0]


@pytest.mark.parametrize(("count", "samples"), [(0, 50), (3, 50), (50, 50), (170, 2_000_000)])
def test_bounds_match_scipys_exact_test(count, samples):
    upper, lower = (
        stats.binomtest(count, samples, alternative=side).proportion_ci(0.95)
        for side in ("less", "greater")
    )
    assert upper_bound(count, samples, 0.95) == pytest.approx(upper.high)
    assert lower_bound(count, samples, 0.95) == pytest.approx(lower.low)


@pytest.mark.parametrize("name", DENSITIES)
def test_every_density_follows_a_gamma(name):
    exact, levels = stats.gamma(25), np.array([0.01, 0.2, 0.5, 0.9, 0.99])
    density = Distribution(DENSITIES[name](25 * special.factorial(np.arange(8))[:, None]))
    values = exact.ppf(levels)
    np.testing.assert_allclose(
        density.cdf(values), levels, atol=0.015 if "weibull" in name else 0.004
    )
    np.testing.assert_allclose(density.quantile(levels), values, atol=0.3)
    np.testing.assert_allclose(
        density.pdf(values), exact.pdf(values), atol=0.01 if "weibull" in name else 0.003
    )


@pytest.mark.parametrize("sign", [1, -1])
def test_the_weibull_reference_is_exact_for_a_weibull(sign):
    exact = stats.weibull_min(1.8)
    moments = np.array([[sign**order * exact.moment(order)] for order in range(1, 7)])
    density = DENSITIES["gram-charlier-weibull"](cumulants_from_moments(moments))
    assert density.quantile(0.5 + sign * 0.4999) == pytest.approx(sign * exact.isf(1e-4), abs=0.01)


@pytest.mark.parametrize("name", DENSITIES)
def test_a_density_that_goes_wrong_is_repaired_and_flagged(name):
    moments = np.array([[stats.bernoulli(0.1).moment(order)] for order in range(1, 9)])
    density = Distribution(DENSITIES[name](cumulants_from_moments(moments)))
    below = density.cdf(np.linspace(-40, 40, 4001))
    assert density.repaired
    assert (np.diff(below) >= -1e-12).all()
    assert [below[0], below[-1]] == pytest.approx([0, 1], abs=1e-6)
