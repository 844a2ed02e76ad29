"""Runs jobs in this process, in local processes, or on a Dask cluster."""

import itertools
import logging
import os
import pickle
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent import futures
from contextlib import contextmanager
from functools import lru_cache, partial
from typing import Any

_CONNECT_SECONDS, _WORKER_SECONDS, _POLL_SECONDS = 10, 60, 1


class ExecutorError(OSError):
    """A cluster that cannot be used, or a worker that died. The message says how to mend that."""


class WorkerDiedError(ExecutorError):
    """A local one, whose job is lost."""


class Executor:
    """With no pool, jobs run here. A function is pickled once, and each worker keeps it."""

    def __init__(self, pool: Any = None, workers: Callable[[], int] = lambda: 1) -> None:
        self._pool, self._workers = pool, workers

    def as_completed(
        self, function: Callable[[Any], Any], jobs: Iterable[Any]
    ) -> Iterator[tuple[int, Any]]:
        """Each job's number and outcome. Only a few jobs are handed out at a time."""
        numbered = enumerate(jobs)
        if self._pool is None:
            yield from ((number, function(job)) for number, job in numbered)
            return
        import cloudpickle

        # Protocol 4 gives arrays that are writable again, as the compiled code expects them.
        packed = cloudpickle.dumps(function, protocol=4)
        pending = dict[Any, int]()
        try:
            while True:
                for number, job in itertools.islice(
                    numbered, max(2 * max(self._workers(), 1) - len(pending), 0)
                ):
                    pending[
                        self._pool.submit(_call, packed, cloudpickle.dumps(job, protocol=4))
                    ] = number
                if not pending:
                    return
                for future in self._finished(pending):
                    yield pending.pop(future), pickle.loads(future.result())
        finally:
            for future in pending:
                future.cancel()

    def _finished(self, pending: Iterable[Any]) -> set[Any]:
        """Wait for a job to end, but not for ever once no worker is left."""
        deadline = None
        while not (done := futures.wait(pending, _POLL_SECONDS, futures.FIRST_COMPLETED).done):
            if self._workers():
                deadline = None
            elif deadline is None:
                deadline = time.monotonic() + _WORKER_SECONDS
                logging.getLogger(__name__).warning(
                    "The cluster has no worker left; waiting %g s for a new one.", _WORKER_SECONDS
                )
            elif time.monotonic() > deadline:
                raise ExecutorError(
                    f"the cluster's last worker is gone, and none came in {_WORKER_SECONDS:g} s; "
                    "start `dask worker`, and run this again"
                )
        return done

    def in_order(self, function: Callable[[Any], Any], jobs: Iterable[Any]) -> Iterator[Any]:
        early, due = {}, 0
        for number, outcome in self.as_completed(function, jobs):
            early[number] = outcome
            while due in early:
                yield early.pop(due)
                due += 1


@lru_cache(maxsize=2)
def _unpacked(packed: bytes) -> Any:
    return pickle.loads(packed)


def _call(packed: bytes, job: bytes) -> bytes:
    return pickle.dumps(_unpacked(packed)(pickle.loads(job)), protocol=4)


@contextmanager
def open_executor(processes: int, scheduler: str | None = None) -> Iterator[Executor]:
    if scheduler is not None:
        with _client(scheduler) as client:
            yield Executor(client.get_executor(pure=False), partial(_threads_of, client))
    elif processes == 1:
        yield Executor()
    else:
        from loky import ProcessPoolExecutor
        from loky.process_executor import TerminatedWorkerError

        pool = ProcessPoolExecutor(processes, initializer=_follow_parent, initargs=(os.getpid(),))
        try:
            yield Executor(pool, lambda: processes)
        except TerminatedWorkerError:
            raise WorkerDiedError(
                "a worker process crashed or was killed, perhaps for lack of memory, which fewer "
                "threads would save"
            ) from None
        finally:
            pool.shutdown(kill_workers=True)


def _follow_parent(parent: int) -> None:
    """End this worker when its parent is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.getppid() == parent:  # on Windows a launcher may stand in between
        threading.Thread(target=watch, daemon=True).start()


def _threads_of(client: Any) -> int:
    try:
        return sum(client.nthreads().values())
    except (OSError, AttributeError):  # the client forgets a scheduler that it has lost
        raise ExecutorError(
            "the Dask scheduler no longer answers; start it, and run this again"
        ) from None


@contextmanager
def _client(address: str) -> Iterator[Any]:
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise ExecutorError(
            "a scheduler needs Dask; install this package with its extra [cluster]"
        ) from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ExecutorError(
            f"no Dask scheduler answers at {address} ({error}); start `dask scheduler`, "
            "and give its address"
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_WORKER_SECONDS)
        except TimeoutError:
            raise ExecutorError(
                f"{address} has no workers; start `dask worker {address}`"
            ) from None
        try:
            yield client
        except (KilledWorker, futures.CancelledError) as error:
            _threads_of(client)  # a lost scheduler cancels its jobs too
            raise ExecutorError(
                f"the cluster at {address} gave up a job ({error!r:.200}); see its log, "
                "and run this again"
            ) from None
