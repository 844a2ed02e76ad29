import json
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from tests.support import SMALL_STUDY, THREE_BUS


def record(folder="out"):
    return json.loads(Path(folder, "result.json").read_text())


def test_pf_writes_its_tables(command):
    assert command("pf ieee30 --q-limits ignore --threads 1").exit_code == 0
    folder = "results/ieee30-pf"
    assert record(folder)["converged"] is True
    assert [record(folder)[key] for key in ("load_mw", "loss_mw")] == pytest.approx(
        [283.4, 17.556948]
    )
    assert list(pd.read_csv(f"{folder}/buses.csv"))[:3] == ["bus", "vm_pu", "va_degree"]
    assert pd.read_csv(f"{folder}/branches.csv").loss_mw.sum() == pytest.approx(17.556948)
    assert pd.read_csv(f"{folder}/generators.csv").p_gen_mw.sum() == pytest.approx(300.956948)


def test_no_solution_exits_3_and_still_writes(command):
    Path("heavy.m").write_text(THREE_BUS.replace("60 25", "6000 25"))
    assert command("pf heavy.m --out out").exit_code == 3
    assert (record()["converged"], record()["loss_mw"]) == (False, None)
    assert pd.read_csv("out/buses.csv").vm_pu.isna().all()


@pytest.mark.parametrize("method", ["pem3", "mc"])
def test_plf_writes_the_documented_columns(command, method):
    assert command(f"plf small.toml --method {method} --samples 3000 --out out").exit_code == 0
    wanted = "quantity element mean std skewness kurtosis q0001 q10 q90 q9999 violation_probability"
    assert " ".join(list(pd.read_csv("out/outputs.csv"))[:11]) == wanted
    assert (record()["method"], record()["samples"]) == (method, 3000)


def test_plan_then_verify(command):
    run = command("plan small.toml --out out")
    assert run.exit_code == 0
    for words in ("What to buy", "Annual profit", "Expected loss", "Verified", "Verifying"):
        assert words in run.output
    assert (record()["status"], record()["format_version"]) == ("verified", 1)
    assert record()["worst_risk_upper"] == pytest.approx(
        pd.read_csv("out/risk.csv").risk_upper.max()
    )
    assert "Voltage bands" in Path("out/report.html").read_text()
    assert command("pf out/planned_case.m").exit_code == 0
    assert command("verify small.toml out/plan.csv --out again").exit_code == 0
    assert record("again")["capacitors"] == record()["capacitors"]


def test_infeasible_exits_3_with_a_plan_and_a_reason(command):
    Path("small.toml").write_text(SMALL_STUDY.replace("[1.01, 1.07]", "[1.03, 1.04]"))
    run = command("plan small.toml --out out")
    assert (run.exit_code, record()["status"]) == (3, "infeasible")
    assert "wider than its band" in record()["reason"]
    assert "wider than its band" in run.output
    assert Path("out/plan.csv").exists()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("rated_mw", "rated_MW", "wind[1].rated_MW: unknown key; did you mean 'rated_mw'?"),
        ("[limits]", "[limit]", "limit: unknown key; did you mean 'limits'?"),
        ("[14]", "[231]", "wind[1].buses: bus 231 is not in ieee14 (its buses are 1 to 14)"),
        ("[14]", "[14, 14]", "wind[1].buses: 14 is listed twice"),
        ("cv = 0.1", "cv = -0.1", "loads[1].cv: found -0.1; it must be greater than or equal to 0"),
        ("cv = 0.1", "cv = nan", "loads[1].cv: found nan"),
        ("cv = 0.1", "cv = true", "loads[1].cv: found true; give a number"),
        ("cv = 0.1", "cv = 0,1", "use a point as the decimal mark"),
        ("cv = 0.1", "", "loads[1]: a normal distribution takes cv; found none"),
        ("rated_mw = 10.0", "", "wind[1]: rated_mw is missing"),
        ("[[loads]]", "[loads]", "[[double brackets]]"),
        ("risk = 0.01", "risk = 2", "limits.risk: found 2; it must be less than or equal to 0.5"),
        ("[1.01, 1.07]", "[1.07, 1.01]", "limits.vm_pu: found [1.07, 1.01]; give [lower, upper]"),
        ('"ignore"', '"ignor"', "power_flow.q_limits: found 'ignor'; did you mean 'ignore'?"),
        ('"ieee14"', '"grid.m"', "grid.m: no such case file"),
        ("rated = 12.0", "rated = 2.0", "wind[1].curve: the speeds are out of order"),
        ("[8, 10]", "[1]", "plan.taps.branches: branch 1 is not a transformer"),
        ("[8, 10]", "[99]", "plan.taps.branches: there is no branch 99"),
        ("discount_rate = 0.08", "", "plan: give both lifetime_years and discount_rate"),
        ("seed = 3", "format_version = 2", "format_version: found 2"),
    ],
)
def test_a_bad_study_exits_2_and_keeps_earlier_results(command, old, new, message):
    Path("out").mkdir()
    Path("out/plan.csv").write_text("earlier")
    Path("small.toml").write_text(SMALL_STUDY.replace(old, new))
    run = command("plan small.toml --out out")
    assert run.exit_code == 2
    assert "small.toml: " in run.stderr
    assert message in run.stderr
    assert {path.name: path.read_text() for path in Path("out").iterdir()} == {
        "plan.csv": "earlier"
    }


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("pf ieee3", "no such case file. Check the path, or name a bundled case: did you mean"),
        ("pf small.toml", "small.toml: line"),
        ("pf ieee14 --q-limits maybe", "enforce, ignore"),
        ("pf ieee14 --out small.toml", "cannot write results there"),
        ("plan missing.toml", "missing.toml: no such study file"),
        ("plan rts24_plf", "plan: this section is missing"),
        ("plan small.toml --solver mlip", "did you mean 'milp'"),
        ("plf small.toml --method pem9", "did you mean 'pem"),
        ("plf small.toml --method mc --samples 0", "needs at least 1"),
        ("verify small.toml missing.csv", "missing.csv: cannot be read"),
    ],
)
def test_bad_arguments_exit_2(command, line, message):
    run = command(line)
    assert run.exit_code == 2
    assert message in run.stderr
    assert not Path("results").exists()


def test_a_case_path_is_relative_to_its_study(command):
    Path("study").mkdir()
    Path("study/grid.m").write_text(THREE_BUS)
    Path("study/a.toml").write_bytes(
        'case = "grid.m"\r\n[[loads]]\r\ncv = 0.1\r\n'.encode("utf-16")
    )
    assert command("plf study/a.toml --out out").exit_code == 0
    assert record()["inputs"] == 4


def test_users_text_stays_text(command):
    Path("named.m").write_text(THREE_BUS + "mpc.bus_name = {'=1+1'; '<script>'; 'plain'};")
    command("pf named.m --out out")
    assert pd.read_csv("out/buses.csv").name.tolist() == ["'=1+1", "<script>", "plain"]
    Path("small.toml").write_text(SMALL_STUDY.replace("Small", "<script>[/bold]"))
    assert "<script>[/bold]" in command("plf small.toml --out out").output
    assert "<script>" not in Path("out/report.html").read_text()


def test_help_imports_nothing_heavy():
    run = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "rpp", "--help"], capture_output=True, text=True
    )
    assert "verify" in run.stdout
    assert not {line.split()[-1] for line in run.stderr.splitlines()} & {"numba", "numpy", "scipy"}
