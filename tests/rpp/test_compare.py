"""`rpp compare`: fair charges, experiment files, own solvers, and what it writes."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rpp
from algorithms import minimise, solver_named
from plf_core.powerflow.batch_flow import BatchLoadFlow
from rpp.commands.compare.experiment import bundled_experiments, read_experiment
from rpp.planning.estimate import effort
from tests.support import OWN_SOLVER, THREE_BUS, three_bus

pytestmark = pytest.mark.filterwarnings("ignore::plf_core.ModelWarning")
QUICK = "--runs 1 --budget 20 --threads 1 --out out"
EXPERIMENT = """
name = "R&D <b> 100% $5_x$"
studies = ["small.toml", { study = "small.toml", name = "=Light", set = { loads.scale = 1.1 } }]
solvers = ["milp", { solver = "psogsa", preset = "gupta", gravity = [2, 3.5] }]
budgets = [40, 20]
seeds = [4, 9]
"""


@pytest.mark.parametrize("most_unscreened", [200, 2], ids=["single moves", "sensitivities"])
def test_the_charge_is_the_load_flows_that_were_solved(monkeypatch, most_unscreened):
    monkeypatch.setattr(effort, "_MOST_VARIABLES_UNSCREENED", most_unscreened)
    problem, solved, run = rpp.planning_problem("ieee118_wind", threads=1), [], BatchLoadFlow._run

    def counted(self, batch, *arguments, **keys):
        solved.append(batch.status.size)
        return run(self, batch, *arguments, **keys)

    monkeypatch.setattr(BatchLoadFlow, "_run", counted)
    found = minimise(problem, solver_named("milp"), budget=25, rng=None, start=problem.start)
    assert found.load_flows == sum(solved) <= 25 * problem.costs.evaluation
    assert found.evaluations == np.ceil(sum(solved) / problem.costs.evaluation) > len(found.history)


class Idle:
    """Keeps the grid as it is, which breaks a limit."""

    def run(self, search, rng):
        search.evaluate(search.start)


def test_the_headline_and_the_table_put_a_holding_plan_first(small_study):
    result = rpp.compare(small_study, [Idle(), "milp"], runs=2, budget=300, threads=1)
    assert result.runs.holds.tolist() == [False, False, True, True]
    summary = result._summary()
    assert summary.verdict == "By median run: milp, own Idle."
    first, second = summary.tables[0].rows
    assert first[:3] == ["milp", "2/2", f"{result.runs.profit[2]:,.0f}"]
    assert second[:4] == ["own Idle", "0/2", "fails", "-"]
    assert result.runs.profit[2] == -result.runs.objective[2] == result.summary.mean_profit[1]


def test_an_end_to_end_run_is_a_plan_with_that_seed_and_budget(small_study):
    from experiments import stream

    result = rpp.compare(small_study, "de", runs=1, budget=150, end_to_end=True, threads=1)
    seed = int(stream(small_study.seed, result.runs.study[0], 0).integers(2**31))
    plan = rpp.plan(small_study.replace(plan={"budget": 150}), "de", seed)
    (run,) = result.runs.itertuples()
    assert (run.holds, plan.status) == (True, "verified")
    assert (run.profit, run.evaluations) == (plan.annual_profit, plan.search.evaluations)
    assert run.load_flows > plan.samples


@pytest.mark.parametrize("end_to_end", [False, True])
def test_dispatch_studies_are_compared(end_to_end):
    study = rpp.load_study("ieee118_dispatch")
    result = rpp.compare(study, "random,socp", 1, 20, end_to_end=end_to_end, threads=1)
    assert result.mean_ranks == {"socp": 1, "random": 2}
    assert result.runs.profit.isna().all()
    assert result.summary.best[1] == pytest.approx(112_400, rel=0.01)  # as `rpp dispatch` gives


def test_a_study_that_is_neither_is_refused():
    with pytest.raises(rpp.InputError, match="plan: this section is missing"):
        rpp.compare(rpp.Study(case=three_bus()), "de")


def test_an_experiment_runs_resumes_and_replays(command):
    Path("work").mkdir()
    Path("small.toml").rename("work/small.toml")
    Path("work/trial.toml").write_text(EXPERIMENT)
    line = "compare work/trial.toml --threads 1 --out out --latex --figures"
    assert command(f"{line} svg").exit_code == 0
    runs = pd.read_csv("out/runs.csv")
    assert len(runs.drop_duplicates(["study", "solver", "seed", "budget"])) == len(runs) == 24
    assert set(runs.solver) == {"milp", *(f"psogsa:preset=gupta:gravity={g}" for g in (2.0, 3.5))}
    assert (set(runs.seed), runs.study.iloc[-1]) == ({4, 9}, "'=Light")
    assert (runs.evaluations <= runs.budget).all()
    assert len(pd.read_csv("out/post_hoc.csv")) == 6
    assert "<b>" not in Path("out/report.html").read_text()
    assert Path("out/tables.tex").read_text().count(r"\begin{tabular}") == 6

    assert command(f"{line} pdf").exit_code == 0
    assert pd.read_csv("out/runs.csv").equals(runs)  # with the seconds, so nothing ran again
    assert Path("out/figure_4.pdf").read_bytes().startswith(b"%PDF")
    assert "<svg" in Path("out/figure_1.svg").read_text()
    again = rpp.replay("out", threads=1)
    assert (again.same, again.identical) == (True, True)
    assert not again.result.runs.seconds.equals(runs.seconds)


def test_text_stays_text_in_latex():
    from rpp.report.latex import latex_tables
    from rpp.report.summary import Summary, Table

    table = Table("R&D 5%", ["a_b", "c"], [[r"[x] \input{f}", "$1^2~#"]])
    text = latex_tables(Summary("", "", "ok", [], [table], []))
    assert r"\caption{R\&D 5\%.}" in text
    assert r"{[}x{]} \textbackslash{}input\{f\} & \$1\textasciicircum{}2\textasciitilde{}\#" in text


@pytest.mark.parametrize("name", bundled_experiments())
def test_a_bundled_experiment_is_sound(name):
    studies, arguments = read_experiment(bundled_experiments()[name])
    assert len(arguments["solvers"]) > 2
    assert all(len(rpp.planning_problem(study).space) > 20 for study in studies)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("budgets", "budget", "budget: unknown key; did you mean 'budgets'"),
        ("gravity =", "gravty =", "solvers[2]: unknown psogsa option 'gravty'"),
        ("3.5", "-1", "gravity is -1"),
        ("3.5", "2", "is there twice"),
        ("[2, 3.5]", "[]", "solvers[2].options.gravity"),
        ("loads.scale", "loads.scal", "studies[2]: loads[1].scal: unknown key"),
        ('name = "=Light", ', "", "two studies have the same name"),
        ('["small.toml",', '["smal.toml",', "studies[1]: smal.toml: no such study"),
        ('"milp"', '"slsqp"', "slsqp needs continuous controls"),
        ('"milp"', '"socp"', "socp solves only a dispatch"),
        ('"milp"', '"nowhere.at.all:Solver"', "No module named 'nowhere'"),
        ("[4, 9]", "[4, 4]", "a seed is listed twice"),
        ("[4, 9]", "[4]\nruns = 2", "either runs or"),
        ("[40, 20]", "[40, 0]", "budgets[2]"),
    ],
)
def test_a_bad_experiment_stops_before_any_run(command, old, new, message):
    Path("trial.toml").write_text(EXPERIMENT.replace(old, new))
    done = command("compare trial.toml --out out")
    assert (done.exit_code, Path("out").exists()) == (2, False)
    assert message in done.stderr


@pytest.mark.parametrize(
    ("solver", "message"),
    [
        ("mine.py:Clim", "there is no Clim in that module; did you mean 'Climb'"),
        ("yours.py:Climb", "no such file"),
        ("mine.py:Climb:sise=3", "unexpected keyword argument 'sise'"),
        ("mine.py:Climb:3", "'3' is no option"),
        ("broken.py:Climb", "ZeroDivisionError"),
        ("pathlib:Path", "no method run"),
    ],
)
@pytest.mark.parametrize("start", ["compare small.toml --solvers", "plan small.toml --solver"])
def test_a_bad_import_path_stops_before_any_run(command, start, solver, message):
    Path("mine.py").write_text(OWN_SOLVER)
    Path("broken.py").write_text("1 / 0")
    done = command(f"{start} {solver} --out out")
    assert (done.exit_code, Path("out").exists()) == (2, False)
    assert message in done.stderr


@pytest.mark.parametrize(
    "line",
    [
        f"compare small.toml --solvers mine.py:Climb:size=4 {QUICK}",
        "plan small.toml --solver mine.py:Climb --out out",
        "sweep small.toml --vary plan.budget=50 --solver mine.py:Climb --out out",
    ],
)
def test_a_replay_imports_only_if_allowed(command, line):
    Path("mine.py").write_text(OWN_SOLVER)
    study = Path("small.toml").read_text().replace("[plan]", "[plan]\nbudget = 60")
    Path("small.toml").write_text(study)
    assert command(line).exit_code == 0
    Path("mine.py").write_text(OWN_SOLVER + "open('imported', 'w').close()")
    refused = command("replay out")
    assert (refused.exit_code, Path("imported").exists()) == (2, False)
    assert "--allow-import" in refused.stderr
    said = command("replay out --allow-import --threads 1").stdout
    assert said.startswith("The result is the same.\nthe code of mine.py:Climb")
    assert Path("imported").exists()


def test_neither_a_study_nor_a_records_settings_can_import(command):
    Path("mine.py").write_text("open('imported', 'w').close()")
    with pytest.raises(rpp.InputError, match="unknown solver"):
        rpp.load_study("small.toml").replace(plan={"solver": "mine.py:Climb"})
    assert command(f"compare small.toml --solvers de {QUICK}").exit_code == 0
    record = json.loads(Path("out/record.json").read_text())
    record["arguments"]["solver_settings"]["de"] = "mine.py:Climb"
    Path("out/record.json").write_text(json.dumps(record))
    assert (command("replay out").exit_code, Path("imported").exists()) == (2, False)


def test_an_edited_solver_is_run_again(command):
    line = f"compare small.toml --solvers mine.py:Climb {QUICK}"
    for source in (OWN_SOLVER, OWN_SOLVER, OWN_SOLVER.replace("= 10", "= 3")):
        Path("mine.py").write_text(source)
        assert command(line).exit_code == 0
    assert len(list(Path("out/journal").iterdir())) == 2


HELPED = """
import own_helper

class Counts:
    runs = 0

    def run(self, search, rng):
        self.runs += 1
        size = own_helper.SIZE + self.runs, len(search.space)
        search.evaluate(search.space.from_unit(rng.spawn(1)[0].random(size)))
"""


def test_an_experiments_solver_is_new_in_each_run_and_known_by_all_its_files(command):
    Path("work").mkdir()
    Path("work/mine.py").write_text(HELPED)
    Path("work/own_helper.py").write_text("SIZE = 3")
    Path("work/e.toml").write_text('studies = "../small.toml"\nsolvers = "mine.py:Counts"')
    Path("mine.py").write_text("1 / 0")
    line = "compare work/e.toml --runs 2 --threads 1 --out out"
    assert command(line).exit_code == 0
    runs = pd.read_csv("out/runs.csv")
    assert (runs.evaluations.tolist(), runs.is_random.all()) == ([5, 5], True)
    assert command("replay out --allow-import --threads 1").stdout == "The result is the same.\n"
    Path("work/own_helper.py").write_text("SIZE = 30")
    assert "is not as it was" in command("replay out --allow-import --threads 1").stdout
    assert command(line).exit_code == 0
    assert len(list(Path("out/journal").iterdir())) == 4


def test_an_experiment_replaces_a_distribution_and_finds_a_case_beside_it(command):
    Path("work").mkdir()
    Path("work/grid.m").write_text(THREE_BUS)
    changes = 'case = "grid.m", wind.speed = { distribution = "rayleigh", scale = 7 }'
    Path("work/e.toml").write_text(
        f'solvers = "de"\nstudies = [{{ study = "ieee30_wind", set = {{ {changes} }} }}]'
    )
    (study,), _ = read_experiment(Path("work/e.toml"))
    assert study.case == Path("work/grid.m").absolute()
    assert study.wind[0].speed.given() == {"distribution": "rayleigh", "scale": 7}


def test_numpy_counts_are_counts(small_study, tmp_path):
    result = rpp.compare(small_study, "random", np.arange(2), np.int64(5), threads=1)
    assert json.loads((result.write(tmp_path) / "result.json").read_text())["budget"] == 5
