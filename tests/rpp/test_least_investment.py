"""objective = "investment", beside every legal plan on the tests' own load flow."""

import itertools

import numpy as np
import pytest

import rpp
from plf_core import read_case
from tests.support import dense_admittance, random_loads, textbook_voltages

pytestmark = pytest.mark.filterwarnings("ignore::plf_core.ModelWarning")
GRIDS = {"radial33": (0.3, 0.9), "ieee14": (8, 1.4), "ieee30": (6, 1.2)}  # a step in Mvar, the load
RISK = 0.05


class Enumerated:
    """Its band is drawn so that few plans hold. It has no energy price."""

    def __init__(self, seed, spread=0.0):
        rng, name = np.random.default_rng([28, seed]), list(GRIDS)[seed % len(GRIDS)]
        step_mvar, scale = GRIDS[name]
        self._network = network = read_case(name)
        self._loads = np.flatnonzero(network.buses.type == 1)
        self._taps = rng.permutation(np.flatnonzero(network.branches.is_transformer))[:1]
        self._sites = np.sort(rng.choice(self._loads, 4 - self._taps.size, replace=False))
        self._p, self._q = scale * np.array(random_loads(network, 300 if spread else 1, spread))
        # Round prices give ties, and odd ones differ by next to nothing.
        self._prices = np.r_[
            0, 10_000 * np.cumsum(rng.integers(1, 4, 3)) + seed % 2 * rng.random(3).round(2)
        ]
        self._per_site, self._per_move = rng.choice([0, 7000]), rng.choice([0, 500])
        self._sizes = step_mvar * np.arange(4)
        ratios = [
            network.branches.tap_ratio[row] + np.array([0, -0.03, 0.03]) for row in self._taps
        ]
        self.plans = list(itertools.product(*[range(4)] * self._sites.size, *ratios))
        vm_pu, self.losses_mw = map(np.array, zip(*map(self._solved, self.plans), strict=True))
        low, high = np.quantile(vm_pu, [0.02, 0.98], axis=1)
        lower = np.quantile(low.min(axis=1), rng.uniform(0.5, 0.9)) - 1e-6
        upper = np.quantile(high.max(axis=1)[low.min(axis=1) > lower], 0.5) + 1e-4
        self.risks = ((vm_pu < lower) | (vm_pu > upper)).mean(axis=1).max(axis=1)
        self.costs = np.array(list(map(self._investment, self.plans)))
        sizes = [
            {"mvar": q, "cost": c} for q, c in zip(self._sizes[1:], self._prices[1:], strict=True)
        ]
        buses = network.buses.number[self._sites]
        plan = {"capacitors": {"buses": buses, "catalogue": sizes, "cost_per_site": self._per_site}}
        for row, (_, least, most) in zip(self._taps, ratios, strict=True):
            plan["taps"] = {"branches": [row + 1], "min": least, "max": most, "step": 0.03}
            plan["taps"]["cost_per_move"] = self._per_move
        self.study = rpp.Study(
            case=name,
            power_flow={"q_limits": "ignore"},
            loads=[{"scale": scale, "cv": spread}],
            limits={"vm_pu": [lower, upper], "risk": RISK},
            plan={"objective": "investment", **plan},
        )

    def _investment(self, plan):
        counts, ratios = list(plan[: self._sites.size]), plan[self._sites.size :]
        moves = np.count_nonzero(self._network.branches.tap_ratio[self._taps] != ratios)
        sites = np.count_nonzero(counts)
        return self._prices[counts].sum() + self._per_site * sites + self._per_move * moves

    def _solved(self, plan):
        network = self._network
        bs_mvar, ratios = network.buses.bs_mvar.copy(), network.branches.tap_ratio.copy()
        bs_mvar[self._sites] += self._sizes[list(plan[: self._sites.size])]
        ratios[self._taps] = plan[self._sites.size :]
        v = textbook_voltages(planned := network.with_controls(bs_mvar, ratios), self._p, self._q)
        loss_pu = (v * (v @ dense_admittance(planned).T).conj()).real.sum(axis=1).mean()
        return np.abs(v[:, self._loads]), network.base_mva * loss_pu


@pytest.mark.parametrize("seed", range(6))
def test_the_cheapest_plan_that_holds_and_of_those_the_least_losses(seed):
    every = Enumerated(seed)
    least = every.costs[every.risks == 0].min()
    ties = (every.risks == 0) & (np.abs(every.costs - least) < 1e-6)
    for exhaustive in (False, True):
        result = rpp.plan(every.study.replace(plan={"exhaustive": exhaustive}), threads=1)
        assert (result.status, result.investment) == ("verified", pytest.approx(least, abs=1e-6))
    assert result.loss_after_mw == pytest.approx(every.losses_mw[ties].min(), rel=1e-5)
    assert "aims at the least investment" in str(result._summary())


def test_with_random_loads():
    every = Enumerated(1, spread=0.1)
    result = rpp.plan(every.study)
    surely, possibly = (every.costs[every.risks <= risk].min() for risk in (RISK / 2, 2 * RISK))
    assert result.status == "verified"
    assert 0 < possibly - 1e-6 <= result.investment <= surely + 1e-6


def test_a_comparison_reports_the_investment():
    study = Enumerated(0).study
    found = rpp.compare(study, "milp", 1, 500, threads=1, end_to_end=True)
    assert found.runs.objective.item() == rpp.plan(study).investment > 0
