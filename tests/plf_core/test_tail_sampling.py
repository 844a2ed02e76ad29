"""Importance sampling, against closed forms and plain samples."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import plf_core as core
from plf_core import InputError, Limits, Loads, probabilistic_load_flow, read_case
from plf_core.distributions.betting import log_gains, lower_mean, upper_mean
from plf_core.methods.importance.mixture import ShiftMixture
from tests.support import two_bus, two_bus_vm_pu

LOAD_MW = stats.norm(60, 6)
WIND = {
    "rated_mw": 30,
    "speed": stats.weibull_min(2, scale=8),
    "curve": {"cut_in": 3, "rated": 12, "cut_out": 20},
    "model": "dfig",
}


def rng(seed=1):
    return np.random.default_rng(seed)


def row(flows, quantity, element=0):
    return flows.outputs.set_index(["quantity", "element"]).loc[quantity, element]


def test_weights_are_the_ratio_of_the_densities():
    shifts = np.array([[2.0, 0, -1], [0, 3, 0]])
    mixture = ShiftMixture.of(50, shifts, np.array([3.0, 1]), 40)
    scores = mixture.move(rng().standard_normal((90, 3)), 0)
    plain, first, second = (
        stats.multivariate_normal(m).pdf(scores) for m in (0 * shifts[0], *shifts)
    )
    np.testing.assert_allclose(
        mixture.weights(scores), plain / (50 * plain + 30 * first + 10 * second)
    )
    moved = mixture.move(np.zeros((45, 3)), 45)
    np.testing.assert_array_equal(moved, np.repeat([0 * shifts[0], *shifts], [5, 30, 10], axis=0))


@given(st.integers(0, 10**6), st.floats(0.002, 0.9), st.floats(0.02, 1))
def test_betting_bounds_cover_any_bounded_mean(seed, chance, size):
    draws = size * (rng(seed).random((400, 500)) < chance)
    sums = draws.astype(bool).sum(axis=1)[:, None] * log_gains(np.array([size]))
    misses = upper_mean(sums, 500, 0.9) < size * chance, lower_mean(sums, 500, 0.9) > size * chance
    assert np.mean(misses, axis=1).max() <= 0.1


@pytest.mark.parametrize("hits", [0, 3, 30, 3000])
def test_betting_bounds_lie_near_the_exact_binomial_ones(hits):
    sums = hits * log_gains(np.ones(1))
    exact = stats.binomtest(hits, 10_000).proportion_ci(0.95)
    room = exact.high - hits / 10_000
    assert exact.high <= upper_mean(sums, 10_000, 0.975)[0] <= exact.high + room
    assert exact.low - 1.5 * room <= lower_mean(sums, 10_000, 0.975)[0] <= exact.low


@pytest.mark.parametrize("method", ["tail", "auto"])
def test_far_tails_match_the_closed_form(method):
    limit_pu = two_bus_vm_pu(LOAD_MW.isf(2e-5) / 100, 0)
    flows = probabilistic_load_flow(
        two_bus(60, 0), [Loads(cv=0.1)], method, rng(), limits=Limits(vm_pu=(limit_pu, 1.1))
    )
    found = row(flows, "vm_pu", 2)
    load_at = lambda vm_pu: 100 * np.sqrt(0.25 - (vm_pu**2 - 0.5) ** 2) / 0.2  # noqa: E731
    assert LOAD_MW.sf(load_at(found.q0001)) == pytest.approx(1e-4, rel=0.15)
    assert LOAD_MW.cdf(load_at(found.q9999)) == pytest.approx(1e-4, rel=0.15)
    assert found.violation_probability == pytest.approx(2e-5, rel=0.1)
    assert found.sampled_probability_upper > 2e-5
    assert flows.distribution("vm_pu", 2, "empirical").cdf(limit_pu) == pytest.approx(2e-5, rel=0.3)
    assert found.source == {"tail": "tail", "auto": "pem7"}[method]
    assert flows.load_flows <= 100_000


def test_a_rare_collapse_is_weighed_and_not_counted():
    """The line carries at most 250 MW."""
    with pytest.warns(core.ModelWarning, match=r"0\.005\d* % of the scenarios have no solution"):
        flows = probabilistic_load_flow(
            two_bus(180, 0), [Loads(cv=0.1)], "tail", rng(), samples=30_000
        )
    assert flows.unsolved_share == pytest.approx(stats.norm(180, 18).sf(250), rel=0.1)
    assert flows.unsolved_samples == 2
    assert flows.unsolved > 1000


def history(tmp_path):
    values = rng(5).multivariate_normal([1, 1], [[0.04, 0.03], [0.03, 0.04]], 3000).clip(0.1)
    pd.DataFrame(values, columns=["a", "b"]).to_csv(tmp_path / "loads.csv", index=False)
    return [
        Loads(buses=[bus], file=tmp_path / "loads.csv", column=name)
        for bus, name in ((9, "a"), (14, "b"))
    ]


INPUTS = {
    "dependent": lambda _: [
        Loads(cv=0.15, correlation=0.4),
        core.Wind(buses=[10, 14], correlation=0.6, **WIND),
    ],
    "discrete": lambda _: [
        Loads(cv=0.1),
        core.GeneratorStates(rows=[2], units=3, forced_outage_rate=0.03),
    ],
    "measured": lambda folder: [Loads(buses=[3, 4, 5, 10, 13], cv=0.2), *history(folder)],
    "automatic": lambda _: [
        Loads(cv=0.2),
        core.Wind(buses=[14], q_of_v=[[0.97, 0.3], [1.0, 0], [1.03, 0], [1.06, -0.3]], **WIND),
    ],
}


@pytest.mark.filterwarnings("ignore::plf_core.ModelWarning")
@pytest.mark.parametrize("kind", INPUTS)
def test_tails_with_q_limits_agree_with_plain_samples(kind, tmp_path):
    def run(method, seed, **options):
        return probabilistic_load_flow(
            read_case("ieee14"),
            INPUTS[kind](tmp_path),
            method,
            rng(seed),
            quantities=[],
            controls="automatic",
            **options,
        )

    found, plain = run("auto", 1), run("mc", 2, samples=600_000)
    shares = []
    for bus in (4, 5, 7, 9, 10, 11, 12, 13, 14):
        low, high = plain.distribution("vm_pu", bus).cdf(
            row(found, "vm_pu", bus)[["q0001", "q9999"]].to_numpy(float)
        )
        shares += [low / 1e-4, (1 - high) / 1e-4]
    assert 0.5 < min(shares) <= max(shares) < 2
    assert "tail" in set(found.outputs.source)


@pytest.mark.filterwarnings("ignore::plf_core.ModelWarning")
def test_auto_takes_whole_rows_from_one_pure_method():
    def run(method, **options):
        inputs = [Loads(cv=0.1, scale=1.1)]
        return probabilistic_load_flow(read_case("ieee14"), inputs, method, rng(), **options)

    auto = run("auto", samples=30_000)
    pure = {"pem7": run("pem7", samples=0), "tail": run("tail", samples=30_000)}
    assert set(auto.outputs.source) == set(pure)
    for name, flows in pure.items():
        rows, columns = auto.outputs.source == name, slice("quantity", "upper_limit")
        assert (flows.outputs.source == name).all()
        pd.testing.assert_frame_equal(
            auto.outputs.loc[rows, columns], flows.outputs.loc[rows, columns]
        )
        last = auto.outputs[rows & auto.outputs.skewness.notna()].iloc[-1]
        ours, theirs = (f.distribution(last.quantity, last.element) for f in (auto, flows))
        assert ours.quantile(0.003) == theirs.quantile(0.003)
    assert (auto.outputs["flags"][auto.outputs.source == "tail"] != "").all()
    pd.testing.assert_frame_equal(auto.outputs, run("auto", samples=30_000, threads=1).outputs)


def test_outages_get_a_plain_sample_and_a_note():
    inputs = [Loads(cv=0.05), core.Outages(branches=[{"rows": [5], "availability": 0.99}])]
    with pytest.warns(core.ModelWarning) as said:
        flows = probabilistic_load_flow(read_case("ieee14"), inputs, "tail", samples=8000)
    assert any("The sample is plain (mc): outages" in str(each.message) for each in said)
    assert set(flows.outputs.source) == {"mc"}


@pytest.mark.parametrize(
    ("method", "options", "words"),
    [
        ("tail", {"samples": 0}, "tail needs at least 1"),
        ("tail", {"density": "edgeworth"}, "remove density"),
        ("auto", {"precision": 0.1}, "use mc in place of auto"),
    ],
)
def test_an_option_that_does_not_fit_is_refused(method, options, words):
    with pytest.raises(InputError, match=words):
        probabilistic_load_flow(two_bus(60, 0), [Loads(cv=0.1)], method, **options)


@pytest.mark.parametrize("method", ["tail", "auto"])
def test_a_limit_that_is_always_broken_reads_one(method):
    flows = probabilistic_load_flow(
        two_bus(60, 0), [Loads(cv=0.1)], method, limits=Limits(vm_pu=(1.2, 1.3)), samples=8000
    )
    assert row(flows, "vm_pu", 2).violation_probability == flows.any_violation_probability == 1


def test_a_small_sample_does_not_turn_a_small_risk_into_none():
    limits = Limits(vm_pu=(two_bus_vm_pu(LOAD_MW.isf(1e-4) / 100, 0), 1.1))
    flows = probabilistic_load_flow(two_bus(60, 0), [Loads(cv=0.1)], limits=limits, samples=1000)
    found = row(flows, "vm_pu", 2)
    assert found.sampled_probability == 0
    assert found.violation_probability == pytest.approx(1e-4, rel=0.1)
