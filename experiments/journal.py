"""Keeps each finished job in a file of its own, so that interrupted work can go on."""

import json
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

from experiments.folder import check_writable, clear_leftovers, write_folder
from experiments.records import RecordError, digest

JOURNAL_FORMAT_VERSION = 2  # version 1 did not charge a run for its screening
Outcome = TypeVar("Outcome")


def job_name(*determinants: Any) -> str:
    return digest(json.dumps(determinants))[:24] + ".json"


def solver_identity(solver: object) -> Any:
    """What makes its runs differ from another's."""
    settings = sorted(getattr(solver, "__dict__", {}).items())
    return getattr(solver, "identity", None) or [type(solver).__qualname__, repr(settings)]


class JobFiles:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        with self._writing():
            clear_leftovers(folder)
            check_writable(folder)

    def load(self, name: str, kind: Callable[..., Outcome]) -> Outcome | None:
        """`kind`, called with the stored keys; None if that job has not been finished."""
        path = self._folder / name
        if not path.exists():
            return None
        try:
            keys = json.loads(path.read_bytes())
            if keys.pop("format_version") not in (1, JOURNAL_FORMAT_VERSION):
                raise ValueError("another format_version")
            return kind(**keys)
        except (OSError, ValueError, LookupError, TypeError, AttributeError) as error:
            raise RecordError(
                f"{path}: is damaged ({error}); delete it, and that run is repeated"
            ) from None

    def store(self, name: str, keys: Mapping[str, Any]) -> None:
        text = json.dumps({"format_version": JOURNAL_FORMAT_VERSION, **keys})
        with self._writing():
            write_folder(self._folder, {name: text})

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise RecordError(
                f"{self._folder}: cannot keep finished runs there ({error.strerror}); make room or "
                "choose another folder. The same command resumes from the runs that were kept"
            ) from None
