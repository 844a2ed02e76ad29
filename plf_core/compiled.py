"""How numerical loops are compiled and cached."""

import hashlib
import logging
import pickle
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numba import njit
from numba.core.caching import NullCache
from numba.core.serialize import dumps
from numba.extending import is_jitted

Function = TypeVar("Function", bound=Callable[..., Any])

# Compiled loops allocate nothing, so reference counting (_nrt) is off: its atomic
# operations on shared arrays would make threads wait for each other.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}

# As arguments in compiled code. A literal True or False compiles the callee once more.
YES: Any = np.True_
NO: Any = np.False_


@cache
def _folder_digest(folder: Path) -> str:
    sources = [*sorted(folder.rglob("*.py")), Path(__file__)]
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:10]


@cache
def _say_not_kept(cause: str) -> None:
    """At once, which a warning that a command collects for its end would not be."""
    logging.getLogger(__name__).warning(
        "The compiled code cannot be kept (%s), so every run compiles it again, which takes "
        "a minute or two. Set the environment variable NUMBA_CACHE_DIR to a writable folder.",
        cause,
    )


class _NoCache(NullCache):  # type: ignore[misc]
    def load_overload(self, *_: object) -> None:
        _say_not_kept("no cache folder is writable")


class _CheckedFiles:
    """numba's index and data files for one function. What is damaged counts as missing."""

    def __init__(self, files: Any) -> None:
        self._files, self.flush = files, files.flush

    def load(self, key: object) -> Any:
        with suppress(Exception):  # unpickling damaged bytes can raise anything
            checksum, code = self._files.load(key)
            if checksum == hashlib.sha256(code).digest():  # damaged machine code would run
                return pickle.loads(code)
        return None

    def save(self, key: object, compiled_code: object) -> None:
        code = dumps(compiled_code)
        entry = hashlib.sha256(code).digest(), code
        try:
            try:
                self._files.save(key, entry)
            except Exception:  # it reads the index first
                self.flush()
                self._files.save(key, entry)
        except OSError as error:
            _say_not_kept(str(error.strerror))


def compiled(function: Function) -> Function:
    """Compile on first use, and keep the machine code on disk where that is possible."""
    # numba notices edits to the function's own file only, not to the files that it calls into.
    # Those must lie in its folder or below, which tests/test_layout.py checks.
    function.__qualname__ += "_" + _folder_digest(Path(function.__code__.co_filename).parent)
    try:
        dispatcher: Any = njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # no writable cache folder
        dispatcher = njit(**_OPTIONS)(function)
        dispatcher._cache = _NoCache()
        return dispatcher
    if is_jitted(dispatcher):  # NUMBA_DISABLE_JIT leaves it a plain function
        dispatcher._cache._cache_file = _CheckedFiles(dispatcher._cache._cache_file)
    return dispatcher


def internal(function: Function) -> Function:
    """Compile one that only compiled code calls. A way in from Python would double the time."""
    return njit(no_cpython_wrapper=True, **_OPTIONS)(function)


def inlined(function: Function) -> Function:
    """Compile a small helper into its callers."""
    return njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)
