"""`rpp sweep`: each row is the command's own result, and bad input starts nothing."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import rpp
from rpp.study.variation import varied
from tests.support import three_bus, two_bus

pytestmark = pytest.mark.filterwarnings("ignore::plf_core.ModelWarning")


def test_all_runs_share_their_random_numbers():
    study = rpp.Study(
        case=two_bus(50, 10), loads=[{"cv": 0.1}], plf={"method": "mc", "samples": 200}
    )
    spreads = np.array([0.01, 0.02, 0.04])
    table = rpp.sweep(study, {"loads.cv": spreads}, watch="p_from_mw:1").table
    # The line has no losses, so its flow is the load: 50 (1 + cv z), with the same z in each run.
    mean_scores = (table["p_from_mw:1 mean"] / 50 - 1) / spreads
    assert abs(mean_scores[0]) > 1e-3
    assert mean_scores.tolist() == pytest.approx([mean_scores[0]] * 3, abs=1e-5)


def test_a_row_is_the_plan_of_that_study(small_study, small_plan):
    price = small_study.plan.energy_price_per_mwh
    result = rpp.sweep(small_study, {"plan.energy_price_per_mwh": [price, price / 10]})
    first, cheap = result.table.to_dict("records")
    assert (result.command, first["status"]) == ("plan", "verified")
    for name in ("annual_profit", "investment", "worst_risk", "worst_risk_upper"):
        assert first[name] == getattr(small_plan, name)
    assert cheap["annual_profit"] < first["annual_profit"]


def test_a_row_is_the_dispatch_of_that_study():
    study = rpp.Study(
        case=three_bus(),
        pv=[{"buses": [3], "rated_mw": 20, "output": stats.uniform()}],
        limits={"risk": 0.05},
        dispatch={"costs": [{"rows": "all", "polynomial": [30, 0]}]},
    )
    table = rpp.sweep(study, "limits.risk=0.1", "dispatch").table
    alone = rpp.dispatch(study.replace(limits={"risk": 0.1}))
    assert table.status[0] == alone.status
    assert table.expected_cost[0] == alone.strategies.expected_cost.iloc[-1]


def test_keys_reach_blocks_lists_and_missing_sections():
    study = rpp.load_study("ieee57_wind")
    assert [w.rated_mw for w in varied(study, {"wind.rated_mw": 7}).wind] == [7, 7]
    assert [w.rated_mw for w in varied(study, {"wind[2].rated_mw": 7}).wind] == [20, 7]
    changes = {"limits.vm_pu[1]": 0.9, "wind.1.speed.scale": 9, "outages.branch_availability": 0.99}
    changed = varied(study, changes)
    assert changed.limits.vm_pu == (0.9, 1.05)
    assert (changed.wind[0].speed.scale, changed.wind[0].speed.shape) == (9, 2)
    assert changed.outages.branch_availability == 0.99
    assert changed.plan == study.plan


def test_two_keys_and_other_grids_give_one_table_that_replays(command):
    Path("study.toml").write_text(
        'case = "ieee14"\nloads = [{ cv = 0.05 }]\nplf = { samples = 500 }'
    )
    keys = "--vary case=ieee14,ieee30 --vary plf.method=mc,pem3 --watch branch_loss_mw:1"
    assert command(f"sweep study.toml {keys} --out out --figures svg").exit_code == 0
    table = pd.read_csv("out/sweep.csv")
    assert table.case.tolist() == ["ieee14", "ieee14", "ieee30", "ieee30"]
    assert table.loss_mw.tolist() == pytest.approx([13.4, 13.4, 17.6, 17.6], abs=0.3)
    assert Path("out/figure_2.svg").exists()
    Path("study.toml").unlink()
    assert command("replay out").stdout == "The result is the same.\n"


def test_a_run_with_no_solution_is_a_row_and_not_green(small_study):
    result = rpp.sweep(small_study.replace(plf={"samples": 500}), "loads.scale=1,9")
    assert result.table.status.tolist() == ["done", "unsolved"]
    assert result._summary().verdict.endswith("but 1 is unsolved.")
    assert len(result.plot()) == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--vary limits.rsk=0.1", "did you mean 'risk'"),
        ("--vary limits.risk=0.1,7", "with limits.risk = 7: limits.risk"),
        ("--vary limits.risk", "write KEY=V1,V2"),
        ("--vary limits.risk=0.1,,0.2", "empty value"),
        ("--vary limits.risk.x=1", "shorten the path"),
        ("--vary limits..risk=1", "is no key"),
        ("--vary loads[0].cv=0.1", "count from 1 to 1"),
        ("--vary pv.rated_mw=5", "no such block"),
        ("--vary loads.buses=[4],[99]", "with loads.buses = [99]"),
        ("--vary case=ieee14,nowhere.m", "no such case"),
        ("--vary seed=1 --vary seed=2", "each only once"),
        ("--vary plan.solver=milp,slsqp", "slsqp needs continuous"),
        ("--vary plan.solver=milp,mine.py:Climb", "unknown solver"),
        ("--vary plan.budget=5 --solver no.such:Thing", "cannot be imported"),
        ("--vary plan.budget=5 --command plf", "plf does not read [plan]"),
        ("--vary seed=1 --command plann", "did you mean 'plan'"),
        ("--vary seed=1 --watch vm_pu:99", "no bus 99"),
        ("--vary seed=1 --watch vm:3", "did you mean 'vm_pu'"),
        ("--vary seed=1 --figures png", "choose from: pdf, svg"),
    ],
)
def test_bad_input_stops_before_any_run(command, options, message):
    done = command(f"sweep small.toml {options} --out out")
    assert (done.exit_code, Path("out").exists()) == (2, False)
    assert message in done.stderr


def test_a_journal_tells_own_distributions_apart(tmp_path):
    study = rpp.Study(
        case=three_bus(), pv=[{"buses": [3], "rated_mw": 40, "output": stats.uniform()}]
    )
    study = study.replace(plf={"method": "mc", "samples": 300})
    shapes = [stats.rv_histogram((w, [0, 0.5, 1]), density=False)() for w in ([9, 1], [1, 9])]
    first, again = (rpp.sweep(study, {"pv.output": shapes}, journal=tmp_path) for _ in range(2))
    pd.testing.assert_frame_equal(first.table, again.table)
    assert again.table.loss_mw.nunique() == 2
    assert "mean 0.3" in again.table["pv.output"][0]


def test_tables_and_figures_of_an_earlier_run_are_named(command):
    Path("study.toml").write_text('case = "ieee14"\nloads = [{ cv = 0.05 }]\nplf.samples = 100')
    assert command("sweep study.toml --vary seed=1 --out out --latex").exit_code == 0
    assert "also holds tables.tex" in command("sweep study.toml --vary seed=2 --out out").stderr
