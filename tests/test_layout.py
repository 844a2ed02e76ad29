"""What docs/development.md promises of the layout and the public names."""

import inspect
import json
import pkgutil
import re
import shutil
import subprocess
import sys
from collections import Counter
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

import pandas as pd
import pytest
from numba.core.caching import NullCache
from numba.extending import is_jitted

import algorithms
import experiments
import plf_core
import rpp
from rpp.planning.model.devices import kind_names
from tests.support import two_bus, two_bus_vm_pu

NEW_COMMAND = """
import dataclasses, pandas, plf_core
from rpp.commands.registry import Command, csv_files
from rpp.report.summary import Summary
from rpp.results.base import Result
from rpp.results.record import RunDescription

@dataclasses.dataclass(frozen=True)
class Count(Result):
    case: plf_core.Network
    succeeded = True
    def _record(self): return {"command": "count"}
    def _tables(self): return {"count": pandas.DataFrame({"buses": [len(self.case.buses)]})}
    def _description(self): return RunDescription("count", {}, [(None, self.case)])
    def _summary(self): return Summary("Count", f"{len(self.case.buses)} buses.", "ok", [], [], [])
    def _figures(self): return {}

def count(case):
    return Count(case if isinstance(case, plf_core.Network) else plf_core.read_case(case))

COMMAND = Command(count, csv_files("count"), subject="case")
"""
NEW_ENTRY = """
@app.command()
def count(case: CaseName, out: Out = None) -> None:
    Output("count", out, False, False, False).run([case])
"""


NEW_DEVICE = """
from dataclasses import replace

from plf_core.network.selection import branch_rows
from rpp.planning.model.device import Device, Kind
from rpp.planning.model.ranges import Prices, Range

class SeriesCapacitors(Device):
    KIND = Kind("series_capacitor", "share of x", "series capacitor", element="branch")

    def __init__(self, keys, grid):
        rows = branch_rows(grid.network, grid.topology, keys.branches).tolist()
        prices = Prices(0, keys.cost_per_move)
        ranges = [Range(row, 0, 0, keys.max, keys.step, prices=prices) for row in rows]
        super().__init__(grid, ranges)

    def applied(self, network, values):
        x_pu = network.branches.x_pu.copy()
        x_pu[self.rows] *= 1 - values
        return replace(network, branches=network.branches.changed(x_pu=x_pu))

DEVICE = SeriesCapacitors
"""
NEW_DEVICE_STUDY = """
case = "two.m"
[[loads]]
cv = 0.02
[limits]
vm_pu = [0.94, 1.05]
risk = 0.01
[plan]
objective = "investment"
[plan.series_capacitors]
branches = [1]
min = 0.5
max = 0.8
step = 0.2
cost_per_move = 4000
"""


def python(folder, *arguments):
    done = subprocess.run([sys.executable, *arguments], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_a_command_is_one_folder_and_one_entry(tmp_path):
    copy = Path(shutil.copytree(Path(rpp.__file__).parent, tmp_path / "rpp"))
    (copy / "commands" / "count").mkdir()
    (copy / "commands" / "count" / "run.py").write_text(NEW_COMMAND)
    with (copy / "cli" / "commands.py").open("a") as commands:
        commands.write(NEW_ENTRY)
    assert "14 buses." in python(tmp_path, "-m", "rpp", "count", "ieee14", "--out", "out")
    assert "is the same" in python(tmp_path, "-m", "rpp", "replay", "out")


def test_a_device_is_one_file_and_one_line(tmp_path):
    copy = Path(shutil.copytree(Path(rpp.__file__).parent, tmp_path / "rpp"))
    (copy / "planning" / "model" / "devices" / "series_capacitors.py").write_text(NEW_DEVICE)
    schema, before = copy / "study" / "plan_schema.py", "    shunts: Shunts | None = None\n"
    line = "    series_capacitors: Taps | None = None\n"
    schema.write_text(schema.read_text().replace(before, line + before))
    plf_core.write_case(two_bus(60, 50), tmp_path / "two.m")
    (tmp_path / "study.toml").write_text(NEW_DEVICE_STUDY)
    python(tmp_path, "-m", "rpp", "plan", "study.toml", "--out", "out", "--explain")
    (row,) = pd.read_csv(tmp_path / "out" / "plan.csv").itertuples()
    (risk,) = pd.read_csv(tmp_path / "out" / "risk.csv").itertuples()
    assert (row.control, row.element, risk.holds, risk.risk_before) == (
        "series_capacitor",
        1,
        True,
        1,
    )
    assert risk.band_low < two_bus_vm_pu(0.6, 0.5, 0.2 * (1 - row.value)) < risk.band_high
    assert plf_core.read_case(tmp_path / "out" / "planned_case.m").branches.x_pu == pytest.approx(
        0.2 * (1 - row.value)
    )
    report = (tmp_path / "out" / "report.html").read_text()
    assert f"{row.value:g} share of x series capacitor at branch 1" in report
    python(tmp_path, "-m", "rpp", "verify", "study.toml", "out/plan.csv", "--out", "again")
    again = json.loads((tmp_path / "again" / "result.json").read_text())
    assert (again["status"], again["investment"]) == ("verified", 4000)


def test_no_file_but_its_own_compares_a_devices_name():
    names = "|".join(kind_names())
    folder = Path(rpp.__file__).parent
    for path in set(folder.rglob("*.py")) - set(folder.glob("planning/model/devices/*")):
        assert not re.findall(rf'(?:[=!]=|\bin|isin\() ?[(\[]?"(?:{names})"', path.read_text()), (
            path
        )


@pytest.mark.parametrize("package", [plf_core, algorithms, experiments, rpp])
def test_no_folder_has_more_than_fifteen_files(package):
    paths = Path(package.__file__).parent.rglob("*.py")
    counts = Counter(path.parent for path in paths if path.name != "__init__.py")
    assert max(counts.values()) <= 15, counts.most_common(1)


def test_the_version_is_the_packages(tmp_path):
    assert rpp.__version__ == version("reactive-power-planning")
    assert python(tmp_path, "-m", "rpp", "--version") == f"rpp {rpp.__version__}\n"


@pytest.mark.parametrize("package", [plf_core, algorithms, experiments, rpp])
def test_public_functions_document_every_argument(package):
    functions = [getattr(package, name) for name in package.__all__]
    for function in filter(inspect.isfunction, functions):
        _, found, arguments = function.__doc__.partition("Args:")
        missing = [name for name in inspect.signature(function).parameters if name not in arguments]
        assert (found, missing) == ("Args:", []), function.__name__


def test_compiled_code_calls_only_files_that_its_cache_key_covers():
    """Otherwise an edit would leave stale machine code in use."""
    modules = pkgutil.walk_packages(plf_core.__path__, "plf_core.")
    found = [vars(import_module(module.name)).values() for module in modules]
    functions = {each.py_func: each for values in found for each in values if is_jitted(each)}
    cached = [own for own, each in functions.items() if not isinstance(each._cache, NullCache)]
    assert len(cached) > 10
    for function in cached:
        folder, called = Path(inspect.getfile(function)).parent, [function]
        for caller in called:
            assert Path(inspect.getfile(caller)).is_relative_to(folder), (function, caller)
            named = map(caller.__globals__.get, caller.__code__.co_names)
            called += [e.py_func for e in named if is_jitted(e) and e.py_func not in called]
