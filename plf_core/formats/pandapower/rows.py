"""The rows of a net's tables."""

from typing import Any

import numpy as np

from plf_core.errors import InputError
from plf_core.formats.assembly import Name

_NO_TEXT = ("nan", "None", "<NA>")  # what pandapower's casts make of an empty cell


class Element(dict[str, Any]):
    """The cells of one row that are not empty."""

    def __init__(self, kind: str, index: int, cells: dict[str, Any]) -> None:
        super().__init__(cells)
        self.kind, self.index = kind, index

    def __missing__(self, column: str) -> Any:
        raise InputError(f"{self.key} has no {column}; give it one")

    @property
    def key(self) -> str:
        return f"{self.kind} {self.index}"

    @property
    def name(self) -> Name:
        return Name(str(self.get("name", "")), self.key)

    @property
    def in_service(self) -> bool:
        return bool(self.get("in_service", True))

    def bus(self, column: str = "bus") -> int:
        """Bus numbers are the net's indices plus one."""
        return int(self[column]) + 1

    def with_cells(self, **cells: Any) -> "Element":
        return Element(self.kind, self.index, {**self, **cells})


def elements(net: Any, kind: str) -> list[Element]:
    if kind not in net or not len(table := net[kind]):
        return []
    if not table.index.is_unique:
        raise InputError(f"net.{kind} has an index twice; give each row its own")
    is_filled = (table.notna() & ~table.isin(_NO_TEXT)).to_numpy(dtype=bool)
    rows = zip(table.index, table.to_numpy(dtype=object), is_filled, strict=True)
    columns = table.columns.to_numpy()
    return [
        Element(kind, index, dict(zip(columns[filled], cells[filled], strict=True)))
        for index, cells, filled in rows
    ]


def set_cell(net: Any, kind: str, index: int, column: str, value: float | str) -> None:
    table = net[kind]
    if isinstance(value, str):
        table[column] = table[column].astype(object) if column in table else None
    elif column in table and (value % 1 or table[column].dtype == np.float32):
        table[column] = table[column].astype(float)
    table.loc[index, column] = value


def characteristics(net: Any, kind: str, column: str) -> dict[int, list[Element]]:
    """The rows of a table of characteristics, by their id."""
    found: dict[int, list[Element]] = {}
    for row in elements(net, kind):
        found.setdefault(int(row[column]), []).append(row)
    return found


def option(net: Any, name: str, usual: Any) -> Any:
    """One that the net carries for `runpp`."""
    return (net.get("user_pf_options") or {}).get(name, usual)
