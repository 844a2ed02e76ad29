import subprocess
import sys
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parent.parent / "examples"
EXPECTED = {
    "compare_solvers.py": "p_holm",
    "own_problem.py": "553.58",  # the closed form: 3 (2 pi)^(1/3) 1000^(2/3)
    "own_solver.py": "verified, ",
    "plan_study.py": "With a 25 % spread: unverified",
    "seeded_replay.py": "The same: True",
}


@pytest.mark.parametrize("name", sorted(path.name for path in EXAMPLES.glob("*.py")))
def test_example_runs(name, tmp_path):
    ran = subprocess.run(
        [sys.executable, EXAMPLES / name], cwd=tmp_path, capture_output=True, text=True
    )
    assert ran.returncode == 0, ran.stderr
    assert EXPECTED[name] in ran.stdout
    assert not ran.stdout.startswith(("unverified", "infeasible"))
