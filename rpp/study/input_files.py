"""The files that a run reads."""

from collections.abc import Iterable, Iterator
from pathlib import Path

from plf_core import Network, read_case
from plf_core.errors import located
from plf_core.formats.cases import find_case, is_simbench_code
from plf_core.formats.text import read_table_bytes
from rpp.study.schema import Study


class InputFiles:
    """Reads each small file once, so that all periods and the record have the same bytes."""

    def __init__(self, studies: Iterable[Study] = (), others: Iterable[Path] = ()) -> None:
        named = (path for study in studies for path in _paths(study))
        self.paths = {path.absolute() for path in (*named, *others)}
        self._contents: dict[Path, bytes | None] = {}
        self._marks: dict[Path, tuple[int, int] | None] = {}

    def read(self, path: Path) -> bytes | None:
        """None for a large one."""
        if path not in self._contents:
            self._contents[path], self._marks[path] = read_table_bytes(path), _mark(path)
        return self._contents[path]

    def has_changed(self, path: Path) -> bool:
        """Since it was first read."""
        return self._marks[path] != _mark(path)


def _mark(path: Path) -> tuple[int, int] | None:
    try:
        return path.stat().st_size, path.stat().st_mtime_ns
    except OSError:
        return None


def case_of(study: Study) -> Network:
    if isinstance(study.case, Network):
        return study.case
    if (path := _case_path(study)) is not None:
        return read_case(path)
    with located(f"{study.place}: case"):
        return read_case(study.case)


def _case_path(study: Study) -> Path | None:
    folder = study.file.parent if study.file else Path()
    if isinstance(study.case, Network) or is_simbench_code(study.case, folder):
        return None
    with located(f"{study.place}: case"):
        return find_case(str(study.case), folder)


def _paths(study: Study) -> Iterator[Path]:
    yield from filter(None, (study.file, _case_path(study)))
    yield from study._tables
