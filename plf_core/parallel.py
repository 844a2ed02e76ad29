"""Threads for work that releases the GIL, with results in a fixed order."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import TypeVar

from plf_core.errors import InputError

Job = TypeVar("Job")
Outcome = TypeVar("Outcome")


def thread_count(threads: int | None) -> int:
    """The number asked for, or every core that this process may use, within a container's quota."""
    if threads is None:
        from loky import cpu_count

        return cpu_count()
    if threads < 1:
        raise InputError(f"threads is {threads}; give 1 or more, or leave it out for all cores")
    return threads


def share_out(work: Callable[[Iterator[Job]], None], jobs: Iterable[Job], threads: int) -> None:
    """Run `work` on this thread and on further ones. Each takes the next job that is left."""
    left = deque(jobs)

    def taken() -> Iterator[Job]:
        with suppress(IndexError):
            while True:
                yield left.popleft()

    with ThreadPoolExecutor(threads - 1) as pool:
        others = [pool.submit(work, taken()) for _ in range(threads - 1)]
        work(taken())
        for other in others:
            other.result()


def ordered_map(
    work: Callable[[Job], Outcome], jobs: Iterable[Job], threads: int
) -> Iterator[Outcome]:
    """Like `map`, on threads. Only a few outcomes wait at a time, so memory stays bounded."""
    if threads == 1:
        yield from map(work, jobs)
        return
    waiting: deque[Future[Outcome]] = deque()
    with ThreadPoolExecutor(threads) as pool:
        for job in jobs:
            waiting.append(pool.submit(work, job))
            if len(waiting) > threads + 1:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
