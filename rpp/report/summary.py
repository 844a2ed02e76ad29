"""What a result says, apart from how it is shown."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Table:
    """Cells are text. With no `columns`, each row is a label and its value."""

    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[str]]
    terminal_rows: int = 30
    caption: str = ""


@dataclass(frozen=True)
class Summary:
    title: str
    verdict: str
    good: bool
    explanation: Sequence[str]
    tables: Sequence[Table]
    notes: Sequence[str]
    background: Sequence[Table] = ()  # on the page only
