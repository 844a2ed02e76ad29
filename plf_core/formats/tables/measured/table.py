"""What wide and long tables of measurements have in common."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice

from plf_core.errors import listing
from plf_core.formats.tables.cells import splittings
from plf_core.formats.tables.files import Line, TableFile
from plf_core.formats.tables.measured.layout import Channel, Layout
from plf_core.formats.tables.measured.measurements import FOOTER_ROWS
from plf_core.formats.tables.measured.selection import chosen
from plf_core.formats.tables.measured.values import Columns
from plf_core.formats.tables.parquet import parquet_headings, parquet_lines
from plf_core.formats.tables.rows import is_marked
from plf_core.formats.tables.units import Statement


@dataclass(frozen=True, eq=False)
class Sheet:
    """One way to split a file: a workbook's sheet, or a delimiter. `where` chooses its rows."""

    file: TableFile
    layout: Layout
    where: Mapping[str, str]
    splitting: int = 0
    delimiter: str = ""
    title: str = ""  # only where the workbook has several

    @property
    def name(self) -> str:
        return self.file.path.name + f", sheet {self.title}" * bool(self.title)

    @property
    def place(self) -> str:
        """For an error."""
        return str(self.file.path.parent / self.name)


class Reading:
    """One pass over a sheet's lines of data."""

    def __init__(self, sheet: Sheet) -> None:
        self._sheet, self._comments = sheet, list[int]()
        self._last = deque[Line](maxlen=FOOTER_ROWS)

    def lines(self) -> Iterator[Line]:
        sheet = self._sheet
        return chosen(self._unmarked(), sheet.layout, sheet.where)

    def _unmarked(self) -> Iterator[Line]:
        file, layout = self._sheet.file, self._sheet.layout
        if file.is_parquet:
            yield from parquet_lines(file, parquet_headings(file))
            return
        for line in layout.body(next(islice(splittings(file), self._sheet.splitting, None)).lines):
            self._last.append(line)
            if not is_marked(line):
                yield line
            elif len(line.cells) == len(layout.names) > 1:
                self._comments.append(line.number)

    def notes(self) -> list[str]:
        name = self._sheet.name
        note = f"In {name}, line {listing(self._comments)} starts with # and is left out."
        return self._sheet.layout.notes(name) + [note] * bool(self._comments)

    def remarks(self) -> list[Statement]:
        return self._sheet.layout.remarks(self._last)


@dataclass(frozen=True, eq=False)
class Table(ABC):
    """`channels` are its series, each for one element. `titles` speak of all of them."""

    sheet: Sheet
    channels: list[Channel]
    titles: list[Statement]

    @property
    def headings(self) -> list[str]:
        return [each.heading for each in self.channels]

    @abstractmethod
    def holds_values(self, place: int) -> bool:
        """As against times or units."""

    @abstractmethod
    def read(self, places: Sequence[int]) -> Columns:
        """These channels, with a row for each time."""
