"""The banner, the first sentence, result.json and the exit status tell one story."""

import html
import json
import re
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import rpp
from plf_core import write_case
from tests.support import CASES, SMALL_STUDY, three_bus, two_bus

VERDICTS = CASES / "verdicts"
BANNERS = {"ok": "verdict good", "caution": "verdict caution", "failed": "verdict"}


@pytest.fixture
def told(command):
    """Runs a command, checks that all its outputs agree, and gives its result.json."""

    def run(line):
        done = command(f"{line} --out out")
        record = json.loads(Path("out/result.json").read_text())
        page = Path("out/report.html").read_text()
        banner, first = re.search(r'class="(verdict.*?)">\s*<p><strong>(.*?)<', page).groups()
        assert (banner, html.unescape(first)) == (BANNERS[record["outcome"]], record["headline"])
        assert record["headline"] in done.stdout
        assert done.exit_code == (3 if record["outcome"] == "failed" else 0)
        good = record.get("converged", record.get("status", "verified") == "verified")
        assert good == (done.exit_code == 0)
        return record

    return run


@pytest.mark.parametrize(
    ("line", "load_mw", "outcome"),
    [
        ("plf s.toml --method mc --samples 5000", 100, "ok"),
        ("plf s.toml --method mc --samples 5000", 195, "caution"),
        ("plf s.toml --method mc --samples 5000", 303, "failed"),
        ("plf s.toml --method cumulant", 240, "failed"),
        ("plf s.toml --samples 0", 100, "caution"),
        ("stability s.toml --method cumulant --samples 200", 240, "failed"),
    ],
)
def test_unsolved_scenarios_are_in_the_headline(told, line, load_mw, outcome):
    write_case(two_bus(load_mw, 0), "grid.m")
    Path("s.toml").write_text('case = "grid.m"\n[[loads]]\ncv = 0.1')
    record = told(line)
    assert record["outcome"] == outcome
    assert ("no solution" in record["headline"]) == (load_mw > 100)
    if "unsolved_share" in record:
        expected = stats.norm(load_mw, load_mw / 10).sf(250)
        assert record["unsolved_share"] == pytest.approx(expected, abs=0.01)


def test_the_default_method_leaves_nothing_contradicted(told):
    record = told("stability ieee30_wind --samples 20")
    assert (record["outcome"], record["method"], record["disagreeing"]) == ("ok", "auto", 0)


def test_too_few_samples_for_the_tails_are_not_green(told):
    record = told("plf ieee30_wind --samples 1000")
    assert record["outcome"] == "caution"
    assert record["headline"].endswith("but the samples are too few for the 1e-4 quantiles.")
    assert "in the tails" not in record["headline"]


def test_a_contradicted_estimate_is_not_green(told):
    record = told("stability ieee30_wind --samples 20 --method pem7")
    assert record["outcome"] == "caution"
    assert f"contradicts {record['disagreeing']} of the 57" in record["headline"]


def test_a_load_flow_with_a_dark_bus_says_so(told):
    write_case(three_bus("mpc.branch(2:3, BR_STATUS) = 0;"), "grid.m")
    record = told("pf grid.m")
    assert record["headline"] == "Converged, but 1 bus has no supply: 60 MW of load is lost."


DARK = """case = "grid.m"
[[loads]]
cv = 0.1
[[pv]]
buses = [2]
rated_mw = 5
irradiance = { distribution = "beta", a = 2, b = 2 }
[[ratings]]
branches = [1]
mva = 500
[[dispatch.costs]]
rows = "all"
polynomial = [0.01, 20, 0]
[limits]
risk = 0.01
"""


@pytest.mark.parametrize("line", ["plf s.toml", "stability s.toml --samples 5", "dispatch s.toml"])
def test_a_dark_bus_is_in_every_headline(told, line):
    write_case(three_bus("mpc.branch(2:3, BR_STATUS) = 0;"), "grid.m")
    Path("s.toml").write_text(DARK)
    record = told(line)
    assert record["outcome"] == "caution"
    assert "1 bus has no supply: 60 MW of load is lost" in record["headline"]
    if line.startswith("dispatch"):
        Path("s.toml").write_text(DARK + 'lost_supply = "violation"')
        assert told(line)["status"] == "infeasible"


@pytest.mark.parametrize("options", ["", "--method mc --samples 500"])
def test_supply_lost_by_outages_is_in_a_load_flows_headline(told, options):
    record = told(f"plf {VERDICTS / 'dark-bus' / 'study.toml'} {options}")
    assert (record["outcome"], "no supply" in record["headline"]) == ("caution", True)


def test_lost_supply_is_in_a_plans_headline(told):
    record = told(f"plan {VERDICTS / 'dark-bus' / 'study.toml'}")
    assert (record["status"], record["outcome"], record["buses_lost"]) == (
        "verified",
        "caution",
        12,
    )
    assert re.search(
        r"12 buses have no supply (19\.\d|20|20\.\d) % of the time", record["headline"]
    )
    assert record["lost_supply_probability"] == pytest.approx(0.2, abs=0.005)
    assert record["expected_load_lost_mw"] == pytest.approx(0.2 * 1.075, rel=0.03)


@pytest.mark.filterwarnings("ignore:After branch 6")
@pytest.mark.parametrize(
    ("outages", "status"),
    [
        ({}, "infeasible"),
        ({"planning": "contingencies"}, "infeasible"),
        ({"branches": [{"rows": [6], "availability": 0.999}]}, "verified"),
    ],
)
def test_a_study_can_make_lost_supply_a_violation(outages, status):
    study = rpp.load_study(VERDICTS / "dark-bus" / "study.toml")
    limits = {"lost_supply": "violation", "voltage_buses": [18, 33]}
    result = rpp.plan(study.replace(limits=limits, outages=outages))
    assert result.status == status
    assert ("No setting restores supply" in result.reason) == (status == "infeasible")
    assert "no supply" in repr(result)
    risk = result.risk.query("quantity == 'buses_unsupplied'").risk.max()
    assert risk == result.conditions.lost_supply_probability.max() > 0


def test_periods_that_are_no_year_are_named(told):
    record = told(f"verify {VERDICTS / 'hours' / 'study.toml'} {VERDICTS / 'hours' / 'plan.csv'}")
    assert [round(record[key]) for key in ("hours", "annual_profit", "profit_in_stated_hours")] == [
        876,
        10833,
        -6960,
    ]
    assert all(words in record["headline"] for words in ("876 h", "10,833", "-6,960"))


def test_any_violation_is_given_for_each_condition(told):
    record = told("plan ieee14_contingency")
    by_name = {
        each["contingency"]: each["any_violation_probability"] for each in record["conditions"]
    }
    assert (record["status"], list(by_name)) == ("verified", ["intact", "line 9-14", "line 6-13"])
    assert max(by_name.values()) >= record["worst_risk"] > by_name["intact"]
    page = Path("out/report.html").read_text()
    assert "Any violation in the intact grid" in page
    assert "Any violation after line 9-14" in page


@pytest.mark.parametrize(
    "line", ["verify small.toml none.csv", "plf small.toml --method mc --samples 3000"]
)
def test_with_no_violation_the_least_margins_are_listed(command, line):
    Path("none.csv").write_text("control,element,value\n")
    Path("small.toml").write_text(SMALL_STUDY.replace("[1.01, 1.07]", "[0.95, 1.5]"))
    listed = re.findall(r"voltage at bus (\d+)", command(line).stdout.partition("Worst risks")[2])
    lowest = (
        rpp.plf("small.toml", "mc", 50_000)
        .outputs.query("quantity == 'vm_pu'")
        .nsmallest(2, "q0001")
    )
    assert listed[:2] == lowest.element.astype(str).tolist()


def test_a_slack_outside_its_range_is_named(told):
    with pytest.warns(rpp.ModelWarning, match=r"above its Qmax of 10 Mvar: it gives 42\.\d+ Mvar"):
        result = rpp.pf(CASES / "solving" / "slack_q.m")
    assert told(f"pf {CASES / 'solving' / 'slack_q.m'}")["warnings"] == list(result.notes)
    assert rpp.pf(three_bus()).notes == ()


def test_a_unit_that_shares_the_balance_is_checked_in_the_samples():
    """It takes half of the load beyond the schedule, and of about 0.6 MW of losses."""
    study = rpp.Study(
        case=three_bus("mpc.gen(2, PMAX) = 58;"),
        loads=[{"buses": [3], "part": "p", "cv": 0.1}],
        balancing={"method": "participation", "weights": "equal"},
    )
    with pytest.warns(rpp.ModelWarning, match="Generator 2 at bus 2 .* above its Pmax of 58 MW"):
        (note,) = rpp.plf(study, samples=0).notes
    percent = float(re.search(r"in ([\d.]+) %", note)[1])
    assert percent == pytest.approx(100 * stats.norm(55.3, 3).sf(58), abs=4)


def test_a_comparison_in_which_nothing_holds_is_not_green(told):
    Path("small.toml").write_text(SMALL_STUDY.replace("[1.01, 1.07]", "[1.03, 1.04]"))
    record = told("compare small.toml --solvers random --runs 1 --budget 5 --threads 1")
    assert (record["outcome"], "no run's plan" in record["headline"]) == ("caution", True)


def test_a_dispatch_cost_has_the_standard_error_of_its_samples():
    study = rpp.Study(
        case=three_bus(),
        pv=[{"buses": [3], "rated_mw": 20, "output": stats.uniform()}],
        limits={"risk": 0.05},
        dispatch={"costs": [{"rows": "all", "polynomial": [30, 0]}]},
    )
    result = rpp.dispatch(study)
    expected = 30 * 20 / np.sqrt(12 * result.samples)
    np.testing.assert_allclose(result.strategies.expected_cost_standard_error, expected, rtol=0.04)
