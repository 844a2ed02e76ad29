"""What a report tells a reader who is no engineer."""

import base64
import html
import re
import tomllib
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from openpyxl import load_workbook
from scipy import stats

import rpp
from plf_core.uncertainty.histories.times import Times
from rpp.report.figures.step_plots import calendar_shares
from rpp.report.input_words import input_sentences
from rpp.report.plan.densities import sampled_voltages_pu
from rpp.study.loading import bundled_studies
from tests.hostile import HOSTILE_CURRENCY, HOSTILE_NAMES, hostile_study
from tests.support import SMALL_STUDY

pytestmark = pytest.mark.filterwarnings("ignore::plf_core.ModelWarning")
NOTHING = pd.DataFrame(columns=["control", "element", "value"])


def key_figures(result):
    return {each.label: each[1:] for each in result._summary().overview.key_figures}


def table(result, title):
    return next(each for each in result._summary().all_tables if each.title == title)


def test_the_money_is_that_of_the_cash_flows(small_plan):
    flows = [-small_plan.investment, *[small_plan.annual_savings] * 15]
    value = sum(flow / 1.08**year for year, flow in enumerate(flows))
    assert small_plan.net_present_value == pytest.approx(value)
    years = np.interp(0, np.cumsum([flows[0], *[flows[1]] * 99]), range(100))
    assert small_plan.payback_years == pytest.approx(years)
    assert key_figures(small_plan)["Net present value"] == (f"{value:,.0f}", "15 years at 8 %")
    assert key_figures(small_plan)["Payback"][0] == f"{years:.1f} years"


def test_what_the_study_does_not_price_has_no_figure():
    keys = tomllib.loads(SMALL_STUDY)
    keys["plan"] = {"objective": "loss", "capacitors": keys["plan"]["capacitors"]}
    result = rpp.verify(rpp.Study(**keys), NOTHING)
    assert np.isnan([result.net_present_value, result.payback_years]).all()
    assert not {"Net present value", "Payback", "Yearly benefit"} & set(key_figures(result))


@pytest.mark.parametrize(
    ("band", "hours", "side"),
    [
        ([0.99, 1.1], 8760 * stats.norm.cdf(-1), "too low"),
        ([0.9, 1.005], 8760 * stats.norm.sf(0.5), "too high"),
        ([0.99, 1.01], 2 * 8760 * stats.norm.sf(1), "too low or too high"),
    ],
)
def test_hours_and_sides_are_those_of_a_known_voltage(small_study, band, hours, side):
    limits = {"vm_pu": band, "voltage_buses": [1]}
    study = small_study.replace(slack_voltage={"mean": 1.0, "std": 0.01}, limits=limits)
    for result, label in (
        (rpp.verify(study, NOTHING), "Worst limit today"),
        (rpp.plf(study, "mc", 50_000), "Worst limit"),
    ):
        value, remark = key_figures(result)[label]
        assert float(value.split()[0].replace(",", "")) == pytest.approx(hours, rel=0.03)
        assert remark == f"a year, {side}"


def test_a_side_shows_that_is_too_rare_for_the_plain_draws(small_study):
    limits = {"vm_pu": [0.9, 1.05], "voltage_buses": [1], "risk": 1e-4}
    study = small_study.replace(slack_voltage={"mean": 1.0, "std": 0.01}, limits=limits)
    (row,) = rpp.verify(study, NOTHING).risk.to_dict("records")
    assert (row["above"], row["side"]) == (0, "high")


def test_periods_add_up_by_their_hours(small_study):
    periods = [{"name": "peak", "hours": 876}, {"name": "light", "hours": 7884, "load_scale": 0.3}]
    limits = {"vm_pu": [1.045, 1.2], "voltage_buses": [14]}
    result = rpp.verify(small_study.replace(periods=periods, limits=limits), NOTHING)
    assert result.risk.risk[0] > 0.5 > 1e-4 > result.risk.risk[1]
    hours = 876 * result.risk.risk[0]
    assert key_figures(result)["With the plan"] == (f"{hours:.0f} hours", "a year, too low")


def test_a_contingency_has_the_risk_of_its_worst_period(small_study):
    study = small_study.replace(
        periods=[
            {"name": "peak", "hours": 876},
            {"name": "light", "hours": 7884, "load_scale": 0.3},
        ],
        limits={"vm_pu": [1.0, 1.2], "voltage_buses": [14]},
        outages={"planning": "contingencies", "states": [{"name": "a fault", "branches": [17]}]},
    )
    result = rpp.verify(study, NOTHING)
    assert result.worst_risk > 0.1
    remark = "of the time in peak after a fault, too low"
    assert key_figures(result)["With the plan"] == (f"{100 * result.worst_risk:.3g} %", remark)
    assert "these outages, however rare: a fault." in " ".join(result._summary().assumptions)


def test_hours_with_no_solution_are_not_called_too_low(small_study):
    loads = {"distribution": "discrete", "values": [1, 3, 100], "probabilities": [0.7, 0.2, 0.1]}
    study = small_study.replace(
        loads=[{"buses": [14], "constant_power_factor": True, **loads}],
        wind=[],
        limits={"vm_pu": [1.0, 1.2], "voltage_buses": [14]},
    )
    for result in (rpp.verify(study, NOTHING), rpp.plf(study, "mc", 20_000)):
        value, remark = next(v for k, v in key_figures(result).items() if k.startswith("Worst"))
        assert float(value.split()[0].replace(",", "")) == pytest.approx(0.3 * 8760, rel=0.05)
        assert remark == "a year, too low or no solution"


def test_the_outages_that_plf_leaves_out_are_on_its_first_screen(small_study):
    study = small_study.replace(outages={"branches": [{"rows": [3, 4], "availability": 0.9}]})
    summary = rpp.plf(study, "mc", 500)._summary()
    assert "Other outages take up 88 hours a year" in " ".join(summary.opening)  # 0.1^2 of a year
    assert "Equipment fails: each of branches 3, 4 is out 10 % of the time." in summary.assumptions


def test_lost_supply_is_called_so(small_study):
    study = small_study.replace(
        limits={"vm_pu": [0.5, 1.5], "lost_supply": "violation"},
        outages={"branches": [{"rows": [17, 20], "availability": 0.5}]},
    )
    assert key_figures(rpp.verify(study, NOTHING))["With the plan"][1] == "a year, no supply"


def test_savings_that_compare_unlike_scenarios_have_no_present_value(small_study):
    loads = {"distribution": "discrete", "values": [1, 6], "probabilities": [0.5, 0.5]}
    study = small_study.replace(
        loads=[{"buses": [14], "part": "q", **loads, "scale": 4.7}],
        plan={"capacitors": {"max_mvar": 100.0}},
    )
    result = rpp.verify(study, pd.DataFrame([["capacitor", 14, 100]], columns=NOTHING.columns))
    assert result.unsolved_before > result.unsolved == 0
    assert np.isnan([result.net_present_value, result.payback_years]).all()


def test_a_plan_that_was_not_searched_for_is_not_the_price_of_the_limits(small_study, small_plan):
    dear = small_study.replace(plan={"capacitors": {"cost_per_mvar": 1e7}})
    result = rpp.verify(dear, small_plan)
    assert result.succeeded
    assert result._summary().opening[-1] == "The plan costs more than it saves."


def test_a_branch_s_own_limit_is_among_the_assumptions(small_study):
    case = rpp.pf("ieee14").case
    count = len(case.branches)
    own = np.r_[60, np.full(count - 1, 100.0)]
    branches = replace(case.branches, rating_mva=np.full(count, 200.0), max_loading_percent=own)
    case = replace(case, branches=branches)
    study = small_study.replace(case=case, limits={"vm_pu": [0.9, 1.2], "branch_ratings": True})
    result = rpp.plan(study)
    assert "currents within 60 to 100 % of" in " ".join(result._summary().assumptions)
    (wider,) = result.alternatives[result.alternatives["keys"].str.contains("loading")].status
    assert (result.status, wider) == ("infeasible", "verified")


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"loads": [{"distribution": "rts"}]}, "scaled to a mean of their values"),
        ({"loads": [{"distribution": "rts", "relative_to": "peak"}]}, "scaled to peak at their"),
        ({"loads": [{"cv": 0.1}], "profiles": [{"from_case": True}]}, "their values in each step"),
        ({"voltage_dependence": [{"constant_current": [0.3, 0.2]}]}, "30 % of P and 20 % of Q"),
    ],
)
def test_a_load_s_sentence_says_what_its_figures_refer_to(keys, words):
    assert words in " ".join(input_sentences(rpp.Study(case="ieee14", **keys)))


def test_of_limits_that_are_always_broken_the_furthest_is_named(small_study):
    study = small_study.replace(limits={"vm_pu": [1.15, 1.2]})
    lowest = (result := rpp.verify(study, NOTHING)).risk.sort_values("band_low").element.iloc[0]
    for each in (result, rpp.plf(study, "mc", 20_000)):
        assert f"the voltage at bus {lowest} " in each._summary().opening[0]


def test_the_first_screen_says_that_a_month_stands_for_the_year(small_study, tmp_path):
    times = pd.date_range("2025-01-01", periods=744, freq="h")
    pd.DataFrame({"time": times, "14": 10 + times.hour / 5}).to_csv(tmp_path / "a.csv", index=False)
    profiles = [{"file": tmp_path / "a.csv", "sets": "load", "by": "bus"}]
    study = small_study.replace(loads=[], wind=[], profiles=profiles)
    for result in (rpp.verify(study, NOTHING), rpp.plf(study)):
        assert "cover only 744 hours" in " ".join(result._summary().opening)


def test_only_taps_that_move_are_listed_as_positions(small_study):
    taps = {"branches": [8, 9, 10], "min": 0.9, "max": 1.1, "step": 0.01}
    plan = pd.DataFrame({"control": "tap", "element": [8, 9], "value": [1.02, 0.969]})
    shown = table(rpp.verify(small_study.replace(plan={"taps": taps}), plan), "Taps to move")
    assert [row[2:] for row in shown.rows] == [["-2.2 to +2", "0.978 to 1.02"]]
    assert "2 others stay" in shown.caption


def test_the_densities_sample_has_the_verdicts_risk(small_plan):
    worst = small_plan.risk.loc[small_plan.risk.risk_before.idxmax()]
    rows = small_plan.case.bus_rows([worst.element])
    for setups, risk in (
        (small_plan._setups, worst.risk_before),
        (small_plan._planned_setups, worst.risk),
    ):
        vm_pu = sampled_voltages_pu(setups[0], rows, 10_000)
        outside = ((vm_pu < worst.lower_limit) | (vm_pu > worst.upper_limit)).mean()
        assert outside == pytest.approx(risk, abs=4 * np.sqrt(risk / 10_000) + 1e-4)


@pytest.mark.parametrize(
    ("step", "cells"), [("15min", {6: 0.25}), ("h", {6: 1}), ("3h", {6: 1, 8: 1})]
)
def test_the_calendar_puts_a_step_at_its_day_and_hour(step, cells):
    clocks = pd.date_range("2023-01-01", "2023-11-30", freq=step).to_numpy().astype("M8[s]")
    broken = clocks == np.datetime64("2023-03-01T06:00")
    shares = calendar_shares(Times.dated("a", clocks, None), broken.astype(float))
    assert {hour: shares[hour, 60] for hour in cells} == cells
    assert np.nansum(shares) == pytest.approx(pd.Timedelta(clocks[1] - clocks[0]).seconds / 3600)
    assert np.isnan(shares[:, [59, 365]]).all()


@pytest.mark.parametrize("name", bundled_studies())
def test_inputs_are_told_in_a_few_sentences(name):
    sentences = list(input_sentences(rpp.load_study(name)))
    assert len(sentences) <= 12
    assert all(re.fullmatch(r"[A-Z][^={}]{10,450}\.", each) for each in sentences), sentences
    assert not re.search(r"None|\(\)", " ".join(sentences))


def test_hundreds_of_inputs_are_summed_up():
    loads = [{"buses": [bus], "cv": 0.05 + 0.05 * (bus % 2)} for bus in range(1, 301)]
    first, _ = input_sentences(rpp.Study(case="ieee300", loads=loads))
    assert "300 groups of loads" in first
    assert "standard deviation of 5 % to 10 %" in first


def test_names_and_currencies_stay_text_in_the_picture_the_page_and_the_workbook(tmp_path):
    result = rpp.plan(hostile_study())
    page = (result.write(tmp_path, xlsx=True) / "report.html").read_text()
    assert "<script" not in page
    assert f"{result.investment:,.0f} {HOSTILE_CURRENCY}" in html.unescape(page)
    pictures = [
        ElementTree.fromstring(base64.b64decode(each))
        for each in re.findall(r"svg\+xml;base64,([^\"]+)", page)
    ]
    assert not any("script" in element.tag for each in pictures for element in each.iter())
    labels = "".join(pictures[0].itertext())
    assert all(name.replace("\x07", " ") in labels for name in HOSTILE_NAMES)
    book = load_workbook(tmp_path / "results.xlsx")
    cells = [cell for sheet in book for row in sheet for cell in row]
    assert not any(cell.data_type == "f" for cell in cells)
    assert {"=1+1", f"{result.investment:,.0f} {HOSTILE_CURRENCY}"} <= {c.value for c in cells}
    assert not pd.read_csv(tmp_path / "reasons.csv").name.str.startswith("=").any()
