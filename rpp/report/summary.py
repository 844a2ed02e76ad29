"""What a result says, apart from how it is shown."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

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
    prose_columns: Sequence[int] = (0,)  # aligned left, while figures are aligned right


class KeyFigure(NamedTuple):
    label: str
    value: str
    remark: str = ""


@dataclass(frozen=True)
class Overview:
    """For a reader who is no engineer. All but the `arguments` make up the first screen."""

    key_figures: Sequence[KeyFigure] = ()
    sentences: Sequence[str] = ()
    tables: Sequence[Table] = ()
    arguments: Sequence[Table] = ()


@dataclass(frozen=True)
class Summary:
    title: str
    verdict: str
    outcome: Outcome
    explanation: Sequence[str]
    tables: Sequence[Table]
    notes: Sequence[str]
    assumptions: Sequence[str] = ()  # on the page only
    overview: Overview = Overview()

    @property
    def all_tables(self) -> list[Table]:
        return [*self.overview.tables, *self.overview.arguments, *self.tables]

    @property
    def opening(self) -> Sequence[str]:
        """What follows the verdict. With no figures to give, it is the reason."""
        return self.overview.sentences if self.overview.key_figures else self.explanation
