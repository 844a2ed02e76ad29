"""What was written against, or by, a released version keeps working."""

import inspect
import json
import shutil
import tomllib
from functools import reduce
from importlib import import_module
from importlib.metadata import version

import pandas as pd
import pytest
from typer.main import get_command
from typer.testing import CliRunner

import rpp
from experiments.journal import JobFiles
from experiments.runs import Run
from rpp.cli import app
from rpp.commands.sweep.jobs import Row
from tests.support import DATA

FIRST, SECOND = DATA / "released" / "f939e0f", DATA / "released" / "97a34e7"
VERSIONS = {FIRST: "0.1.0", SECOND: "0.2.0"}
BETTER_PLANS = [FIRST / "results" / name for name in ("plan", "plan-periods")]
FOLDERS = [path for release in VERSIONS for path in sorted(release.glob("results/*"))]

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
    if path and not parameters and last in inspect.get_annotations(owner):
        return None
    member = getattr(owner, last)
    if not parameters:
        return None
    now = inspect.signature(member).parameters
    required = [key for key in now if key not in parameters and now[key].default is now[key].empty]
    return required or list(now)[: len(parameters)] != parameters


def short(path):
    return "/".join(path.relative_to(DATA / "released").parts[::2])


def stored(folder):
    return json.loads((folder / "result.json").read_text())


def test_the_version_is_beyond_every_release():
    stated = tomllib.loads((DATA.parents[1] / "pyproject.toml").read_text())["project"]["version"]
    assert sorted(VERSIONS) == sorted((DATA / "released").iterdir())
    assert all(
        list(map(int, stated.split("."))) > list(map(int, old.split(".")))
        for old in VERSIONS.values()
    )
    assert rpp.__version__ == stated, "install the package again"


@pytest.mark.parametrize("release", VERSIONS, ids=short)
def test_every_name_parameter_and_flag_is_there(release):
    surface = json.loads((release / "surface.json").read_text())
    assert len(surface) > 250
    assert [name for name, parameters in surface.items() if broken(name, parameters)] == []


@pytest.mark.parametrize("folder", BETTER_PLANS, ids=short)
def test_the_replay_of_a_plan_that_missed_the_optimum_says_so(folder):
    again = rpp.replay(folder, threads=1)
    assert any(line.startswith("plan.csv") for line in again.differences)
    assert again.result.status == "verified"
    assert again.result.annual_profit > stored(folder)["annual_profit"]


@pytest.mark.parametrize(
    "folder", [path for path in FOLDERS if path not in BETTER_PLANS], ids=short
)
def test_a_result_folder_replays_and_names_the_new_version(folder):
    again = run("replay", folder, "--threads", 1)
    assert again.exit_code == 0, again.stdout
    assert again.stdout.startswith("The result is the same")
    then, now = VERSIONS[folder.parents[1]], version("reactive-power-planning")
    assert (f"reactive-power-planning was {then}, and is {now}" in again.stdout) == (then != now)


@pytest.mark.parametrize(
    ("release", "study", "name"),
    [
        (FIRST, "tiny", "plan"),
        (SECOND, "devices", "plan-devices"),
        (SECOND, "day", "plan-profiles"),
    ],
    ids=["tiny", "devices", "day"],
)
def test_an_old_plan_is_read_with_its_old_study(release, study, name):
    folder = release / "results" / name
    old = stored(folder)
    result = rpp.verify(release / "studies" / f"{study}.toml", folder / "plan.csv", threads=1)
    assert result.status == "verified"
    assert result.capacitors.to_dict("records") == old["capacitors"]
    assert result.devices.to_dict("records") == old.get("devices", [])
    assert result.taps.ratio.tolist() == [tap["ratio"] for tap in old["taps"]]
    assert result.annual_profit == pytest.approx(old["annual_profit"], rel=0.01)


def test_the_other_old_inputs_give_their_old_figures():
    flow = rpp.pf(SECOND / "studies" / "oltc.json", controls="automatic")
    assert flow.loss_mw == pytest.approx(stored(SECOND / "results" / "pf-controls")["loss_mw"])
    flows = rpp.plf(FIRST / "studies" / "measured.toml", "mc", 20_000, threads=1)
    assert flows.loss_mw == pytest.approx(stored(FIRST / "results" / "plf-measured")["loss_mw"])


def test_an_old_participation_is_read():
    path = FIRST / "results" / "dispatch" / "participation.csv"
    balancing = rpp.Study(case="ieee118", balancing={"file": path}).balancing
    table = pd.read_csv(path, float_precision="round_trip")
    assert list(balancing.generators) == table.generator.tolist()
    assert list(balancing.base_mw) == table.base_mw.tolist()
    assert pd.DataFrame(balancing.shares).equals(table.iloc[:, 3:-1])


@pytest.mark.parametrize(
    ("release", "line", "kind", "count", "figure"),
    [
        (FIRST, "compare tiny.toml --solvers random,de --runs 2 --budget 60", Run, 4, "mean_ranks"),
        (SECOND, "compare experiment.toml", Run, 6, "best_known"),
        (SECOND, "sweep tiny.toml --vary loads.scale=1.1,1.3", Row, 2, "keys"),
    ],
    ids=["comparison", "experiment", "sweep"],
)
def test_an_old_journal_opens_and_keeps_its_finished_runs(
    tmp_path, release, line, kind, count, figure
):
    command, source, *options = line.split()
    folder = shutil.copytree(release / "results" / command, tmp_path / command)
    before, old = {path: path.read_bytes() for path in folder.glob("journal/*")}, stored(folder)
    assert len(before) == count
    assert all(JobFiles(folder / "journal").load(path.name, kind) for path in before)
    done = run(command, release / "studies" / source, *options, "--threads", 1, "--out", folder)
    assert done.exit_code == 0
    assert {path: path.read_bytes() for path in before} == before
    assert stored(folder)[figure] == pytest.approx(old[figure])
