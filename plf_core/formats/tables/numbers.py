"""Numbers with decimal points or commas. Only 1.474 and 1,474 can be read in two ways."""

import math
import re
from collections.abc import Mapping, Sequence
from functools import cached_property

from plf_core.errors import InputError
from plf_core.formats.tables.files import Formula, StoredNumber

_OTHER = {".": ",", ",": "."}
_FORMS = {
    mark: re.compile(
        rf"[-+]?(?=\{mark}?\d)(?:\d*|[1-9]\d{{0,2}}(?:\{group}\d{{3}})+)(?:\{mark}\d*)?"
        r"(?:[eE][-+]?\d+)?"
    )
    for mark, group in _OTHER.items()
}
_GROUP_SPACE = re.compile(r"(?<=\d)[ '\u2019\u00a0\u2009\u202f](?=\d{3})")
_MARK_BY_DELIMITER = {",": ".", ";": ","}  # as spreadsheets export them


class NotANumberError(InputError):
    """A cell that is empty or holds a word, as a gap in measurements does."""


class NumberForms:
    """Reads the numbers of a table whose `rows` map each column to its cell."""

    def __init__(
        self,
        rows: Sequence[Mapping[str, str]] = (),
        delimiter: str = "",
        decimal: str | None = None,
    ) -> None:
        self._rows, self._delimiter, self._decimal = rows, delimiter, decimal
        self._settled: dict[tuple[str, str], str | None] = {}

    def value(self, cell: str, column: str, within: tuple[float, float] | None = None) -> float:
        """If nothing else settles which of two readings is meant, `within` may."""
        if isinstance(cell, Formula):
            raise InputError(
                f"{column} is a formula with no stored value; open the workbook in a spreadsheet "
                "program and save it, or write the values"
            )
        found = readings(cell)
        if self._decimal and found and not isinstance(cell, StoredNumber):
            if self._decimal not in found:
                raise InputError(
                    f'{column} is {cell!r}, but decimal is "{self._decimal}"; correct one'
                )
            return found[self._decimal]
        if not found:
            is_word = not re.search(r"\d", cell.replace("#DIV/0!", ""))
            shown = repr(cell[:40]) if cell else "empty"
            raise (NotANumberError if is_word else InputError)(
                f"{column} is {shown}; write a plain number, such as 1.05"
            )
        if len(values := set(found.values())) == 1:
            return values.pop()
        key = column, "." if "." in cell else ","
        if key not in self._settled:
            self._settled[key] = self._decimal_mark(*key)
        if mark := self._settled[key]:
            return found[mark]
        if within and len(fitting := [v for v in values if within[0] <= v <= within[1]]) == 1:
            return fitting[0]
        raise InputError(
            f"{column} is {cell!r}, where the {'point' if key[1] == '.' else 'comma'} may mark "
            'decimals or thousands; set decimal = "," or "." beside the file, or remove the marks '
            "of thousands"
        )

    def mark(self) -> str | None:
        """The decimal mark of the whole table. None if no number has a point or a comma."""
        if self._decimal or len(self._marks_of_table) == 1:
            return self._decimal or max(self._marks_of_table)
        for row in self._rows:
            for column, cell in row.items():
                found = readings(cell)
                if len(found) == 1 or len({*found.values()}) > 1:
                    value = self.value(cell, column)
                    return next(mark for mark in found if found[mark] == value)
        return None

    def _decimal_mark(self, column: str, mark: str) -> str | None:
        """The decimal mark of a column that has `mark` before three last digits, if it is clear."""
        cells = [row[column] for row in self._rows if not isinstance(row[column], StoredNumber)]
        read = [(cell, found) for cell in cells if (found := readings(cell))]
        sure = [abs(min(found.values())) for _, found in read if len({*found.values()}) == 1]
        own, other = _shown_marks(cells), _OTHER[mark]
        # Thousands lie beside hundreds, and decimals beside whole numbers have no last 0.
        large = max(sure, default=0) >= 100
        padded = any(cell.endswith("0") for cell, found in read if len({*found.values()}) > 1)
        if own:
            groups_thousands = own == {other} and (large or mark == ",")
            return mark if own == {mark} else other if groups_thousands else None
        if max(sure, default=0) >= 10_000:  # some countries leave four digits ungrouped
            return mark
        if large or (padded and any(sure)):
            return other if self._marks_of_table == {other} else None
        return (
            mark
            if (self._marks_of_table or {_MARK_BY_DELIMITER.get(self._delimiter, "")}) == {mark}
            else None
        )

    @cached_property
    def _marks_of_table(self) -> set[str]:
        return _shown_marks([cell for row in self._rows for cell in row.values()])


def readings(cell: str) -> dict[str, float]:
    """The cell's value under each decimal mark that fits it."""
    if isinstance(cell, StoredNumber):
        found = dict.fromkeys(_FORMS, float(cell))
    else:
        text = _GROUP_SPACE.sub("", cell.lstrip("'").replace("\u2212", "-"))
        found = {
            mark: float(text.replace(_OTHER[mark], "").replace(mark, "."))
            for mark, form in _FORMS.items()
            if form.fullmatch(text)
        }
    return found if all(map(math.isfinite, found.values())) else {}


def _shown_marks(cells: Sequence[str]) -> set[str]:
    return {mark for found in map(readings, set(cells)) if len(found) == 1 for mark in found}
