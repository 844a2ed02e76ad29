"""A replay compares figures, at the accuracy to which they were solved, and not wording."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import rpp
from experiments.records import digest
from rpp.commands.replay.differences import differences
from rpp.results.base import csv_text
from rpp.results.tolerance import CONTINUOUS_SEARCH, CONVERGENCE
from tests.support import DATA

pytestmark = pytest.mark.filterwarnings("ignore::plf_core.ModelWarning")
RESULTS = DATA / "released" / "97a34e7" / "results"


def as_if_written(folder, name, old, new):
    """The folder that a run would have left, had it written `new` in this file."""
    path, record = Path(folder, name), Path(folder, "record.json")
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new, 1))
    record.write_text(record.read_text().replace(digest(text), digest(path)))


def test_other_wording_is_the_same_result_and_a_new_warning_is_shown(command):
    shutil.copytree(RESULTS / "plan-profiles", "old")
    as_if_written("old", "result.json", "Verified on the measurements", "It holds")
    as_if_written("old", "result.json", "The measurements are too few", "Too few rows")
    as_if_written("old", "result.json", '"outcome": "caution"', '"outcome": "ok"')
    as_if_written("old", "result.json", '"reason": ""', '"reason": "None."')
    as_if_written("old", "result.json", '  "hours": 8760,\n', "")
    as_if_written("old", "reasons.csv", "The limits hold without it.", "Not needed.")
    as_if_written("old", "planned_case.m", "%\tnumber", "% Buses.\n%\tbus")
    again = command("replay old --threads 1")
    assert again.exit_code == 0
    assert again.stdout.startswith("The result is the same, up to rounding and wording.")
    assert "New warning: The measurements are too few" in again.stderr


def test_each_real_change_is_named(command):
    shutil.copytree(RESULTS / "plan-profiles", "old")
    changes = {
        "result.json: status": ("result.json", '"verified"', '"unverified"'),
        "result.json: outcome": ("result.json", '"caution"', '"failed"'),
        "result.json: annual_profit": ("result.json", "22743.49", "22744.49"),
        "result.json: gone": ("result.json", '"hours"', '"gone"'),
        "reasons.csv: limits_without": ("reasons.csv", ",hold,", ",broken,"),
        "risk.csv: violations": ("risk.csv", "True,0,", "True,1,"),
        "planned_case.m: mpc.branch(1, 9)": ("planned_case.m", "\t0.96\t", "\t0.9601\t"),
    }
    for change in changes.values():
        as_if_written("old", *change)
    again = command("replay old --threads 1 --json")
    assert again.exit_code == 3
    lines = json.loads(again.stdout)["differences"]
    assert sorted(line.split(" was ")[0].split(" differs")[0] for line in lines) == sorted(changes)


def test_what_a_later_version_adds_is_no_difference_but_what_it_drops_is():
    for name, old, new in [
        ("t.csv", b"a\n1\n", b"b,a\n2,1\n"),
        ("t.json", b'{"rows": [{"a": 1}]}', b'{"rows": [{"a": 1, "b": 2}], "c": 3}'),
        ("t.m", b"mpc.a = [1 2; 3 4];", b"mpc.a = [1 2 5; 3 4 6]; mpc.b = {'x'; 'y'};"),
    ]:
        assert differences(name, old, new) == []
        assert differences(name, new, old) != []


def test_a_change_beyond_the_load_flows_tolerance_shows_in_an_old_record():
    old = b"mean,risk\n100.0,0.000002\n"
    assert differences("t.csv", old, b"mean,risk\n100.0003,0.000002\n", CONVERGENCE) == []
    assert differences("t.csv", old, b"mean,risk\n100.0003,0.000002\n") != []
    assert len(differences("t.csv", old, b"mean,risk\n100.01,0.0000025\n", CONVERGENCE)) == 2


def test_a_continuous_search_may_take_other_steps_to_the_same_settings():
    old = b"objective,evaluations,point\n4.5,1545,0 4.804490154\n"
    same = b"objective,evaluations,point\n4.5,1537,0.000002 4.804491228\n"
    moved = b"objective,evaluations,point\n4.501,1545,0 4.814490154\n"
    assert differences("runs.csv", old, same, CONTINUOUS_SEARCH) == []
    assert len(differences("runs.csv", old, same)) == 2
    assert len(differences("runs.csv", old, moved, CONTINUOUS_SEARCH)) == 2


@pytest.fixture(scope="module")
def dispatched():
    sun = {"distribution": "beta", "mean": 0.55, "std": 0.25}
    study = rpp.Study(
        case="ieee30",
        pv=[{"buses": [7, 21], "rated_mw": 15.0, "irradiance": sun}],
        ratings=[{"branches": "all", "mva": 400.0}],
        limits={"branch_ratings": True, "risk": 0.05},
    )
    return rpp.dispatch(study, threads=1)


@pytest.mark.parametrize(
    ("name", "column", "noise", "real"),
    [
        ("participation", "pv:7", 4e-6, 1e-4),
        ("participation", "base_mw", 1e-4, 0.01),
        ("risk", "band_high", 2e-4, 0.01),
        ("risk", "violations", 1, 2),
        ("risk", "risk", 5e-5, 2e-4),
    ],
)
def test_a_dispatch_is_compared_as_closely_as_it_is_solved(dispatched, name, column, noise, real):
    table: pd.DataFrame = dispatched._tables()[name]

    def found(change):
        texts = (
            csv_text(each).encode()
            for each in (table, table.assign(**{column: table[column] + change}))
        )
        return differences(f"{name}.csv", *texts, dispatched._tolerance())

    assert found(noise) == []
    assert found(real)[0].startswith(f"{name}.csv: {column} differs in {len(table)} rows")


@pytest.mark.parametrize(
    ("row", "is_same"),
    [
        ("9,1010,10,0.06,1100,False", True),
        ("9,1100,10,0.06,1100,False", False),
        ("9,1010,10,0.06,1000,False", False),
        ("8,1010,10,0.06,1100,False", False),
    ],
)
def test_reasons_from_a_sample_of_another_size_agree_within_their_noise(row, is_same):
    head = "element,annual_profit,annual_profit_standard_error,worst_risk,samples,whole_sample\n"
    old = f"{head}9,1000.0,10.0,0.05,1000,False\n"
    assert (not differences("reasons.csv", old.encode(), f"{head}{row}\n".encode())) == is_same
