"""What a result says, apart from how it is shown."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

# Green and amber banners go with exit status 0, and a red one with 3.
Outcome = Literal["ok", "caution", "failed"]


def outcome(succeeded: bool, has_caveat: bool) -> Outcome:
    return ("caution" if has_caveat else "ok") if succeeded else "failed"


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
    outcome: Outcome
    explanation: Sequence[str]
    tables: Sequence[Table]
    notes: Sequence[str]
    background: Sequence[Table] = ()  # on the page only
