"""Random small studies, with the best plan found by trying each on scenarios of its own."""

import itertools

import numpy as np

import rpp
from plf_core import PowerFlow, read_case

RISK = 0.01
SAFE_RISK = 0.007  # a plan between the two may or may not pass a search's sample
PRICE, FEW, MANY = 90.0, 400, 30_000
GRIDS = {
    "radial33": (0.3, 0.5, 0.9, 1.0),
    "ieee14": (6, 1.0, 1.4, 20),
    "ieee30": (5, 1.0, 1.25, 20),
}


class SmallStudy:
    """Its band is drawn so that between one plan and a third of them hold."""

    def __init__(self, seed):
        rng = np.random.default_rng([16, seed])
        name = list(GRIDS)[seed % len(GRIDS)]
        step_mvar, least, most, wind_mw = GRIDS[name]
        self.network = network = read_case(name)
        self._loads = np.flatnonzero(network.buses.type == 1)
        scale, wind_row = rng.uniform(least, most), rng.choice(self._loads)
        self._draw_controls(rng, step_mvar)
        factors = scale * (1 + 0.1 * rng.standard_normal((2, MANY, len(network.buses))))
        self._p, self._q = factors * [[network.buses.p_load_mw], [network.buses.q_load_mvar]]
        self._p[:, wind_row] -= wind_mw * rng.beta(1.5, 3, MANY)
        self._flow = PowerFlow(network, threads=1)
        plans = [each for each in itertools.product(*self._levels) if self._is_legal(each)]
        looks = [self._solved(plan, FEW) for plan in plans]
        self._draw_band(rng, plans, looks)
        output = {"distribution": "beta", "a": 1.5, "b": 3}
        self.study = rpp.Study(
            case=name,
            seed=seed,
            loads=[{"cv": 0.1, "scale": scale}],
            wind=[
                {"buses": [network.buses.number[wind_row]], "rated_mw": wind_mw, "output": output}
            ],
            limits={"vm_pu": self._band, "risk": RISK},
            plan={
                "energy_price_per_mwh": PRICE,
                "lifetime_years": 10,
                "discount_rate": 0,
                **self._keys,
            },
        )
        self._before = self._solved(None, MANY)[1]
        hopeful = [n for n, (vm_pu, _) in enumerate(looks) if self._risk(vm_pu) < 5 * RISK]
        hopeful.sort(key=lambda n: looks[n][1] + self._investment(plans[n]) / 10)
        holding = (
            plans[n] for n in hopeful if self._risk(self._solved(plans[n], MANY)[0]) <= SAFE_RISK
        )
        self.best_profit = max(map(self.profit, itertools.islice(holding, 4)))

    def _draw_controls(self, rng, step_mvar):
        network = self.network
        taps = np.flatnonzero(network.branches.is_transformer)
        self._taps = np.sort(rng.choice(taps, min(rng.integers(3), taps.size), replace=False))
        self._sites = np.sort(rng.choice(self._loads, 5 - self._taps.size, replace=False))
        self._has_set_point = rng.random() < 0.4
        self._per_mvar, self._per_site = (
            rng.choice([1e4, 3e4, 9e4]),
            rng.choice([0, 3e4, 9e4]) * step_mvar,
        )
        banks = {
            "buses": network.buses.number[self._sites],
            "step_mvar": step_mvar,
            "max_mvar": 4 * step_mvar,
        }
        self._keys = {
            "capacitors": {
                **banks,
                "cost_per_mvar": self._per_mvar,
                "cost_per_site": self._per_site,
            }
        }
        self._levels = [step_mvar * np.arange(5)] * self._sites.size
        if self._taps.size:
            self._keys["taps"] = {"branches": self._taps + 1, "min": 0.9, "max": 1.1, "step": 0.04}
            self._levels += [0.9 + 0.04 * np.arange(6)] * self._taps.size
        if self._has_set_point:
            low = round(network.generators.vm_set_pu[0] - 0.02, 2)
            self._keys["set_points"] = {"buses": [1], "min": low, "max": low + 0.04, "step": 0.02}
            self._levels.append(low + 0.02 * np.arange(3))
        if (sites := int(rng.integers(1, 5))) < 4 or self._has_set_point:
            self._keys["max_sites"] = min(sites, 3 - self._has_set_point)
        if rng.random() < 0.4:
            self._keys["max_investment"] = (
                2 * self._per_site + self._per_mvar * step_mvar * rng.uniform(3, 7)
            )

    def _draw_band(self, rng, plans, looks):
        """From a plan that is drawn among those with the highest or the most even voltages."""
        ends = np.array([np.quantile(vm_pu, [0.01, 0.99], axis=0) for vm_pu, _ in looks])
        low, high = ends[:, 0].min(axis=1), ends[:, 1].max(axis=1)
        order = np.argsort(np.nan_to_num(high - low if rng.random() < 0.6 else -low, nan=np.inf))
        vm_pu = self._solved(plans[order[int(len(plans) / 3 * rng.random() ** 3)]], MANY)[0]
        low, high = np.quantile(vm_pu, [0.003, 0.997], axis=0)
        self._band = float(low.min()), float(high.max() + rng.choice([0.0005, 0.005, 0.02]))

    def _investment(self, plan):
        sizes = np.array(plan[: self._sites.size])
        return self._per_mvar * sizes.sum() + self._per_site * np.count_nonzero(sizes)

    def _is_legal(self, plan):
        sites = np.count_nonzero(plan[: self._sites.size])
        return sites <= self._keys.get("max_sites", 9) and self._investment(plan) <= self._keys.get(
            "max_investment", np.inf
        )

    def _solved(self, plan, count):
        """The load buses' voltages, and the yearly cost of the losses."""
        network, flow = self.network, self._flow
        if plan is not None:
            bs_mvar, ratios = network.buses.bs_mvar.copy(), network.branches.tap_ratio.copy()
            set_points = network.generators.vm_set_pu.copy()
            sizes, taps, points = np.split(plan, np.cumsum([self._sites.size, self._taps.size]))
            bs_mvar[self._sites] += sizes
            ratios[self._taps], set_points[: points.size] = taps, points
            flow = flow.with_controls(bs_mvar, ratios, set_points)
        flows = flow.solve(self._p[:count], self._q[:count], quantities=["vm_pu", "loss_mw"])
        return np.nan_to_num(flows.vm_pu[:, self._loads]).astype("f4"), 8760 * PRICE * np.nanmean(
            flows["loss_mw"]
        )

    def _risk(self, vm_pu):
        return ((vm_pu < self._band[0]) | (vm_pu > self._band[1])).mean(axis=0).max()

    def profit(self, plan):
        return self._before - self._solved(plan, MANY)[1] - self._investment(plan) / 10

    def plan(self, exhaustive):
        return rpp.plan(self.study.replace(plan={"exhaustive": exhaustive}), threads=1)

    def shortfall(self, result):
        """As a share of the best profit, on the same scenarios."""
        if result.status != "verified":
            return np.inf
        bought = dict(result.capacitors.to_numpy())
        sizes = [bought.get(bus, 0) for bus in self.network.buses.number[self._sites]]
        plan = (*sizes, *result.plan.value[result.plan.control != "capacitor"])
        return (self.best_profit - self.profit(plan)) / abs(self.best_profit or 1)
