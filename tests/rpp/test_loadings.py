"""Overloads that are no limits, the ratings of a first study, and a plan that never pays back."""

import json
import math
import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rpp
from plf_core import read_case, write_case
from rpp.report.plan.decision import key_figures

pytestmark = pytest.mark.filterwarnings("ignore::plf_core.ModelWarning")
NOTHING = pd.DataFrame(columns=["control", "element", "value"])
BANK = pd.DataFrame({"control": ["capacitor"], "element": [2], "value": [20.0]})
R_PU, X_PU = 0.02, 0.1
STUDY = """case = "grid.m"
[limits]
vm_pu = [0.8, 1.1]
risk = 0.01
[plan]
energy_price_per_mwh = 60.0
[plan.capacitors]
max_mvar = 20.0
step_mvar = 20.0
cost_per_mvar = 1.0
"""


def write_grid(rating_mva, lines=1):
    """Lines in parallel, from the slack to a load of 50 MW and 30 Mvar."""
    line = f"1 2 {R_PU} {X_PU} 0 {rating_mva} 0 0 0 0 1;"
    Path("grid.m").write_text(
        "function mpc = grid\nmpc.version = '2';\nmpc.baseMVA = 100;\n"
        "mpc.bus = [1 3 0 0 0 0 1 1 0 110 1 1.1 0.9; 2 1 50 30 0 0 1 1 0 110 1 1.1 0.9];\n"
        f"mpc.gen = [1 0 0 500 -500 1 100 1 500 0];\nmpc.branch = [{line * lines}];\n"
    )
    Path("s.toml").write_text(STUDY)
    return rpp.load_study("s.toml")


def current_mva(load_scale=1.0, bank_mvar=0.0, lines=1):
    """In each line, by a fixed-point iteration."""
    voltage = 1 + 0j
    for _ in range(100):
        current = np.conj(load_scale * (0.5 + 0.3j) / voltage) + 0.01j * bank_mvar * voltage
        voltage = 1 - (R_PU + 1j * X_PU) / lines * current
    return 100 * abs(current) / lines


def test_a_verified_plan_names_its_overloaded_line_everywhere(command):
    write_grid(rating := current_mva(bank_mvar=20) / 1.22)
    done = command("plan s.toml --out out")
    record, before = json.loads(Path("out/result.json").read_text()), 100 * current_mva() / rating
    assert (done.exit_code, record["status"], record["outcome"]) == (0, "verified", "caution")
    assert record["worst_loading_percent"] == pytest.approx(122)
    assert record["worst_loading_percent_before"] == pytest.approx(before)
    assert record["worst_loading_branch"] == record["worst_loading_branch_before"] == 1
    assert "branch 1 reaches 122 % of its rating" in record["headline"]
    assert "set branch_ratings = true" in done.stderr
    for text in (done.stdout, Path("out/report.html").read_text()):
        assert f"{before:.0f} %, branch 1" in text
        assert "122 %, branch 1" in text


def test_an_overload_that_the_plan_ends_gives_figures_and_no_warning(command):
    result = rpp.verify(write_grid(current_mva() / 1.05), BANK)
    assert result.worst_loading_percent < 100
    assert result.worst_loading_percent_before == pytest.approx(105)
    assert (result.notes, result._summary().outcome) == ((), "ok")


@pytest.mark.parametrize(("rating", "enforced"), [(0, False), (9900, False), (80, True)])
def test_there_is_no_figure_without_ratings_or_where_they_are_limits(command, rating, enforced):
    result = rpp.verify(write_grid(rating).replace(limits={"branch_ratings": enforced}), NOTHING)
    assert math.isnan(result.worst_loading_percent)
    assert result.worst_loading_branch is None


def test_an_overload_that_the_study_allows_or_that_is_rare_only_warns(command):
    limits = {"branch_ratings": True, "loading_percent": 130}
    allowed = rpp.verify(write_grid(current_mva() / 1.22).replace(limits=limits), NOTHING)
    study = write_grid(current_mva(1.1)).replace(loads=[{"cv": 0.05}], limits={"risk": 0.2})
    rare = rpp.verify(study, NOTHING, threads=1)
    assert "loading_percent allows an overload" in allowed.notes[0]
    assert "of 1,000 scenarios" in rare.notes[0]
    assert rare.worst_loading_percent == rare.worst_loading_percent_before > 100
    assert {each._summary().outcome for each in (allowed, rare)} == {"ok"}


def test_every_period_and_contingency_counts(command):
    periods = [{"name": "low", "hours": 8000}, {"name": "peak", "hours": 760, "load_scale": 1.2}]
    outages = {"planning": "contingencies", "states": [{"name": "a fault", "branches": [1]}]}
    result = rpp.verify(write_grid(70, lines=2).replace(periods=periods, outages=outages), NOTHING)
    assert result.worst_loading_percent == pytest.approx(100 * current_mva(1.2) / 70)
    assert "branch 2 in peak after a fault reaches" in result.notes[0]


def test_a_measured_peak_is_never_missed_by_a_verdict_or_a_first_study(command):
    scales = np.where(np.arange(3000) == 2345, 1.3, 0.5)
    times = pd.date_range("2025-01-01", periods=scales.size, freq="h")
    pd.DataFrame({"time": times, "bus 2": 50 * scales}).to_csv("year.csv", index=False)
    write_grid(current_mva(1.3) / 1.1)
    assert command("init grid.m year.csv").exit_code == 0
    study = rpp.load_study("grid.toml")
    assert (study.limits.branch_ratings, study.limits.loading_percent) == (True, 115)
    assert rpp.verify(study, NOTHING, threads=1).worst_loading_percent == pytest.approx(110)


@pytest.mark.parametrize(
    ("rating", "is_on", "is_raised"),
    [
        (0, False, False),
        (9900, False, False),
        (90, True, False),
        (55, True, True),
        (9, False, False),
    ],
)
def test_a_first_study_turns_on_real_ratings_and_todays_grid_holds(
    command, rating, is_on, is_raised
):
    write_grid(rating)
    assert command("init grid.m").exit_code == 0
    limits = tomllib.loads(Path("grid.toml").read_text())["limits"]
    assert (limits["branch_ratings"], "loading_percent" in limits) == (is_on, is_raised)
    result = rpp.verify("grid.toml", NOTHING, threads=1)
    assert result.status == "verified"
    assert any("of its rating" in note for note in result.notes) == (0 < rating < 60)


def test_a_first_study_fits_a_branchs_own_lower_limit(command):
    write_grid(100)
    case = read_case("grid.m")
    write_case(replace(case, branches=case.branches.changed(max_loading_percent=[55.0])), "grid.m")
    assert command("init grid.m").exit_code == 0
    assert rpp.load_study("grid.toml").limits.loading_percent > 100 * current_mva() / 55
    assert rpp.verify("grid.toml", NOTHING, threads=1).status == "verified"


def test_a_free_plan_that_raises_the_losses_never_pays_back(command):
    study = write_grid(0).replace(plan={"set_points": {"min": 0.95, "max": 1.05}})

    def at(vm_pu):
        return rpp.verify(
            study, pd.DataFrame({"control": ["set_point"], "element": 1, "value": vm_pu})
        )

    losing, gaining = at(0.95), at(1.05)
    assert (losing.investment, losing.annual_profit < 0, losing.payback_years) == (
        0,
        True,
        math.inf,
    )
    assert json.loads(losing._results()["result.json"])["payback_years"] is None
    assert ("Payback", "never") in [figure[:2] for figure in key_figures(losing)]
    assert (gaining.annual_profit > 0, gaining.payback_years) == (True, 0)
