"""What the benchmarks share."""

import os
import platform
import time
from collections.abc import Callable, Iterable, Sequence

import llvmlite.binding as llvm


def seconds(job: Callable[[], object]) -> float:
    start = time.perf_counter()
    job()
    return time.perf_counter() - start


def machine() -> str:
    return f"{os.cpu_count()} cores of {llvm.get_host_cpu_name()} ({platform.machine()})"


def markdown_table(columns: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    rule = ["---", *["--:"] * (len(columns) - 1)]
    return "\n".join("| " + " | ".join(row) + " |" for row in (columns, rule, *rows))
