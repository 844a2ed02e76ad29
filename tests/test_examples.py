import runpy
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import rpp

EXAMPLES = Path(__file__).parent.parent / "examples"
EXPECTED = {
    "compare_solvers.py": "p_holm",
    "fan_sweeps.py": "s_from_mva:8 std",
    "gupta_sweeps.py": "vm_pu:118 std",
    "own_problem.py": "553.58",  # the closed form: 3 (2 pi)^(1/3) 1000^(2/3)
    "own_solver.py": "verified, ",
    "own_terms.py": "verified: 2 banks",
    "plan_study.py": "With a 25 % spread: unverified",
    "seeded_replay.py": "The same: True",
}


@pytest.mark.parametrize(
    "name", sorted({path.name for path in EXAMPLES.glob("*.py")} - {"core_plf.py"})
)
@pytest.mark.filterwarnings("ignore::rpp.ModelWarning")
def test_example_runs(name, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(EXAMPLES / name), run_name="__main__")
    printed = capsys.readouterr().out
    assert EXPECTED[name] in printed
    assert not printed.startswith(("unverified", "infeasible"))


CORE_STUDY = """case = "ieee14"
[[loads]]
cv = 0.05
correlation = 0.5
constant_power_factor = true
[[wind]]
buses = [14]
rated_mw = 20.0
speed = { distribution = "weibull", shape = 2.0, scale = 8.0 }
curve = { cut_in = 3.0, rated = 12.0, cut_out = 25.0 }
[limits]
vm_pu = [1.0, 1.06]
"""


def test_the_core_example_needs_no_other_package_and_agrees_with_the_command(tmp_path):
    script = f"""import runpy, sys
sys.modules.update(rpp=None, algorithms=None, experiments=None)
runpy.run_path({str(EXAMPLES / "core_plf.py")!r})["flows"].outputs.to_csv("core.csv")"""
    ran = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True
    )
    assert ran.returncode == 0, ran.stderr
    (tmp_path / "s.toml").write_text(CORE_STUDY)
    result = rpp.plf(tmp_path / "s.toml", "pem7")
    quantile = result.distribution("vm_pu", 14).quantile(0.01)
    assert f"cornish-fisher: {quantile:.6f} p.u." in ran.stdout
    estimated = ["mean", "std", "skewness", "kurtosis", "q0001", "q9999", "violation_probability"]
    core = pd.read_csv(tmp_path / "core.csv", float_precision="round_trip")
    pd.testing.assert_frame_equal(core[estimated], result.outputs[estimated], check_exact=True)
