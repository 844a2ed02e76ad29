"""What was written against, or by, the released version keeps working."""

import inspect
import json
import re
import shutil
from functools import reduce
from importlib import import_module
from importlib.metadata import version

import pandas as pd
import pytest
from typer.main import get_command
from typer.testing import CliRunner

import rpp
from rpp.cli import app
from rpp.commands.replay.differences import CONVERGENCE, differences
from tests.support import DATA

RELEASED = DATA / "released" / "f939e0f"
SURFACE = json.loads((RELEASED / "surface.json").read_text())
RESULTS = RELEASED / "results"
BETTER_PLANS = ("plan", "plan-periods")

pytestmark = pytest.mark.filterwarnings("ignore::plf_core.ModelWarning")


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def broken(name, parameters):
    if name.startswith("command "):
        command = get_command(app).commands[name.removeprefix("command ")]
        return set(parameters) - {flag for each in command.params for flag in each.opts}
    package, *path, last = name.split(".")
    owner = reduce(getattr, path, import_module(package))
    if not path and last not in owner.__all__:
        return "not public"
    if last in {**getattr(owner, "__dataclass_fields__", {}), **getattr(owner, "model_fields", {})}:
        return None
    member = getattr(owner, last)
    if not parameters:
        return None
    now = inspect.signature(member).parameters
    required = [key for key in now if key not in parameters and now[key].default is now[key].empty]
    return required or list(now)[: len(parameters)] != parameters


def test_every_name_parameter_and_flag_is_there():
    assert len(SURFACE) > 250
    assert [name for name, parameters in SURFACE.items() if broken(name, parameters)] == []


@pytest.mark.parametrize("name", BETTER_PLANS)
def test_the_replay_of_a_plan_that_missed_the_optimum_says_so(name):
    stored = json.loads((RESULTS / name / "result.json").read_text())
    again = rpp.replay(RESULTS / name, threads=1)
    assert any(line.startswith("plan.csv") for line in again.differences)
    assert again.result.status == "verified"
    assert again.result.annual_profit > stored["annual_profit"]


@pytest.mark.parametrize(
    "folder",
    [path for path in sorted(RESULTS.iterdir()) if path.name not in BETTER_PLANS],
    ids=lambda path: path.name,
)
def test_a_result_folder_replays_and_names_the_new_version(folder):
    again = run("replay", folder, "--threads", 1)
    first, *lines = again.stdout.splitlines()
    changed = f"reactive-power-planning was 0.1.0, and is {version('reactive-power-planning')}"
    assert changed in lines
    differing = lines[: lines.index(changed)]
    assert first.startswith("The result differs" if differing else "The result is the same")
    assert again.exit_code == (3 if differing else 0)
    # Only the wording has been corrected since. Another cone solver moves the last digits.
    for line in differing:
        if not line.startswith("result.json: warnings"):
            assert "clarabel was" in again.stdout, line
            was, now = re.search(r"was (\S+), and is (\S+)$", line).groups()
            assert float(now) == pytest.approx(float(was), rel=1e-4), line


def test_an_old_plan_is_read():
    stored = json.loads((RESULTS / "plan" / "result.json").read_text())
    result = rpp.verify(RELEASED / "studies" / "tiny.toml", RESULTS / "plan" / "plan.csv")
    assert result.status == "verified"
    assert result.capacitors.to_dict("records") == stored["capacitors"]
    assert result.taps[list(stored["taps"][0])].to_dict("records") == stored["taps"]


def test_an_old_participation_is_read():
    path = RESULTS / "dispatch" / "participation.csv"
    balancing = rpp.Study(case="ieee118", balancing={"file": path}).balancing
    stored = pd.read_csv(path, float_precision="round_trip")
    assert list(balancing.generators) == stored.generator.tolist()
    assert list(balancing.base_mw) == stored.base_mw.tolist()
    assert pd.DataFrame(balancing.shares).equals(stored.iloc[:, 3:-1])


def test_an_old_comparison_keeps_its_finished_runs(tmp_path):
    folder = shutil.copytree(RESULTS / "compare", tmp_path / "compare")
    before = {path: path.read_bytes() for path in folder.glob("journal/*")}
    options = "--solvers random,de --runs 2 --budget 60 --threads 1"
    done = run("compare", RELEASED / "studies" / "tiny.toml", *options.split(), "--out", folder)
    assert done.exit_code == 0
    assert len(before) == 4
    assert {path: path.read_bytes() for path in before} == before


def test_a_change_beyond_the_load_flows_tolerance_shows_in_an_old_record():
    old = b"mean,risk\n100.0,0.000002\n"
    assert differences("t.csv", old, b"mean,risk\n100.0003,0.000002\n", CONVERGENCE) == []
    assert differences("t.csv", old, b"mean,risk\n100.0003,0.000002\n") != []
    assert len(differences("t.csv", old, b"mean,risk\n100.01,0.0000025\n", CONVERGENCE)) == 2
