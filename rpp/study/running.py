"""Where a command's samples are solved."""

from collections.abc import Iterator
from contextlib import contextmanager

from experiments.executors import ExecutorError, open_executor
from plf_core import InputError
from plf_core.runtime import Progress, Runtime


@contextmanager
def running(
    threads: int | None, progress: Progress | None, scheduler: str | None
) -> Iterator[Runtime]:
    """On this machine's threads, or in shards on the Dask cluster at `scheduler`."""
    if scheduler is None:
        yield Runtime.of(threads, progress)
        return
    try:
        with open_executor(1, scheduler) as executor:
            yield Runtime.of(threads, progress, executor.in_order)
    except ExecutorError as error:
        raise InputError(str(error)) from None
