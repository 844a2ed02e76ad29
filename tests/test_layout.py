"""What docs/development.md promises of the layout and the public names."""

import inspect
import pkgutil
import shutil
import subprocess
import sys
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

import pytest
from numba.core.caching import NullCache
from numba.extending import is_jitted

import algorithms
import experiments
import plf_core
import rpp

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
