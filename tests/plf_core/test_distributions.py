import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from plf_core.distributions.binomial import lower_bound, upper_bound
from plf_core.distributions.cornish_fisher import CornishFisher
from plf_core.distributions.moments import cumulants_from_moments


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
    assert not gamma.rearranged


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
    assert folded.rearranged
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
