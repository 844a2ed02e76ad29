"""reasons.csv and alternatives.csv, beside the commands that a reader would check them with."""

import json
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rpp
from rpp.commands.plan import run
from rpp.study.variation import varied
from tests.support import SMALL_STUDY

pytestmark = pytest.mark.filterwarnings("ignore::plf_core.ModelWarning")
PERIODS = """per_period = true
[[periods]]
name = "peak"
hours = 2190
[[periods]]
name = "light"
hours = 6570
load_scale = 0.8
"""
CAPACITORS = SMALL_STUDY.partition("[plan.taps]")[0].replace("[1.01, 1.07]", "[1.012, 1.09]")
STUDIES = {
    "plain samples": CAPACITORS,
    "tail samples": CAPACITORS.replace("risk = 0.01", "risk = 0.0005"),
    "periods": CAPACITORS + PERIODS,
    "relays": CAPACITORS + "switched = true\n",
}


def without(plan, device):
    return plan[(plan.control != device.control) | (plan.element != device.element)]


def with_keys(study, text):
    """As a user would write them into the study."""
    changes = {}
    for line in text.split("; "):
        key, _, value = line.removeprefix("remove ").partition(" = ")
        changes[key] = tomllib.loads(f"v = {value}")["v"] if value else None
    return varied(study, changes)


@pytest.mark.parametrize("name", STUDIES)
def test_verify_without_a_device_gives_its_figures(command, name):
    Path("s.toml").write_text(STUDIES[name])
    Path("plan.csv").write_text("control,element,value\ncapacitor,14,5\ncapacitor,4,20\n")
    if name == "plain samples":
        assert command("plan s.toml --explain --out out").exit_code == 0
        plan = pd.read_csv("out/plan.csv")
    else:
        command("verify s.toml plan.csv --explain --out out")
        plan = pd.read_csv("out/tested_plan.csv")
    reasons, whole = pd.read_csv("out/reasons.csv"), rpp.verify("s.toml", plan)
    assert sorted(reasons.element) == sorted(whole.capacitors.bus)
    assert reasons.whole_sample.all()
    assert "broken" in set(reasons.limits_without)
    for device in reasons.itertuples():
        without(plan, device).to_csv("less.csv", index=False)
        less = json.loads(command("verify s.toml less.csv --out less --json").stdout)
        assert (device.limits_without == "hold") == (less["status"] == "verified")
        for figure in ("worst_risk", "worst_risk_upper"):
            assert getattr(device, figure) == pytest.approx(less[figure], rel=1e-9)
        for figure in ("investment", "annual_cost", "annual_savings", "annual_profit"):
            assert getattr(device, figure) == pytest.approx(getattr(whole, figure) - less[figure])
        risk = pd.read_csv("less/risk.csv")
        hours = risk.period.map({"peak": 2190, "light": 6570}) if "period" in risk else 8760
        by_bus = (risk.risk * hours).groupby(risk.element).sum()
        assert device.hours_per_year == pytest.approx(by_bus.max())
        assert device.limit_element == (by_bus.idxmax() if by_bus.any() else 0)


def test_unasked_reasons_take_a_short_sample_that_agrees_with_verify(small_study, small_plan):
    reasons = small_plan.device_reasons
    assert len(reasons) == len(small_plan.capacitors)
    assert not reasons.whole_sample.any()
    assert reasons.samples.sum() < small_plan.samples / 2
    whole = rpp.verify(small_study, small_plan)
    for device in reasons.itertuples():
        less = rpp.verify(small_study, without(small_plan.plan, device))
        noise = np.sqrt(less.worst_risk * (1 - less.worst_risk) / device.samples)
        assert abs(device.worst_risk - less.worst_risk) < 4 * noise + 1 / device.samples
        gap = device.annual_profit - (whole.annual_profit - less.annual_profit)
        assert abs(gap) < 4 * device.annual_profit_standard_error
        assert device.limits_without in ("uncertain", "hold" if less.succeeded else "broken")


def test_the_looser_risk_is_the_plan_of_that_study_and_replays(tmp_path):
    banks = {"step_mvar": 1.0, "cost_per_mvar": 200_000.0}  # too dear to pay for themselves
    study = rpp.Study(**tomllib.loads(CAPACITORS)).replace(plan={"capacitors": banks})
    result = rpp.plan(study, explain=True)
    (other,) = result.alternatives.to_dict("records")
    looser = rpp.plan(study.replace(limits={"risk": 0.1}))
    assert (other["keys"], other["annual_profit"]) == ("limits.risk = 0.1", looser.annual_profit)
    words = f"earns {looser.annual_profit - result.annual_profit:,.0f} a year more"
    assert words in (result.write(tmp_path) / "report.html").read_text()
    assert rpp.replay(tmp_path).identical


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"plan": {"max_investment": 0.0}}, "remove plan.max_investment"),
        (
            {"plan": {"capacitors": {"max_mvar": 5.0}, "max_investment": 1.0}},
            'max_mvar = 15.0; plan.capacitors.buses = "load"; remove plan.max_investment',
        ),
        ({"limits": {"vm_pu": [1.03, 1.045]}}, "plan.statcoms = "),
    ],
)
def test_each_change_for_an_infeasible_study_makes_it_feasible(changes, expected):
    study = rpp.Study(**tomllib.loads(CAPACITORS)).replace(
        limits={"vm_pu": [1.035, 1.2], "voltage_buses": [14], "risk": 0.05},
        plan={"capacitors": {"buses": [14]}, "budget": 200},
    )
    study = study.replace(**changes)
    result = rpp.plan(study, explain=True)
    helpful = result.alternatives.query("status == 'verified'")
    assert result.status == "infeasible"
    assert any(expected in keys for keys in helpful["keys"])
    assert helpful.annual_profit[0] == helpful.annual_profit[helpful.keeps_limits].max()
    assert helpful.same_plan.any()
    assert f"keeps the limits: {helpful.change[0]}" in result._summary().opening[-1]
    for row in helpful.to_dict("records"):
        changed = with_keys(study, row["keys"])
        again = rpp.verify(changed, result) if row["same_plan"] else rpp.plan(changed)
        assert (again.status, again.investment) == ("verified", row["investment"])


def test_a_looser_risk_that_changes_nothing_saves_nothing():
    study = rpp.Study(**tomllib.loads(CAPACITORS)).replace(limits={"vm_pu": [0.9, 1.2]})
    tables = rpp.plan(study, explain=True)._summary().all_tables
    assert "With limits.risk = 0.1, the search finds the same plan." in [t.caption for t in tables]


def test_a_device_is_not_blamed_for_what_fails_with_it_too():
    study = rpp.Study(**tomllib.loads(CAPACITORS)).replace(limits={"vm_pu": [1.1, 1.2]})
    plan = pd.DataFrame({"control": ["capacitor"], "element": [14], "value": [5]})
    (reason,) = rpp.verify(study, plan, explain=True).device_reasons.reason
    assert "With it, the voltage at bus" in reason


def test_an_interrupted_explanation_keeps_the_verified_plan(small_study, small_plan, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(run, "device_reasons", interrupt)
    with pytest.raises(rpp.PlanInterrupted) as stop:
        rpp.plan(small_study)
    assert stop.value.result.status == "verified"
    assert stop.value.result.plan.equals(small_plan.plan)
