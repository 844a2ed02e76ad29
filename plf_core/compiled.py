"""How numerical loops are compiled and cached."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])

# Compiled loops allocate nothing, so reference counting (_nrt) is off: its atomic
# operations on shared arrays would make threads wait for each other.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}

# As arguments in compiled code. A literal True or False compiles the callee once more.
YES: Any = np.True_
NO: Any = np.False_


@cache
def _folder_digest(folder: Path) -> str:
    sources = [*sorted(folder.glob("*.py")), Path(__file__)]
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:10]


def compiled(function: Function) -> Function:
    """Compile on first use, and keep the machine code on disk where that is possible."""
    # numba notices edits to the function's own file only, not to the files that it calls into.
    function.__qualname__ += "_" + _folder_digest(Path(function.__code__.co_filename).parent)
    try:
        return njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # no writable cache folder
        return njit(**_OPTIONS)(function)


def internal(function: Function) -> Function:
    """Compile one that only compiled code calls. A way in from Python would double the time."""
    return njit(no_cpython_wrapper=True, **_OPTIONS)(function)


def inlined(function: Function) -> Function:
    """Compile a small helper into its callers."""
    return njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)
