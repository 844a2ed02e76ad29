"""No run destroys a file that it did not write."""

import errno
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import rpp
from experiments.folder import _scratch
from experiments.records import digest
from rpp.commands.registry import Command, command_named
from tests.support import DATA, SMALL_STUDY, THREE_BUS

MEASURED = 'case = "ieee14"\n[plf]\nsamples = 0\n[[loads]]\nfile = "{}"\ncolumn = "Load"'


def contents(folder="."):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def python(script):
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, timeout=200
    )
    return done.returncode, done.stdout + done.stderr


@pytest.mark.parametrize(
    ("line", "name"),
    [
        ("pf inputs/case.m --out .", "inputs/case.m"),
        ("pf link.m --out .", "inputs/case.m"),
        ("plf measured.toml --out .", "outputs.csv"),
        ("plan listed.toml --out .", "risk.csv"),
        ("verify small.toml tested_plan.csv --out .", "tested_plan.csv"),
    ],
)
def test_an_input_in_the_way_is_refused_before_the_work(command, monkeypatch, line, name):
    Path("inputs").mkdir()
    Path(name).write_text(THREE_BUS if name.endswith(".m") else "Load\n4\n5\n")
    Path("link.m").symlink_to(name)
    Path("measured.toml").write_text(MEASURED.format(name))
    Path("listed.toml").write_text(
        SMALL_STUDY.replace("[4, 5, 14]", '{ file = "risk.csv", column = "Load" }')
    )
    before = contents()
    monkeypatch.setattr(Command, "run", None)
    done = command(line)
    assert (done.exit_code, contents()) == (2, before)
    assert "is an input of this run" in done.stderr


def test_write_refuses_an_input_too(tmp_path):
    (tmp_path / "inputs").mkdir()
    (case := tmp_path / "inputs" / "case.m").write_text(THREE_BUS)
    with pytest.raises(rpp.InputError, match="is an input of this run"):
        rpp.pf(case).write(tmp_path)
    assert contents(tmp_path) == {case: THREE_BUS.encode()}


def test_the_early_check_knows_every_file(small_plan, tmp_path):
    released = DATA / "released" / "f939e0f" / "results"
    for folder in [small_plan.write(tmp_path, xlsx=True), *released.iterdir()]:
        record = json.loads((folder / "record.json").read_text())
        studies = [rpp.load_study("radial33_periods")]
        written = {*record["inputs"], *record["results"], *record.get("others", ())}
        assert {n for n in written if "load.csv" not in n} <= {
            *command_named(record["command"]).file_names(studies, True)
        }


@pytest.mark.parametrize("name", ["buses.csv", "report.html", "record.json", "inputs/case.m"])
def test_an_edited_file_is_kept_under_a_new_name(command, name):
    command("pf ieee14 --out out")
    assert command("pf ieee30 --out out --quiet").stderr == ""
    path = Path("out", name)
    for mark in ("kept", "kept-2"):
        edited = path.read_text().replace("1", "7")
        path.write_text(edited)
        done = command("pf ieee30 --out out --quiet")
        kept = path.with_suffix(f".{mark}{path.suffix}")
        assert (done.exit_code, kept.read_text()) == (0, edited)
        assert f"It is kept as {kept.name}" in done.stderr
    assert len(list(Path("out").rglob("*.kept*"))) == 2
    assert command("replay out").exit_code == 0


def test_files_of_other_commands_stay_replaceable(command):
    for line in ("pf ieee14 --xlsx", "plf small.toml --samples 0", "pf ieee30 --xlsx"):
        assert command(f"{line} --out out").exit_code == 0
    assert not list(Path("out").rglob("*.kept*"))
    assert command("replay out --out out").exit_code == 2


def test_ctrl_c_keeps_a_finished_plan(command, small_plan, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    before = contents(small_plan.write("out"))
    monkeypatch.setattr("rpp.planning.search.rounds.sampled_correction", interrupt)
    done = command("plan small.toml --out out --json")
    assert (done.exit_code, json.loads(done.stdout)["interrupted"]) == (130, True)
    assert before.items() < contents("out").items()
    assert Path("out/interrupted/plan.csv").exists()


def test_the_next_run_clears_what_a_killed_one_left(command):
    command("pf ieee14 --out out")
    killed = """import os, pathlib, rpp
rename = pathlib.Path.replace
pathlib.Path.replace = lambda a, b: os._exit(9) if b.name == "branches.csv" else rename(a, b)
rpp.pf("ieee30").write("out")"""
    assert python(killed)[0] == 9
    assert len(list(Path("out").glob(".writing-*"))) == 1
    with _scratch(Path("out")) as live:
        assert command("pf ieee57 --out out").exit_code == 0
        assert list(Path("out").glob(".writing-*")) == [Path("out", live.name)]
    assert not list(Path("out").rglob("*.kept*"))


def test_a_record_holds_the_bytes_that_were_read(command):
    name = "load 2020..2023 12:00.csv"
    Path(name).write_text("Load\n1\n2\n4\n")
    Path("s.toml").write_text(MEASURED.format(name))
    result = rpp.plf("s.toml")
    Path(name).write_text("Load\n9\n8\n1\n")
    result.write("out")
    assert next(Path("out/inputs").glob("*/load*")).read_text() == "Load\n1\n2\n4\n"
    assert rpp.replay("out").identical


@pytest.mark.parametrize(
    "block",
    [
        {"file": "../../own.csv", "column": "Load"},
        {"file": "own.csv", "column": "Load"},
        {"cv": 0.1, "buses": {"file": "~/own.csv", "column": "Load"}},
    ],
)
def test_replay_reads_only_what_the_record_lists(command, block):
    command("plf small.toml --samples 0 --out out")
    Path("own.csv").write_text("Load\n4\n5\n")
    shutil.copy("own.csv", "out/inputs")
    study, record = Path("out/inputs/study.json"), Path("out/record.json")
    old = digest(study.read_bytes())
    study.write_text(json.dumps({"loads": [block]}))
    record.write_text(record.read_text().replace(old, digest(study.read_bytes())))
    done = command("replay out")
    assert (done.exit_code, "which the record does not list" in done.stderr) == (2, True)


@pytest.mark.parametrize(
    "line",
    [
        "pf ieee14 --out out",
        "pf ieee14 --out new/deep",
        "init ieee14",
        "compare small.toml --solvers random --runs 1 --budget 5 --threads 1 --out new",
    ],
)
def test_a_full_disk_gives_a_message_and_leaves_nothing(command, monkeypatch, line):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    command("pf ieee30 --out out")
    before = contents(), sorted(Path().rglob("*"))
    monkeypatch.setattr(os, "fsync", full)
    done = command(line)
    assert (done.exit_code, "No space left on device); make room" in done.stderr) == (2, True)
    assert (contents(), sorted(Path().rglob("*"))) == before


def test_a_forked_child_plans_after_its_parent(command):
    """Then with HiGHS started on several threads by other code, which must change nothing."""
    script = """import multiprocessing, warnings, highspy, rpp
warnings.simplefilter("ignore")
def profit(): return rpp.plan("small.toml").annual_profit
first = profit()
with multiprocessing.get_context("fork").Pool(1) as pool:
    assert pool.apply_async(profit).get(100) == first
highspy.Highs.resetGlobalScheduler(True)
other = highspy.Highs(); other.silent(); other.setOptionValue("threads", 3); other.addVar(0, 1)
other.run()
assert profit() == first"""
    assert python(script) == (0, "")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: s.replace(periods=[{}] * 10_001), "10,001, and the limit is 10,000"),
        (lambda s: rpp.compare(s, "ga,de", runs=10**9), "the limit is 100,000"),
    ],
)
def test_periods_and_runs_have_limits(small_study, call, message):
    with pytest.raises(rpp.InputError, match=message):
        call(small_study)


def test_a_missing_argument_gives_a_message(command):
    done = command("plan")
    assert (done.exit_code, "Missing argument" in done.stderr) == (2, True)
