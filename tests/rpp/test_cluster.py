"""The same work on threads, on processes, and on a real Dask scheduler on loopback."""

import json
import subprocess
import sys
import time
from importlib import import_module
from pathlib import Path

import pandas as pd
import pytest

import rpp
from tests.support import OWN_SOLVER

SOLVERS = "ga,ga-binary,gsa,psogsa,mpsogsa,pso,de,random"
COMPARE = f"compare small.toml --solvers {SOLVERS} --runs 2 --budget 200"
RPP = [sys.executable, "-m", "rpp"]


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """The scheduler's address, and its two workers. The first test kills one, and the last both."""
    tmp_path = tmp_path_factory.mktemp("cluster")
    dask, quiet = [sys.executable, "-m", "dask"], {"stderr": subprocess.DEVNULL, "cwd": tmp_path}
    found = tmp_path / "scheduler.json"
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    started = [
        subprocess.Popen(
            [*dask, "scheduler", *local, "--port", "0", "--scheduler-file", found], **quiet
        )
    ]
    try:
        wait_for(lambda: found.exists() and found.read_text().endswith("}"))
        address = json.loads(found.read_text())["address"]
        worker = [*dask, "worker", address, *local, "--nthreads", "1", "--no-nanny"]
        started += [subprocess.Popen(worker, **quiet) for _ in range(2)]
        yield address, started[1:]
    finally:
        for process in started:
            process.kill()
            process.wait()


def finished(folder):
    return {path.name: path.stat().st_mtime_ns for path in Path(folder).glob("journal/*.json")}


def test_a_comparison_is_the_same_anywhere_and_survives_kills(cluster, command, tmp_path):
    address, workers = cluster

    def start(folder, *options):
        return subprocess.Popen(
            [*RPP, *COMPARE.split(), "--quiet", "--out", tmp_path / folder, *options],
        )

    with start("dask", "--scheduler", address) as spread:
        wait_for(lambda: len(finished(tmp_path / "dask")) >= 3)
        workers[0].kill()
        assert len(finished(tmp_path / "dask")) < 16
    with start("two", "--threads", "2") as killed:
        wait_for(lambda: len(finished(tmp_path / "two")) >= 3)
        killed.kill()
    before = finished(tmp_path / "two")
    alone, resumed = (
        command(f"{COMPARE} --out one --threads 1"),
        command(f"{COMPARE} --out two --threads 2"),
    )
    assert (alone.exit_code, spread.returncode, resumed.exit_code) == (0, 0, 0)
    assert len(before) < 16
    assert before.items() <= finished(tmp_path / "two").items()
    one, two, dask = (
        pd.read_csv(tmp_path / name / "runs.csv", dtype=str).drop(columns="seconds").to_csv()
        for name in ("one", "two", "dask")
    )
    assert one == two == dask
    runs = pd.read_csv(tmp_path / "one" / "runs.csv")
    assert len(runs) == 16
    assert runs.evaluations.max() == 200


def test_a_sweep_is_the_same_anywhere_and_survives_a_kill(cluster, command, tmp_path):
    line = "sweep small.toml --vary loads.cv=0.04,0.06,0.08,0.1 --vary seed=1,2 --quiet --out"
    with subprocess.Popen([*RPP, *line.split(), "two", "--threads", "2"]) as killed:
        wait_for(lambda: len(finished("two")) >= 2)
        killed.kill()
    before = finished("two")
    for ending in ("one --threads 1", "two --threads 2", f"dask --scheduler {cluster[0]}"):
        assert command(f"{line} {ending}").exit_code == 0
    assert len(before) < len(finished("two")) == 8
    assert before.items() <= finished("two").items()
    one, two, dask = (Path(name, "sweep.csv").read_text() for name in ("one", "two", "dask"))
    assert one == two == dask


@pytest.mark.parametrize("option", ["--scheduler", "--threads"])
def test_an_imported_solver_reaches_workers_that_lack_its_file(cluster, command, option):
    module = f"own_{option[2:]}"
    Path(f"{module}.py").write_text(OWN_SOLVER)
    line = f"compare small.toml --solvers {module}:Climb,de --runs 2 --budget 30 --end-to-end --out"
    where = cluster[0] if option == "--scheduler" else 2
    assert command(f"{line} there {option} {where}").exit_code == 0
    assert command(f"{line} here --threads 1").exit_code == 0
    assert Path("here/summary.csv").read_text() == Path("there/summary.csv").read_text()


@pytest.mark.filterwarnings("ignore:The present taps")
def test_samples_and_outage_sweeps_are_the_same_in_shards(cluster, small_study, small_plan):
    with_outages = small_study.replace(outages={"branch_availability": 0.99})
    for study, method in ((small_study, "sobol"), (with_outages, "mc"), (with_outages, "pem3")):
        here, there = (
            rpp.plf(study, method, 150_000, scheduler=each) for each in (None, cluster[0])
        )
        for name, table in here._tables().items():
            pd.testing.assert_frame_equal(table, there._tables()[name], check_exact=True)
    there = rpp.plan(small_study, scheduler=cluster[0])
    pd.testing.assert_frame_equal(there.risk, small_plan.risk, check_exact=True)
    assert there.annual_profit == small_plan.annual_profit


OWN_TERMS = """
import os, rpp

def lowest(flows):
    return flows.vm_pu.min(axis=1)

def only_here(flows, here=os.getpid()):
    return lowest(flows) * [1][os.getpid() != here]

TERMS = [rpp.CustomLimit("low", "vm_pu", lowest, 1.005), rpp.CustomCost("fee", "vm_pu", lowest)]
"""


def test_terms_reach_workers_that_lack_their_file(
    cluster, small_study, small_plan, tmp_path, monkeypatch
):
    (tmp_path / "my_terms.py").write_text(OWN_TERMS)
    monkeypatch.syspath_prepend(tmp_path)
    own, plan = import_module("my_terms"), small_plan.plan
    here, there = (
        rpp.verify(small_study, plan, terms=own.TERMS, scheduler=each)
        for each in (None, cluster[0])
    )
    assert here._results() == there._results()
    failing = rpp.CustomCost("far", "vm_pu", own.only_here)
    with pytest.raises(rpp.InputError, match="the cost 'far' raised IndexError"):
        rpp.verify(small_study, plan, terms=[failing], scheduler=cluster[0])


def test_a_run_ends_when_its_last_worker_dies(cluster, small_study, monkeypatch, caplog):
    def kill_workers(stage, done, total):
        if done:
            monkeypatch.setattr("experiments.executors._WORKER_SECONDS", 1)
            for worker in cluster[1]:
                worker.kill()

    with pytest.raises(rpp.InputError, match="last worker is gone, and none came in 1 s"):
        rpp.compare(small_study, "random", 30, 5, scheduler=cluster[0], progress=kill_workers)
    assert "no worker left; waiting 1 s" in caplog.text
