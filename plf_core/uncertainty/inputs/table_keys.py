"""What a block may say of how its table of measurements is written."""

from collections.abc import Mapping
from numbers import Real
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from plf_core.formats.tables.files import plain_name
from plf_core.formats.tables.spread_stamps import spread_columns
from plf_core.formats.tables.zones import named_zone
from plf_core.formats.text import known_encoding
from plf_core.schema.section import Number, Section, choice
from plf_core.schema.tables import decimal_mark

GAP_WORDS = {"skip": "is left out", "hold": "takes the value before it"}


def _time_columns(columns: Any) -> Any:
    if not isinstance(columns, str | list | tuple):
        raise ValueError("name one column, or a list such as the date's and the time of day's")
    if isinstance(columns, str):
        return [columns]
    if len(columns) > 2 and len(spread_columns([plain_name(str(c)) for c in columns])) < len(
        columns
    ):
        raise ValueError(
            "name one column; or two for the date and the time of day; or those called Year, "
            "Month and Day, with Period, or with Hour and Minute"
        )
    return columns


def _cells_by_column(cells: Any) -> Any:
    if cells is None:
        return None
    if not isinstance(cells, Mapping) or not all(
        isinstance(cell, str | Real) for cell in cells.values()
    ):
        raise ValueError('give columns with one cell each, such as { Name = "North" }')
    return {str(column): str(cell).strip() for column, cell in cells.items()}


def _known_zone(name: str) -> str:
    named_zone(name)
    return name


class TableKeys(Section):
    sheet: str | None = None
    encoding: Annotated[str, AfterValidator(known_encoding)] | None = None
    decimal: Annotated[str, AfterValidator(decimal_mark)] | None = None
    time: Annotated[tuple[str, ...], BeforeValidator(_time_columns)] = ()
    day_first: bool | None = None
    time_zone: Annotated[str, AfterValidator(_known_zone)] | None = None
    shift_hours: Annotated[Number, Field(ge=-48, le=48)] | None = None
    gaps: Annotated[str, choice("refuse", "skip", "hold")] = "refuse"
    where: Annotated[dict[str, str] | None, BeforeValidator(_cells_by_column)] = None
    flip_sign: bool = False
