"""The main tables of a grid: one read-only array per column, in the case's row order."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import MISSING, Field, dataclass, field, fields
from enum import IntEnum
from typing import Any, ClassVar, Self

import numpy as np

from plf_core.arrays import BoolArray, FloatArray, IntArray, frozen_copy
from plf_core.errors import InputError

SERIES = ("r_pu", "x_pu")
END_SHUNTS = ("g_from_pu", "b_from_pu", "g_to_pu", "b_to_pu")
RATINGS = ("rating_mva", "short_term_rating_mva", "emergency_rating_mva")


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


def column(dtype: type = float, *, infinite: bool = False, usual: float | None = None) -> Any:
    """One with a `usual` value may be left out."""
    metadata = {"dtype": dtype, "infinite": infinite, "usual": usual}
    return field(default=MISSING if usual is None else usual, metadata=metadata)


@dataclass(frozen=True, eq=False)
class Table:
    """Columns of equal length. `extra` keeps further columns of the file, to write them back."""

    label: ClassVar[str]
    extra: FloatArray | None = field(default=None, kw_only=True, repr=False)

    def __post_init__(self) -> None:
        for each in self.columns():
            self._store(each, getattr(self, each.name))
        if self.extra is not None:
            object.__setattr__(self, "extra", frozen_copy(self.extra, float))
        self._check_rows()

    def __len__(self) -> int:
        return np.size(getattr(self, self.columns()[0].name))

    @classmethod
    def columns(cls) -> tuple[Field[Any], ...]:
        return fields(cls)[1:]

    @classmethod
    def empty(cls) -> Self:
        none: dict[str, Any] = {each.name: () for each in cls.columns()}
        return cls(**none)

    @classmethod
    def of_rows(cls, rows: Sequence[Mapping[str, Any]]) -> Self:
        columns: dict[str, Any] = {
            each.name: [row.get(each.name, each.metadata["usual"]) for row in rows]
            for each in cls.columns()
        }
        return cls(**columns)

    def changed(self, **columns: Any) -> Self:
        """As `dataclasses.replace` for the same rows, without copying the other columns."""
        table = copy.copy(self)
        for name, values in columns.items():
            table._store(self.__dataclass_fields__[name], values, len(self))
        table._check_rows()
        return table

    def select(self, rows: Any) -> Self:
        return type(self)(**{each.name: getattr(self, each.name)[rows] for each in self.columns()})

    def joined(self, other: Self) -> Self:
        """The rows of both."""
        names = [each.name for each in self.columns()]
        return type(self)(**{n: np.r_[getattr(self, n), getattr(other, n)] for n in names})

    def _store(self, each: Field[Any], values: Any, rows: int | None = None) -> None:
        dtype, usual = each.metadata["dtype"], each.metadata["usual"]
        rows = len(self) if rows is None else rows
        if usual is not None and np.shape(values) != (rows,) and np.all(values == usual):
            values = np.full(rows, usual)
        checked = self._checked(each.name, values, rows, dtype, each.metadata["infinite"])
        object.__setattr__(self, each.name, frozen_copy(checked, dtype))

    def _checked(self, name: str, given: Any, rows: int, dtype: type, infinite: bool) -> FloatArray:
        values = np.asarray(given, dtype=float)
        if values.shape != (rows,):
            raise InputError(
                f"{self.label} column {name} has shape {values.shape}; give {rows} values"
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
            raise RowError(self.label, row, problem.format(*(each[row] for each in columns)))


@dataclass(frozen=True, eq=False)
class Buses(Table):
    """Each bus's totals at 1 p.u. voltage. `bs_mvar` > 0 is a capacitor.

    The load is net of static generators and storage, and the shunt includes the banks.
    """

    label = "bus"
    number: IntArray = column(int)
    type: IntArray = column(int)
    p_load_mw: FloatArray = column()
    q_load_mvar: FloatArray = column()
    gs_mw: FloatArray = column()
    bs_mvar: FloatArray = column()
    area: FloatArray = column()
    vm_pu: FloatArray = column()
    va_degree: FloatArray = column()
    base_kv: FloatArray = column()
    zone: FloatArray = column()
    vm_max_pu: FloatArray = column(infinite=True)
    vm_min_pu: FloatArray = column(infinite=True)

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
    """Positive power flows into the grid. The Q range is that at the unit's present P.

    A `reactive_only` row is the voltage control of a DC converter or of a grid equivalent. A
    `fixed_q` unit holds no voltage, whatever its bus's type. One that `takes_over` has become the
    slack after an outage, and keeps its Q limits.
    """

    label = "gen"
    bus: IntArray = column(int)
    p_mw: FloatArray = column()
    q_mvar: FloatArray = column()
    q_max_mvar: FloatArray = column(infinite=True)
    q_min_mvar: FloatArray = column(infinite=True)
    vm_set_pu: FloatArray = column()
    base_mva: FloatArray = column(infinite=True)
    in_service: BoolArray = column(bool)
    p_max_mw: FloatArray = column(infinite=True)
    p_min_mw: FloatArray = column(infinite=True)
    reactive_only: BoolArray = column(bool, usual=False)
    fixed_q: BoolArray = column(bool, usual=False)
    takes_over: BoolArray = column(bool, usual=False)


@dataclass(frozen=True, eq=False)
class Branches(Table):
    """Pi sections with an ideal transformer at the from end. No rating is an infinite one.

    Values are those of all `circuits` together. The end shunts, such as a transformer's iron loss,
    are part of the pi section and come on top of `b_pu`. An end's rated current is that of
    `rating_mva` times its factor. Where it is `rated_in_mva`, that limits the apparent power
    instead. Rows that share a `group` other than 0 fail together.
    """

    label = "branch"
    from_bus: IntArray = column(int)
    to_bus: IntArray = column(int)
    r_pu: FloatArray = column()
    x_pu: FloatArray = column()
    b_pu: FloatArray = column()
    rating_mva: FloatArray = column(infinite=True)
    short_term_rating_mva: FloatArray = column(infinite=True)
    emergency_rating_mva: FloatArray = column(infinite=True)
    tap_ratio: FloatArray = column()
    shift_degree: FloatArray = column()
    in_service: BoolArray = column(bool)
    is_transformer: BoolArray = column(bool)
    g_from_pu: FloatArray = column(usual=0.0)
    b_from_pu: FloatArray = column(usual=0.0)
    g_to_pu: FloatArray = column(usual=0.0)
    b_to_pu: FloatArray = column(usual=0.0)
    circuits: IntArray = column(int, usual=1)
    group: IntArray = column(int, usual=0)
    max_loading_percent: FloatArray = column(usual=100.0)
    from_rating_factor: FloatArray = column(infinite=True, usual=1.0)
    to_rating_factor: FloatArray = column(infinite=True, usual=1.0)
    rated_in_mva: BoolArray = column(bool, usual=False)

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
        self.refuse(self.circuits < 1, "it has {} circuits; give at least 1", self.circuits)

    def without(self, rows: IntArray) -> Self:
        """Each mention of a row takes one of its circuits out, and the rest of its group."""
        out = np.bincount(np.arange(len(self))[rows], minlength=len(self))
        out[np.isin(self.group, self.group[(out > 0) & (self.group != 0)]) & (out == 0)] = 1
        in_service = self.in_service & (out < self.circuits)
        circuits = np.where(in_service, self.circuits - out, self.circuits)
        if (circuits == self.circuits).all():
            return self.changed(in_service=in_service)
        left = circuits / self.circuits
        return self.changed(
            in_service=in_service,
            circuits=circuits,
            **{name: getattr(self, name) / left for name in SERIES},
            **{name: getattr(self, name) * left for name in ("b_pu", *END_SHUNTS, *RATINGS)},
        )


@dataclass(frozen=True, eq=False)
class DcLines(Table):
    """`p_from_mw` leaves the grid at the from end; the other three powers enter it."""

    label = "dcline"
    from_bus: IntArray = column(int)
    to_bus: IntArray = column(int)
    in_service: BoolArray = column(bool)
    p_from_mw: FloatArray = column()
    p_to_mw: FloatArray = column()
    q_from_mvar: FloatArray = column()
    q_to_mvar: FloatArray = column()
