import json
import shutil
from pathlib import Path

import pytest
from scipy import stats

import rpp
from tests.support import SMALL_STUDY, THREE_BUS, three_bus


@pytest.mark.parametrize(
    "line",
    [
        "pf grid.m --q-limits ignore",
        "plf small.toml --method lhs --samples 2000 --seed 9",
        "plan small.toml --solver psogsa:population=8:iterations=40:restart=0",
        "verify small.toml mine.csv",
        "compare small.toml --solvers milp,de --runs 2 --budget 60 --threads 1",
    ],
)
def test_a_moved_folder_replays_without_its_sources(command, line):
    Path("grid.m").write_text(THREE_BUS)
    Path("mine.csv").write_text("control,element,value\ncapacitor,14,10\n")
    assert command(f"{line} --out out").exit_code in (0, 3)
    for name in ("grid.m", "mine.csv", "small.toml"):
        Path(name).unlink()
    shutil.move("out", "elsewhere")
    again = command("replay elsewhere --threads 1")
    assert (again.exit_code, again.stdout) == (0, "The result is the same.\n")


def test_a_difference_is_named(command):
    command("pf ieee14 --out out")
    Path("out/buses.csv").write_text(Path("out/buses.csv").read_text().replace("1.045", "1.044"))
    again = command("replay out")
    assert again.exit_code == 3
    assert "buses.csv: vm_pu differs in 1 rows; on line 3 it was 1.044" in again.stdout


@pytest.mark.parametrize(
    ("name", "damage", "message"),
    [
        ("record.json", lambda text: text[:50], "record.json: is damaged"),
        ("record.json", lambda text: "[]", "record.json: is damaged"),
        ("record.json", lambda text: text.replace('"pf"', '"erase"'), "record.json: is damaged"),
        ("record.json", lambda text: text.replace('n": 1', 'n": 7'), "has format_version 7"),
        ("record.json", lambda text: text.replace("buses.csv", "../x"), "outside its folder"),
        ("inputs/case.m", lambda text: text + " ", "case.m: is missing or has changed"),
    ],
)
def test_a_damaged_record_exits_2(command, name, damage, message):
    command("pf ieee14 --out out")
    Path("out", name).write_text(damage(Path("out", name).read_text()))
    again = command("replay out")
    assert again.exit_code == 2
    assert message in again.stderr


def test_python_objects_are_recorded_by_value(tmp_path):
    study = rpp.Study(
        case=three_bus(),
        loads=[{"distribution": stats.beta(2, 3, loc=0.5)}],
        slack_voltage=stats.uniform(1, 0.02),
    )
    rpp.plf(study, "mc", 500).write(tmp_path)
    assert rpp.replay(tmp_path).identical
    assert "numba" in json.loads((tmp_path / "record.json").read_text())["versions"]


def test_ctrl_c_saves_the_best_plan_so_far(command, monkeypatch):
    from rpp.planning.search import rounds

    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(rounds, "sampled_correction", interrupt)
    assert command("plan small.toml --out out").exit_code == 130
    record = json.loads(Path("out/result.json").read_text())
    assert (record["status"], record["interrupted"]) == ("unverified", True)
    assert record["capacitors"]
    assert "was interrupted" in command("replay out").stderr


def test_files_of_another_run_in_the_folder_are_mentioned(command):
    Path("small.toml").write_text(SMALL_STUDY)
    command("pf ieee14 --out out")
    assert "also holds buses.csv" in command("plf small.toml --out out").stderr
