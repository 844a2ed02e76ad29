"""Verdicts on tail samples, where the risk is known in closed form."""

import json
import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import rpp
from plf_core.runtime import Runtime
from rpp.risk import sampling
from rpp.risk.risk_table import risk_table
from rpp.risk.verdict import Verifier
from rpp.study.setup import prepare
from tests.support import two_bus, two_bus_vm_pu

NO_PLAN = pd.DataFrame(columns=["control", "element", "value"])
CAPACITORS = {"step_mvar": 1, "max_mvar": 40, "cost_per_mvar": 1000}


def study_at(true_risk, allowed, upper_risk=0.0):
    """One normal load. Each limit lies at the voltage of a quantile of it."""
    low, high = two_bus_vm_pu(stats.norm(1.2, 0.12).ppf([1 - true_risk, upper_risk or 1e-15]), 0)
    return rpp.Study(
        case=two_bus(120, 0),
        loads=[{"cv": 0.1}],
        limits={"vm_pu": [low, high], "risk": allowed},
        plan={"energy_price_per_mwh": 50, "capacitors": CAPACITORS},
    )


@pytest.fixture
def small_samples(monkeypatch):
    """Tail verdicts at a risk of 0.005 on 6,000 draws, so that many trials are quick."""
    monkeypatch.setattr(sampling, "_SHIFTED_DRAWS", 1500)
    monkeypatch.setattr(sampling, "PILOT_DRAWS", 1500)
    monkeypatch.setattr(sampling, "_MOST_COPIES", 100)


def passes(study, trials):
    setup = prepare(study, Runtime())
    verdicts = [Verifier("trial", n, fewest=1000).judge([setup]) for n in range(trials)]
    assert all(verdict.statistics[0].shifted for verdict in verdicts)
    return sum(verdict.holds for verdict in verdicts)


AIMS = {
    "right": lambda shifts: shifts,
    "backwards": lambda shifts: -np.abs(shifts),
    "at one of two sides": np.abs,
    "too far": lambda shifts: 3 * shifts,
}


@pytest.mark.usefixtures("small_samples")
@pytest.mark.parametrize("aim", AIMS)
def test_a_risk_just_over_the_limit_seldom_passes_wherever_the_shifts_point(aim, monkeypatch):
    steer, found = sampling.steer, []

    def misled(*arguments):
        found[:] = found or [steer(*arguments)]
        return replace(found[0], shifts=AIMS[aim](found[0].shifts))

    monkeypatch.setattr(sampling, "steer", misled)
    risks = (0.003, 0.00205) if aim == "at one of two sides" else (0.00505, 0)
    assert passes(study_at(risks[0], 0.005, risks[1]), 60) <= 3


@pytest.mark.usefixtures("small_samples")
def test_a_risk_well_under_the_limit_passes():
    assert passes(study_at(0.0032, 0.005), 20) == 20


def test_a_verdict_at_1e_4_is_precise_on_few_load_flows(tmp_path):
    result = rpp.verify(study_at(4e-5, 1e-4, 2e-5), NO_PLAN)
    result.write(tmp_path)
    record = json.loads((tmp_path / "result.json").read_text())
    assert (result.status, result.attempts) == ("verified", 1)
    assert result.worst_risk == pytest.approx(6e-5, rel=0.04)
    assert 6e-5 < result.worst_risk_upper < 8.5e-5
    assert record["samples"] + record["shifted_samples"] < record["verdict_load_flows"] <= 300_000
    assert "shifted into the tails" in (tmp_path / "report.html").read_text()
    low, high = two_bus_vm_pu(stats.norm(1.2, 0.12).ppf([1 - 5e-5, 5e-5]), 0)
    assert (result.risk.band_low[0], result.risk.band_high[0]) == pytest.approx(
        (low, high), abs=1e-4
    )
    assert rpp.replay(tmp_path, threads=1).identical


def test_a_risk_a_little_over_the_limit_is_refuted():
    verdict = Verifier("test").judge([prepare(study_at(1.2e-4, 1e-4), Runtime())])
    assert verdict.refuted
    assert not verdict.holds


def test_plain_samples_are_counted_on_request(tmp_path):
    result = rpp.verify(study_at(2e-4, 5e-4), NO_PLAN, plain=True)
    (limit,) = result.risk.itertuples()
    assert (limit.samples, limit.shifted_samples) == (400_000, 0)
    assert limit.risk == limit.violations / 400_000
    assert limit.risk_upper == pytest.approx(
        stats.beta.ppf(0.975, limit.violations + 1, 400_000 - limit.violations)
    )
    result.write(tmp_path / "plain")
    assert rpp.replay(tmp_path / "plain").identical
    record = json.loads((path := tmp_path / "plain/record.json").read_text())
    assert record["arguments"].pop("plain") is True
    path.write_text(json.dumps(record))  # as version 0.1 wrote it
    assert rpp.replay(tmp_path / "plain").identical


@pytest.mark.parametrize("exhaustive", [True, False])
def test_a_plan_at_a_small_risk_is_the_least_that_holds(exhaustive):
    study = study_at(0.02, 1e-4).replace(plan={"exhaustive": exhaustive})
    study = study.replace(limits={"vm_pu": [study.limits.vm_pu[0], 1.5]})
    result = rpp.plan(study)

    def risk(q_mvar):
        gain, vm_pu = 1 / (1 - 0.002 * q_mvar), study.limits.vm_pu[0]
        load_pu = gain * np.sqrt(0.25 - ((vm_pu / gain) ** 2 - 0.5) ** 2) / 0.2
        return stats.norm(1.2, 0.12).sf(load_pu)

    q_mvar = result.capacitors.q_mvar.item()
    assert result.status == "verified"
    assert result.worst_risk == pytest.approx(risk(q_mvar), rel=0.1)
    assert risk(q_mvar) < 1e-4
    assert risk(q_mvar - 1) > 0.6e-4


def test_tallies_from_other_processes_add_up_to_the_same():
    def elsewhere(work, jobs):
        return (pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(work))(job))) for job in jobs)

    study = rpp.load_study("ieee30_wind")
    here, there = (
        Verifier("test").attempt([prepare(study, runtime)], 0.15)
        for runtime in (Runtime(2), Runtime(1, remote_map=elsewhere))
    )
    assert here.statistics[0].shifted
    pd.testing.assert_frame_equal(risk_table(here), risk_table(there), check_exact=True)
