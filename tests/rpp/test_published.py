"""Eie's tables (see tests/data/README.md), and the studies that follow the papers."""

import numpy as np
import pandas as pd
import pytest

import rpp
from tests.support import DATA, three_bus

TABLES = pd.read_csv(DATA / "eie_tables.csv")
# Eie C.2: each bus's standard deviations of P and Q, as shares of the mean.
IEEE14_SPREADS = {
    2: (0.09, 0.092),
    3: (0.10, 0.105),
    4: (0.11, 0.097),
    5: (0.09, 0.05),
    6: (0.06, 0.063),
    10: (0.10, 0.10),
    11: (0.095, 0.095),
    12: (0.076, 0.086),
    13: (0.105, 0.095),
    14: (0.086, 0.086),
}


def beside(published, study, method):
    ours = rpp.plf(study, method, samples=0).outputs
    both = published.merge(ours, on=["quantity", "element"], suffixes=("_published", ""))
    assert len(both) == len(published) > 0
    return both


@pytest.mark.filterwarnings("ignore:Raw moments")
@pytest.mark.parametrize("method", ["pem3", "cumulant"])
@pytest.mark.parametrize(
    ("table", "tolerance"), [("D.5", 2e-5), ("D.6", 2e-4), ("D.7", 2e-4), ("D.8", 2e-4)]
)
def test_rts_tables(method, table, tolerance):
    # The last digit of the reactive flows' deviations depends on summing raw moments, as Eie does.
    study = rpp.load_study("rts24_plf").replace(plf={"moments": "raw"} if table == "D.8" else {})
    both = beside(TABLES.query("table == @table and method == @method"), study, method)
    np.testing.assert_allclose(both["mean"], both.mean_published, rtol=0, atol=tolerance)
    np.testing.assert_allclose(both["std"], both.std_published, rtol=0, atol=tolerance)


def test_three_bus_table_4_9():
    network = three_bus(
        """mpc.bus(:, [PD QD]) = [0 0; 50 20; 60 25]; mpc.gen(:, VG) = [1.05; 1.03];
        mpc.branch(:, 1:5) = [1 2 0.08 0.24 0; 1 3 0.02 0.06 0; 2 3 0.06 0.018 0];
        mpc.branch(:, TAP) = 0;"""
    )
    study = rpp.Study(
        case=network,
        power_flow={"q_limits": "ignore"},
        loads=[{"cv": 0.1, "correlation": 0.4}],
        generators=[{"rows": [2], "unit_mw": 22, "forced_outage_rate": 0.09}],
    )
    # Eie gives the generator almost no skewness, in place of -2.865. So her deviations are the
    # linearised ones, and a point estimate with the true skewness differs by up to 1 %.
    points, linear = (
        beside(TABLES.query("table == '4.9'"), study, m) for m in ("pem3", "cumulant")
    )
    np.testing.assert_allclose(points["mean"], points.mean_published, rtol=1e-3)
    np.testing.assert_allclose(points["std"], points.std_published, rtol=0.011)
    np.testing.assert_allclose(linear["std"], linear.std_published, rtol=1e-3, atol=5e-6)


def test_ieee14_tables_d3_and_d4():
    loads = [
        {"buses": [bus], "part": part, "cv": cv}
        for bus, spreads in IEEE14_SPREADS.items()
        for part, cv in zip("pq", spreads, strict=True)
    ]
    states = {"p": [13.4, 19.6, 30.2, 34.8, 37.3], "q": [7.5, 11.0, 17.0, 19.6, 21.0]}
    discrete = {"distribution": "discrete", "probabilities": [0.10, 0.15, 0.30, 0.25, 0.20]}
    loads += [
        {"buses": [9], "part": part, "values": values, "relative_to": "absolute", **discrete}
        for part, values in states.items()
    ]
    study = rpp.Study(
        case="ieee14",
        power_flow={"q_limits": "ignore"},
        loads=loads,
        generators=[{"rows": [2], "units": 2, "unit_mw": 22, "forced_outage_rate": 0.09}],
    )
    both = beside(TABLES.query("table in ['D.3', 'D.4']"), study, "cumulant")
    both.loc[(both.quantity == "vm_pu") & (both.element == 9), "std_published"] = 0.00519  # 4.11
    np.testing.assert_allclose(both["std"], both.std_published, rtol=0.01, atol=5e-6)
    # The table's line charging differs from the case's, which shifts the mean reactive flows.
    room = both.quantity.map(
        {"vm_pu": 1e-3, "va_degree": 0.05, "p_from_mw": 0.5, "q_from_mvar": 1.7}
    )
    assert (abs(both["mean"] - both.mean_published) < room).all()


@pytest.mark.parametrize("coefficient", [0.2, 0.5, 0.9])
def test_correlated_rts_flows_match_monte_carlo(coefficient):
    study = rpp.load_study("rts24_plf").replace(
        loads=[{"cv": 0.05, "correlation": coefficient}], plf={"quantities": ["p_from_mw"]}
    )
    stds = {
        method: rpp.plf(study, method, samples).outputs.query("quantity == 'p_from_mw'")["std"]
        for method, samples in (("mc", 200_000), ("pem3", 0), ("pem7", 0), ("cumulant", 0))
    }
    for method in ("pem3", "pem7", "cumulant"):
        np.testing.assert_allclose(stds[method], stds["mc"], rtol=0.02)


@pytest.mark.filterwarnings("ignore:Some points take")
@pytest.mark.parametrize("name", ["ieee118_gupta", "ieee300_gupta", "rts24_wind", "radial12_wind"])
def test_bundled_studies_estimate_their_losses_like_sampling(name):
    study = rpp.load_study(name).replace(plf={"quantities": []})
    fast, sampled = (rpp.plf(study, *run).outputs.iloc[-1] for run in (("pem5", 0), ("lhs", 4000)))
    assert fast["mean"] == pytest.approx(sampled["mean"], rel=0.02)
    assert fast["std"] == pytest.approx(sampled["std"], rel=0.25)
