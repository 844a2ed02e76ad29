"""The files that a run reads."""

from collections.abc import Iterable, Iterator
from pathlib import Path

from plf_core import Network
from plf_core.errors import located
from plf_core.formats.text import find_file, read_table_bytes
from plf_core.network.bundled import bundled_cases
from rpp.study.schema import Study


class InputFiles:
    """Reads each file once, so that all periods and the record have the same bytes."""

    def __init__(self, studies: Iterable[Study] = (), others: Iterable[Path] = ()) -> None:
        named = (path for study in studies for path in _paths(study))
        self.paths = {path.absolute() for path in (*named, *others)}
        self._contents: dict[Path, bytes] = {}

    def read(self, path: Path) -> bytes:
        if path not in self._contents:
            self._contents[path] = read_table_bytes(path)
        return self._contents[path]


def case_path(study: Study) -> Path:
    """For a study that names its case, and does not hold it."""
    with located(f"{study.place}: case"):
        folder = study.file.parent if study.file else Path()
        return find_file(str(study.case), bundled_cases(), "case", folder)


def _paths(study: Study) -> Iterator[Path]:
    if study.file is not None:
        yield study.file
    if not isinstance(study.case, Network):
        yield case_path(study)
    yield from study._tables
