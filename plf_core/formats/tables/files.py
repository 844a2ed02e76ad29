"""A table's file, and the lines of cells that it holds."""

import io
import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO, NamedTuple

from plf_core.formats.text import open_table
from plf_core.runtime import Progress, silent


@dataclass(frozen=True)
class TableFile:
    """A table, with what the user has said of it. `content` stands for the file if given."""

    path: Path
    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    content: bytes | None = field(default=None, compare=False, repr=False)
    progress: Progress = field(default=silent, compare=False, repr=False)

    @property
    def is_workbook(self) -> bool:
        return self.path.suffix.lower() in (".xlsx", ".xlsm")

    @property
    def is_parquet(self) -> bool:
        return self.path.suffix.lower() in (".parquet", ".pq")

    def open(self) -> BinaryIO:
        return open_table(self.path) if self.content is None else io.BytesIO(self.content)

    def start(self) -> bytes:
        """Enough to show the encoding of its headings."""
        with self.open() as file:
            return file.read(1 << 20)

    def report(self, done: int, total: int | None) -> None:
        self.progress(f"Reading {self.path.name}", done, total)


class TableSource(NamedTuple):
    """Where a run gets its tables. `read` gives a small file's bytes, and None for a large one.

    A trial of the rest of a study reads only their headings, and `has_values` is then false.
    """

    read: Callable[[Path], bytes | None]
    progress: Progress = silent
    has_values: bool = True

    def file(
        self, path: Path, sheet: str | None, encoding: str | None, decimal: str | None
    ) -> TableFile:
        return TableFile(path, sheet, encoding, decimal, self.read(path), self.progress)


class Line(NamedTuple):
    number: int
    cells: list[str]


class StoredNumber(str):
    """A cell that was stored as a number, so that its point is a decimal point."""


class Formula(str):
    """A cell whose formula has no stored value."""


def plain_name(heading: str) -> str:
    """'From Bus' and 'from-bus' both give 'from_bus'."""
    return re.sub(r"[\s-]+", "_", unicodedata.normalize("NFKC", heading).strip().lower())
