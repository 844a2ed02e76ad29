"""How a long job runs, and says where it is. None of it changes a result."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, Self

from plf_core.errors import InputError
from plf_core.parallel import thread_count

# Called with the stage's name, the work done in it, and its total if that is known.
Progress = Callable[[str, int, int | None], None]
# Like `map`, in order, but on other machines.
RemoteMap = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]


def silent(stage: str, done: int, total: int | None) -> None:
    """Show nothing."""


@dataclass(frozen=True)
class Runtime:
    threads: int = 1
    progress: Progress = silent
    remote_map: RemoteMap | None = None

    @classmethod
    def of(
        cls, threads: int | None, progress: Progress | None, remote_map: RemoteMap | None = None
    ) -> Self:
        if progress is not None and not callable(progress):
            raise InputError("progress is not a function; pass one of (stage, done, total)")
        return cls(thread_count(threads), progress or silent, remote_map)
