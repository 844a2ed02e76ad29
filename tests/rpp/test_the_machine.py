"""Dying workers, Ctrl-C, CPU quotas, other users of HiGHS, and studies that are too large."""

import builtins
import io
import json
import os
import signal
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import highspy
import numpy as np
import pytest
from scipy.stats import qmc

import plf_core
import rpp
from algorithms.local.highs import Programme, solve_programme
from plf_core.parallel import thread_count
from plf_core.powerflow import solver
from rpp.commands.plan import run
from rpp.planning.search import rounds
from rpp.results import interrupts

pytestmark = pytest.mark.filterwarnings("ignore::plf_core.ModelWarning")
DYING = """import os, signal, time
from pathlib import Path

class Dying:
    def run(self, search, rng):
        search.evaluate(search.start[None])
        try:
            os.mkdir("first")
        except FileExistsError:
            if not Path("mended").exists():
                while not list(Path("out/journal").glob("*.json")):
                    time.sleep(0.05)
                os.kill(os.getpid(), signal.SIGKILL)
"""


def test_a_killed_worker_gives_one_line_and_the_same_command_resumes(command):
    Path("dying.py").write_text(DYING)
    line = "compare orpd30 --solvers dying.py:Dying --runs 2 --quiet --out out --threads"
    done = command(f"{line} 2")
    (said,) = done.stderr.splitlines()
    assert done.exit_code == 2
    assert "crashed or was killed" in said
    assert "the same command resumes" in said
    (kept,) = Path("out/journal").glob("*.json")
    before = kept.read_bytes()
    Path("mended").touch()
    assert command(f"{line} 1").exit_code == 0
    assert (kept.read_bytes(), len(list(kept.parent.glob("*.json")))) == (before, 2)


def test_the_callers_own_highs_solves_on_two_threads_after_ours_and_before():
    def ours():
        cost, matrix = np.array([-2.0, -1]), np.array([[1.0, 2]])
        return solve_programme(
            Programme(cost, matrix, np.array([4.0]), np.full(2, 2.0), np.ones(2))
        )

    def theirs():
        highs = highspy.Highs()
        highs.silent()
        highs.setOptionValue("threads", 2)
        highs.minimize(highs.addVariable(0, 1))
        return highs.getModelStatus()

    def in_turn():
        found = [ours().tolist(), theirs(), ours().tolist(), theirs()]
        highspy.Highs.resetGlobalScheduler(True)
        return found

    with ThreadPoolExecutor(1) as pool:  # HiGHS starts anew in each thread
        assert pool.submit(in_turn).result() == [[2, 1], highspy.HighsModelStatus.kOptimal] * 2


V1 = "/sys/fs/cgroup/cpu/cpu.cfs_{}_us"


@pytest.mark.parametrize(
    ("files", "threads"),
    [
        ({"/sys/fs/cgroup/cpu.max": "250000 100000\n"}, 3),
        ({"/sys/fs/cgroup/cpu.max": "50000 100000\n"}, 1),
        ({"/sys/fs/cgroup/cpu.max": "max 100000\n"}, 8),
        ({V1.format("quota"): "200000\n", V1.format("period"): "100000\n"}, 2),
        ({V1.format("quota"): "-1\n", V1.format("period"): "100000\n"}, 8),
    ],
)
def test_the_threads_keep_to_a_containers_quota(monkeypatch, files, threads):
    thread_count(None)  # its imports need the real files
    with monkeypatch.context() as container:
        container.delenv("LOKY_MAX_CPU_COUNT", raising=False)
        container.setattr(os, "cpu_count", lambda: 64)
        container.setattr(os, "sched_getaffinity", lambda _: set(range(8)), raising=False)
        container.setattr(os.path, "exists", files.__contains__)
        container.setattr(builtins, "open", lambda name: io.StringIO(files[name]))
        found = thread_count(None), thread_count(5)
    assert found == (threads, 5)


@pytest.fixture
def pressing(monkeypatch):
    """Makes a function press Ctrl-C twice before it does its work."""

    def before(owner, name):
        function = getattr(owner, name)

        def pressed(*arguments, **keys):
            signal.raise_signal(signal.SIGINT)
            signal.raise_signal(signal.SIGINT)
            return function(*arguments, **keys)

        monkeypatch.setattr(owner, name, pressed)

    usual = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    yield before
    assert signal.signal(signal.SIGINT, usual) is signal.default_int_handler


@pytest.mark.parametrize("in_the_search", [False, True])
def test_ctrl_c_during_the_writing_keeps_the_plan(command, pressing, monkeypatch, in_the_search):
    monkeypatch.setattr(rpp.PlanResult, "_pages", lambda *_: {"report.html": ""})  # they are slow
    pressing(rpp.PlanResult, "_pages")
    pressing(os, "fsync")
    if in_the_search:
        pressing(rounds, "sampled_correction")
        pressing(run, "plan_result")
    done = command("plan orpd30 --out out" if not in_the_search else "plan small.toml --out out")
    assert (done.exit_code, "Results are in out" in done.stdout) == (130, True)
    status = json.loads(Path("out/result.json").read_text())["status"]
    assert status == ("unverified" if in_the_search else "verified")
    assert "tap" in Path("out/plan.csv").read_text()


def test_in_python_ctrl_c_acts_after_the_writing_or_if_that_hangs(pressing, monkeypatch, tmp_path):
    result = rpp.pf("ieee14")
    monkeypatch.setattr(type(result), "_pages", lambda *_: {})
    pressing(os, "fsync")
    with pytest.raises(KeyboardInterrupt):
        result.write(tmp_path / "whole")
    monkeypatch.setattr(interrupts, "_PATIENCE_SECONDS", -1)
    with pytest.raises(KeyboardInterrupt):
        result.write(tmp_path / "hung")
    assert [path.parent.name for path in tmp_path.glob("*/result.json")] == ["whole"]


N_1 = {"branch_availability": 0.99, "planning": "contingencies"}
DEEP = {"branch_availability": 0.99, "max_branches_out": 9}
HOURS = [{"name": f"hour {number}", "hours": 1} for number in range(500)]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: rpp.plan(s.replace(periods=HOURS, outages=N_1)), "10,500 pairs"),
        (lambda s: rpp.verify(s.replace(periods=HOURS, outages=N_1), "small.toml"), "10,500 pairs"),
        (lambda s: rpp.plan(s.replace(outages=N_1 | DEEP)), "the limit is 500"),
        (lambda s: rpp.plf(s.replace(periods=HOURS, outages=DEEP)), "the limit is 100,000"),
        (lambda s: rpp.stability(s.replace(outages=DEEP), "pem3"), "the limit is 100,000"),
        (lambda s: rpp.sweep(s.replace(outages=DEEP), "seed=1,2"), "the limit is 100,000"),
        (lambda s: rpp.compare(s, "ga,de", runs=10**5), "200,000 runs"),
        (lambda s: rpp.plf(s, "sobol"), "sobol takes at most 3 inputs"),
        (
            lambda _: plf_core.probabilistic_load_flow(
                plf_core.read_case("ieee14"), [plf_core.Outages(**DEEP)]
            ),
            "the limit is 100,000",
        ),
    ],
)
def test_a_size_is_refused_before_any_load_flow(command, small_study, monkeypatch, call, message):
    monkeypatch.setattr(solver, "find_base_solution", lambda _: pytest.fail("a load flow ran"))
    monkeypatch.setattr(qmc.Sobol, "MAXDIM", 3)
    with pytest.raises(rpp.InputError, match=message):
        call(small_study)


@pytest.mark.parametrize("keys", [{"method": "mc"}, {"method": "auto"}])
def test_states_that_are_only_sampled_have_no_limit(small_study, keys):
    outages = DEEP | {"sample_all_states": keys["method"] == "auto"}
    assert (
        rpp.plf(small_study.replace(outages=outages), samples=50, threads=1, **keys).samples == 50
    )
