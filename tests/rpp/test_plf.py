import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import rpp
from experiments import stream
from plf_core.methods.sampling.sample import Sample
from plf_core.methods.sampling.tallies import ViolationTally
from plf_core.powerflow.outputs import Outputs
from rpp.study.setup import prepare
from tests.support import three_bus, two_bus, two_bus_vm_pu


def output(result, quantity, element):
    return result.outputs.set_index(["quantity", "element"]).loc[quantity, element]


@pytest.mark.parametrize("method", ["pem3", "pem5", "pem7", "mc"])
def test_two_bus_voltage_matches_the_closed_form(method):
    study = rpp.Study(case=two_bus(100, 0), loads=[{"cv": 0.1}], limits={"vm_pu": [0.97, 1.1]})
    row, load = output(rpp.plf(study, method), "vm_pu", 2), stats.norm(1, 0.1)
    mean = integrate.quad(lambda p: two_bus_vm_pu(p, 0) * load.pdf(p), 0.2, 1.8)[0]
    assert row["mean"] == pytest.approx(mean, abs=2e-5)
    expected = two_bus_vm_pu(load.isf([1e-4, 0.1, 0.9, 1 - 1e-4]), 0)
    assert row[["q0001", "q10", "q90", "q9999"]].tolist() == pytest.approx(
        expected, abs=2e-3 if method == "pem3" else 1e-3
    )
    limit_pu = np.sqrt(0.97**2 - 0.97**4) / 0.2
    assert row.violation_probability == pytest.approx(load.sf(limit_pu), rel=0.05)


def test_pem7_tail_quantiles_hold_in_monte_carlo():
    study = rpp.load_study("rts24_plf")
    setup = prepare(study)
    rows = np.flatnonzero(setup.case.buses.type == 1)
    voltages = rpp.plf(study, "pem7", samples=0).outputs.iloc[rows]
    assert voltages["kurtosis"].between(2.9, 3.2).all()  # summed raw moments give about 0.5
    tally = ViolationTally(voltages.q0001.to_numpy(), voltages.q9999.to_numpy())
    Sample(setup.model, 3_000_000, stream(1)).sweep(
        setup.batch_flows(Outputs({"vm_pu": rows})), [tally], 2
    )
    assert 0.6e-4 < np.median(tally.below) / tally.samples < 1.6e-4
    assert 0.6e-4 < np.median(tally.above) / tally.samples < 1.6e-4


def test_estimates_agree_with_sampling_on_every_quantity():
    fast, sampled = (rpp.plf("rts24_plf", m, n).outputs for m, n in (("pem5", 0), ("mc", 200_000)))
    assert (abs(fast["mean"] - sampled["mean"]) <= 0.06 * sampled["std"] + 1e-5).all()
    assert (abs(fast["std"] - sampled["std"]) <= 0.08 * sampled["std"] + 1e-5).all()


def test_kinks_from_q_limits_are_flagged():
    study = rpp.load_study("ieee30_wind")
    kinked = rpp.plf(study, "pem7").outputs.query("quantity == 'vm_pu'")
    smooth = rpp.plf(study.replace(power_flow={"q_limits": "ignore"}, wind=[]), "pem7").outputs
    assert kinked.disagrees.sum() > 15
    assert kinked.q9999.max() < 1.2  # the bare series gives 2.96 at bus 13
    assert not smooth.query("quantity == 'vm_pu'").disagrees.any()


def test_collapse_counts_as_a_violation_and_stays_out_of_the_mean():
    study = rpp.Study(case=two_bus(220, 0), loads=[{"cv": 0.1}], limits={"vm_pu": [0.5, 1.5]})
    row = output(rpp.plf(study, "mc", 50_000), "vm_pu", 2)
    assert row.violation_probability == pytest.approx(stats.norm(220, 22).sf(250), abs=0.005)
    assert row.q0001 > np.sqrt(0.5)
    assert not rpp.plf(study, "pem7").succeeded


def test_later_load_blocks_override_and_power_factor_can_be_constant():
    blocks = [{"cv": 0.5}, {"buses": [2], "cv": 0.1, "scale": 0.5, "constant_power_factor": True}]
    result = rpp.plf(rpp.Study(case=two_bus(100, 40, x_pu=1e-5), loads=blocks), "pem3")
    assert result.inputs == 1
    assert output(result, "p_gen_mw", 1)[["mean", "std"]].tolist() == pytest.approx([50, 5])
    assert output(result, "q_gen_mvar", 1)[["mean", "std"]].tolist() == pytest.approx([20, 2], 1e-4)


@pytest.mark.parametrize(("reactive", "sign"), [("absorb", 1), ("inject", -1)])
def test_a_farms_reactive_power_is_p_tan_phi(reactive, sign, small_study):
    farm = small_study.wind[0].replace(buses=[2], power_factor=0.8, reactive=reactive)
    result = rpp.plf(rpp.Study(case=two_bus(0, 0, x_pu=1e-5), wind=[farm]), "pem5")
    wind_mw = -output(result, "p_gen_mw", 1)["mean"]
    assert wind_mw > 3
    assert output(result, "q_gen_mvar", 1)["mean"] == pytest.approx(sign * 0.75 * wind_mw, 1e-4)


@pytest.mark.parametrize("method", ["pem7", "mc"])
def test_a_study_with_no_uncertainty_is_one_load_flow(method):
    row = output(rpp.plf(rpp.Study(case="ieee14"), method, 100), "loss_mw", 0)
    assert row[["mean", "q0001", "q90"]].tolist() == pytest.approx([rpp.pf("ieee14").loss_mw] * 3)
    assert row["std"] == 0


def test_threads_do_not_change_a_sample(small_study):
    one, two = (rpp.plf(small_study, "mc", 70_000, threads=n).outputs for n in (1, 2))
    pd.testing.assert_frame_equal(one, two, check_exact=True)


def test_the_spline_beats_cornish_fisher_on_a_bimodal_output():
    unit = {"rows": [2], "forced_outage_rate": 0.3}
    study = rpp.Study(case=three_bus(), loads=[{"cv": 0.08}], generators=[unit])
    results = [rpp.plf(study, "pem7", 200_000, density=d) for d in ("spline", "cornish-fisher")]
    spline, series = (output(result, "p_gen_mw", 1) for result in results)
    assert spline.largest_cdf_error < min(series.largest_cdf_error / 2, 0.02)
    assert spline.arms < spline.largest_cdf_error
    left, gap, right = results[0].distribution("p_gen_mw", 1, "empirical").pdf([50, 67, 81])
    assert gap < 0.2 * min(left, right)


def test_the_published_raw_moment_sum_is_an_option():
    study = rpp.load_study("rts24_plf").replace(plf={"moments": "raw"})
    with pytest.warns(rpp.ModelWarning, match="as published"):
        raw = output(rpp.plf(study, "pem7", 0), "va_degree", 3)
    right = output(rpp.plf("rts24_plf", "pem7", 0), "va_degree", 3)
    assert raw[["mean", "std"]].tolist() == pytest.approx(right[["mean", "std"]].tolist(), rel=1e-4)
    assert raw["kurtosis"] < 1


def test_points_beyond_an_inputs_range_are_reported(small_study):
    with pytest.warns(rpp.ModelWarning, match="Some points take wind:14 beyond"):
        rpp.plf(small_study, "pem2", 0)


def test_monte_carlo_stops_at_its_precision_and_its_errors_are_right():
    study = rpp.Study(case=two_bus(100, 0), loads=[{"cv": 0.1}], limits={"vm_pu": [0.965, 1.1]})
    result = rpp.plf(study, "mc", precision=0.02)
    row = output(result, "vm_pu", 2)
    assert 0.015 < row.violation_probability_error / row.violation_probability <= 0.02
    assert result.samples < 1_000_000
    runs = pd.DataFrame(output(rpp.plf(study, "mc", 500, seed), "vm_pu", 2) for seed in range(60))
    assert runs["mean"].std() == pytest.approx(runs.mean_error.mean(), rel=0.25)
    assert runs["std"].std() == pytest.approx(runs.std_error.mean(), rel=0.25)
    with pytest.warns(rpp.ModelWarning, match="not reached"):
        rpp.plf(study, "mc", 1000, precision=0.02)


def test_contributions_are_shares_of_the_variance():
    study = rpp.Study(case=two_bus(100, 40), loads=[{"cv": 0.1}], limits={"vm_pu": [0.88, 1.1]})
    shares = rpp.plf(study).contributions.set_index("input").share
    by_p = two_bus_vm_pu(1.001, 0.4) - two_bus_vm_pu(0.999, 0.4)
    by_q = two_bus_vm_pu(1, 0.4004) - two_bus_vm_pu(1, 0.3996)
    assert shares.index.tolist() == ["load_q:2", "load_p:2"]
    assert shares["load_p:2"] == pytest.approx(by_p**2 / (by_p**2 + by_q**2), rel=1e-3)
