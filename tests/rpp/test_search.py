"""The default search finds the best plan, says what that rests on, and ends when it is told to."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rpp
from tests.rpp.enumeration import SmallStudy
from tests.support import DATA, MATPOWER_DATA, dense_admittance, textbook_voltages

pytestmark = pytest.mark.filterwarnings("ignore::plf_core.ModelWarning")
CASES = DATA / "cases" / "search"
LOCAL = {"exhaustive": False}


def small(number, **plan):
    return rpp.load_study(CASES / f"small-{number}" / "study.toml").replace(plan=plan)


@pytest.mark.parametrize("number", range(1, 7))
def test_the_local_search_reaches_the_best_of_all_plans(number):
    study = small(number, **LOCAL)
    found = rpp.plan(study)
    assert (found.status, found.optimality) == ("verified", "local")
    ours, best = (
        rpp.verify(study, plan).annual_profit
        for plan in (found.plan, CASES / f"small-{number}" / "best.csv")
    )
    assert ours >= best - 0.005 * abs(best)


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_random_small_studies_beside_their_enumeration(seed):
    study = SmallStudy(seed)
    assert study.shortfall(study.plan(exhaustive=False)) <= 0.01


@pytest.mark.parametrize(("name", "best_kw"), [("case33bw", 132.20), ("case69", 145.12)])
def test_three_banks_on_the_standard_feeders(name, best_kw):
    banks = {"step_mvar": 0.05, "max_mvar": 2, "cost_per_mvar": 0}
    study = rpp.Study(
        case=MATPOWER_DATA / f"{name}.m",
        limits={"vm_pu": [0.8, 1.2]},
        plan={"objective": "loss", "max_sites": 3, "capacitors": banks},
    )
    network = rpp.plan(study).planned_case
    v = textbook_voltages(network, network.buses.p_load_mw[None], network.buses.q_load_mvar[None])
    loss_pu = (v * (v @ dense_admittance(network).T).conj()).real.sum()
    assert 1000 * network.base_mva * loss_pu <= 1.001 * best_kw


def test_few_plans_are_all_tried(command):
    assert command(f"plan {CASES}/small-1/study.toml --out out").exit_code == 0
    assert json.loads(Path("out/result.json").read_text())["optimality"] == "exhaustive"
    assert pd.read_csv("out/plan.csv")[["element", "value"]].to_numpy().tolist() == [[12, 1.2]]
    assert "best of all 21 legal plans" in Path("out/report.html").read_text()


@pytest.mark.parametrize(
    ("exhaustive", "band", "basis"),
    [
        (True, [0.98, 0.999], "Each of the 21 legal plans was tried"),
        (False, [0.96, 0.999], "a local search and a second opinion"),
        (False, [0.96, 0.965], "a spread of over twice its band"),
    ],
)
def test_infeasible_says_what_it_rests_on(exhaustive, band, basis):
    result = rpp.plan(small(1, exhaustive=exhaustive).replace(limits={"vm_pu": band}))
    assert result.status == "infeasible"
    assert result.optimality == ("exhaustive" if exhaustive else "local")
    assert basis in " ".join(result.reasons)


def test_a_time_limit_gives_a_verdict_and_replays(command):
    command("plan small.toml --time-limit 1e-9 --out out")
    result = json.loads(Path("out/result.json").read_text())
    assert result["status"] == "unverified"
    assert "time limit" in result["reason"]
    assert json.loads(Path("out/record.json").read_text())["arguments"]["stop_at"] == 1
    assert command("replay out").exit_code == 0


def test_a_search_that_is_stopped_anywhere_is_never_infeasible_and_repeats(tmp_path):
    study, statuses = small(2, **LOCAL), set()
    for stop_at in (1, 4, 16, 32):
        result = rpp.plan(study, stop_at=stop_at)
        assert result.search.stopped_at == stop_at
        assert (result.status == "verified") == result.risk.holds.all()
        statuses.add(result.status)
    assert statuses == {"verified", "unverified"}
    result.write(tmp_path / "out")
    assert rpp.replay(tmp_path / "out").differences == ()


@pytest.mark.parametrize("seconds", ["0", "-3", "nan"])
def test_a_time_limit_must_be_positive(command, seconds):
    done = command(f"plan small.toml --time-limit {seconds}")
    assert done.exit_code == 2
    assert "positive number of seconds" in done.stderr


def test_progress_shows_the_best_plan_within_a_round():
    stages = []
    result = rpp.plan(small(2, **LOCAL), progress=lambda stage, *_: stages.append(stage))
    pattern = r"round \d+\): [\d,]+ evaluations, best profit ([-\d,]+), worst violation (\S+)"
    shown = re.findall(pattern, "\n".join(stages))
    profit, _ = [each for each in shown if float(each[1]) == 0][-1]
    assert np.isclose(float(profit.replace(",", "")), result.annual_profit, rtol=0.02)
