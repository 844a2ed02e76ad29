"""The element tables of a grid: one read-only array per column, in the case's row order."""

from dataclasses import dataclass, field, fields
from enum import IntEnum
from typing import Any, ClassVar

import numpy as np

from plf_core.arrays import BoolArray, FloatArray, IntArray, frozen_copy
from plf_core.errors import InputError


class BusType(IntEnum):
    PQ = 1
    PV = 2
    REFERENCE = 3
    ISOLATED = 4


class RowError(InputError):
    """A fault in one row of a table. A reader adds the line that the row came from."""

    def __init__(self, table: str, row: int, problem: str) -> None:
        super().__init__(table, row, problem)
        self.table, self.row, self.problem = table, row, problem

    def __str__(self) -> str:
        return f"{self.table} row {self.row + 1}: {self.problem}"


def _column(dtype: type = float, *, infinite: bool = False) -> Any:
    return field(metadata={"dtype": dtype, "infinite": infinite})


@dataclass(frozen=True, eq=False)
class Table:
    """Columns of equal length. `extra` keeps further columns of the file, to write them back."""

    label: ClassVar[str]
    extra: FloatArray | None = field(default=None, kw_only=True, repr=False)

    def __post_init__(self) -> None:
        for column in fields(self)[1:]:
            values = self._checked(column.name, **column.metadata)
            object.__setattr__(self, column.name, frozen_copy(values, column.metadata["dtype"]))
        if self.extra is not None:
            object.__setattr__(self, "extra", frozen_copy(self.extra, float))
        self._check_rows()

    def __len__(self) -> int:
        return np.size(getattr(self, fields(self)[1].name))

    def _checked(self, name: str, dtype: type, infinite: bool) -> FloatArray:
        values = np.asarray(getattr(self, name), dtype=float)
        if values.shape != (len(self),):
            raise InputError(
                f"{self.label} column {name} has shape {values.shape}; give {len(self)} values"
            )
        missing = np.isnan(values) if infinite else ~np.isfinite(values)
        self.refuse(missing, name + " is {:g}; give a finite number", values)
        if dtype is int:
            fractional = (values != np.round(values)) | (np.abs(values) > 2**53)
            self.refuse(fractional, name + " is {:g}; give a whole number below 2^53", values)
        return values

    def _check_rows(self) -> None:
        """Refuse values that no grid can have."""

    def refuse(self, faulty: BoolArray, problem: str, *columns: Any) -> None:
        """Raise for the first faulty row. `problem` is formatted with that row's `columns`."""
        if faulty.any():
            row = int(np.argmax(faulty))
            raise RowError(self.label, row, problem.format(*(column[row] for column in columns)))


@dataclass(frozen=True, eq=False)
class Buses(Table):
    """Shunts are given at 1 p.u. voltage; `bs_mvar` > 0 is a capacitor."""

    label = "bus"
    number: IntArray = _column(int)
    type: IntArray = _column(int)
    p_load_mw: FloatArray = _column()
    q_load_mvar: FloatArray = _column()
    gs_mw: FloatArray = _column()
    bs_mvar: FloatArray = _column()
    area: FloatArray = _column()
    vm_pu: FloatArray = _column()
    va_degree: FloatArray = _column()
    base_kv: FloatArray = _column()
    zone: FloatArray = _column()
    vm_max_pu: FloatArray = _column(infinite=True)
    vm_min_pu: FloatArray = _column(infinite=True)

    def _check_rows(self) -> None:
        repeated = np.ones(len(self), dtype=bool)
        repeated[np.unique(self.number, return_index=True)[1]] = False
        self.refuse(repeated, "bus {} is listed twice; give each bus its own number", self.number)
        self.refuse(
            (self.type < BusType.PQ) | (self.type > BusType.ISOLATED),
            "type is {}; use 1 (PQ), 2 (PV), 3 (reference) or 4 (isolated)",
            self.type,
        )


@dataclass(frozen=True, eq=False)
class Generators(Table):
    """Positive power flows into the grid."""

    label = "gen"
    bus: IntArray = _column(int)
    p_mw: FloatArray = _column()
    q_mvar: FloatArray = _column()
    q_max_mvar: FloatArray = _column(infinite=True)
    q_min_mvar: FloatArray = _column(infinite=True)
    vm_set_pu: FloatArray = _column()
    base_mva: FloatArray = _column(infinite=True)
    in_service: BoolArray = _column(bool)
    p_max_mw: FloatArray = _column(infinite=True)
    p_min_mw: FloatArray = _column(infinite=True)


@dataclass(frozen=True, eq=False)
class Branches(Table):
    """Pi sections with an ideal transformer at the from end. No rating is an infinite one."""

    label = "branch"
    from_bus: IntArray = _column(int)
    to_bus: IntArray = _column(int)
    r_pu: FloatArray = _column()
    x_pu: FloatArray = _column()
    b_pu: FloatArray = _column()
    rating_mva: FloatArray = _column(infinite=True)
    short_term_rating_mva: FloatArray = _column(infinite=True)
    emergency_rating_mva: FloatArray = _column(infinite=True)
    tap_ratio: FloatArray = _column()
    shift_degree: FloatArray = _column()
    in_service: BoolArray = _column(bool)
    is_transformer: BoolArray = _column(bool)

    def _check_rows(self) -> None:
        self.refuse(
            self.in_service & (self.r_pu == 0) & (self.x_pu == 0),
            "r and x are both 0; give it a small reactance, or merge its two buses",
        )
        self.refuse(
            self.in_service & (self.from_bus == self.to_bus),
            "both ends are at bus {}; correct one of them",
            self.from_bus,
        )
        self.refuse(self.tap_ratio <= 0, "the tap ratio is {:g}; make it positive", self.tap_ratio)
        self.refuse(self.rating_mva <= 0, "the rating is {:g}; make it positive", self.rating_mva)


@dataclass(frozen=True, eq=False)
class DcLines(Table):
    """`p_from_mw` leaves the grid at the from end; the other three powers enter it."""

    label = "dcline"
    from_bus: IntArray = _column(int)
    to_bus: IntArray = _column(int)
    in_service: BoolArray = _column(bool)
    p_from_mw: FloatArray = _column()
    p_to_mw: FloatArray = _column()
    q_from_mvar: FloatArray = _column()
    q_to_mvar: FloatArray = _column()
