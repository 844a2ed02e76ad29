"""A user's own solver, from `package.module:Name:option=value` or `file.py:Name`."""

import copy
import importlib
import importlib.util
import inspect
import re
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle
import numpy as np

from algorithms import Search, Solver
from algorithms.registry import SOLVERS
from experiments.records import digest
from plf_core.errors import InputError, located, suggestion
from plf_core.formats.text import user_path
from rpp.study.variation import value_of

_NAME = r"[^\W\d]\w*"
_IMPORT_PATH = re.compile(
    rf"(?:(?P<file>.+?\.py):|(?P<module>{_NAME}(?:\.{_NAME})*)[:.])(?P<name>{_NAME})"
    r"(?P<options>(?::.*)?)"
)


_LOCAL_FILES: dict[Path, set[Path]] = {}  # by folder: all that solvers have imported from it


@dataclass(frozen=True, eq=False)
class ImportedSolver:
    """Each run gets a new one, so that none learns from another."""

    label: str
    make: Callable[[], Solver]
    folder: Path
    code: str  # the hash of its file, and of those that it imports from beside it

    @property
    def identity(self) -> str:
        """For a journal, which must keep no run of earlier code."""
        return self.label + self.code

    def run(self, search: Search, rng: np.random.Generator) -> None:
        self.make().run(search, rng)


def is_import_path(text: str) -> bool:
    is_bundled = text.partition(":")[0].strip().lower() in SOLVERS
    return not is_bundled and bool(_IMPORT_PATH.fullmatch(text.strip()))


def imported_solver(text: str, folder: Path = Path()) -> ImportedSolver:
    """Runs the module's code. A file or module is looked for in `folder` first."""
    parts: Any = _IMPORT_PATH.fullmatch(text := text.strip())
    with located(f"solver {text}"):
        options = dict(map(_option, parts["options"].split(":")[1:]))
        module, sources = _module(parts["file"], parts["module"], folder)
        if not hasattr(module, name := parts["name"]):
            names = [key for key, value in vars(module).items() if hasattr(value, "run")]
            remedy = suggestion(name, names) if names else "it holds nothing with a method run"
            raise InputError(f"there is no {name} in that module; {remedy}")
        make = _maker(getattr(module, name), options)
    code = digest("".join(digest(path) for path in sorted(sources) if path.is_file()))
    return ImportedSolver(text, make, folder.absolute(), code)


def _option(setting: str) -> tuple[str, Any]:
    key, equals, value = setting.partition("=")
    if not equals or not key.strip().isidentifier():
        raise InputError(f"{setting!r} is no option; write :key=value")
    return key.strip(), value_of(value)


def _module(file: str | None, name: str, folder: Path) -> tuple[ModuleType, set[Path]]:
    """And the files of its code."""
    path = user_path(file, folder).absolute() if file else None
    if path is not None and not path.is_file():
        raise InputError(f"{path}: no such file; check the path")
    home, known = path.parent if path else folder.absolute(), set(sys.modules)
    sys.path.insert(0, str(home))
    try:
        importlib.invalidate_caches()
        module = _from_file(path) if path else importlib.import_module(name)
    except (Exception, SystemExit) as error:  # the user's code may raise anything
        raise InputError(
            f"it cannot be imported ({type(error).__name__}: {error}); check the path and the code"
        ) from None
    finally:
        sys.path.remove(str(home))
    local = _LOCAL_FILES.setdefault(home, set())
    for new in sys.modules.keys() - known:  # a worker could not import these by their names
        source = getattr(sys.modules[new], "__file__", None) or ""
        top = home / new.partition(".")[0]
        if Path(source) in (path, top.with_suffix(".py")) or top in Path(source).parents:
            cloudpickle.register_pickle_by_value(sys.modules[new])
            local.add(Path(source))
    return module, local | {Path(getattr(module, "__file__", None) or "")}


def _from_file(path: Path) -> ModuleType:
    name = f"own_solver_{digest(str(path) + digest(path))[:12]}"
    if name not in sys.modules:
        spec: Any = importlib.util.spec_from_file_location(name, path)
        sys.modules[name] = importlib.util.module_from_spec(spec)  # dataclasses look it up
        try:
            spec.loader.exec_module(sys.modules[name])
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]


def _maker(found: Any, options: dict[str, Any]) -> Callable[[], Solver]:
    """A class or function is called with the options. A ready solver takes none."""
    is_ready = not isinstance(found, type) and (hasattr(found, "run") or not callable(found))
    if is_ready and options:
        raise InputError("that is a finished object, which takes no options; name its class")
    make = partial(copy.deepcopy, found) if is_ready else partial(found, **options)
    try:
        solver = make()
    except Exception as error:
        raise InputError(
            f"it cannot be made ({type(error).__name__}: {error}); check its options"
        ) from None
    try:
        inspect.signature(solver.run).bind("search", "rng")
    except (AttributeError, TypeError):
        raise InputError("it has no method run(search, rng); add one") from None
    return make
