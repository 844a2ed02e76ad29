"""The keys of a table of measurements."""

import os
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, model_validator

from plf_core.formats.tables.units import MEGA_PER_UNIT
from plf_core.schema.section import NonNegative, choice
from plf_core.schema.tables import table_path
from plf_core.uncertainty.inputs.table_keys import TableKeys

# The kind of element that each `sets` stands for, and the parts of its power.
SETS = {
    "load": ("load", "pq"),
    "load_p": ("load", "p"),
    "load_q": ("load", "q"),
    "generator": ("generator", "p"),
    "static_generator": ("static generator", "p"),
    "static_generator_q": ("static generator", "q"),
    "storage": ("storage", "p"),
}
READINGS = ("name", "bus", "area", "zone", "row")
FACTOR = "factor"


def _listed(files: Any) -> Any:
    return [files] if isinstance(files, str | os.PathLike) else files


class Profiles(TableKeys):
    """A table with a column or rows of measurements for each element, or the case's own profiles.

    Args:
        file: One CSV, xlsx or Parquet file, or several: with other columns, or other times.
        sets: What the columns give: "load" (Q follows), "load_p", "load_q", "generator",
            "static_generator", "static_generator_q" or "storage".
        by: Whether a heading is a "name", "bus", "area", "zone" or "row". By default, whichever
            fits most columns.
        unit: "MW", "kW", "kWh", "Mvar" and the like, or "factor" on the case's value. By default
            the one that the table states, or else MW and Mvar.
        column: Where each element has several columns, the heading of the one with its values.
        from_case: In place of all those, the profiles that a SimBench net carries.
        scale: A factor on every value.
        sheet, encoding, decimal, time, day_first, time_zone, shift_hours, gaps, where, flip_sign:
            How the table is written, as in docs/measurements.md.

    Raises:
        InputError: A key is unknown, or its value is wrong.
    """

    file: Annotated[
        tuple[Annotated[Path, AfterValidator(table_path)], ...], BeforeValidator(_listed)
    ] = ()
    sets: Annotated[str, choice(*SETS)] | None = None
    by: Annotated[str, choice(*READINGS)] | None = None
    unit: Annotated[str, choice(*MEGA_PER_UNIT, FACTOR)] | None = None
    column: str | None = None
    from_case: bool = False
    scale: NonNegative = 1.0

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if self.from_case:
            for key in sorted(self.model_fields_set - {"from_case", "scale", "sets", "time_zone"}):
                raise ValueError(f"{key} has no effect beside from_case; remove it")
        elif not self.file or self.sets is None:
            raise ValueError(
                f"give a file and what it sets ({', '.join(SETS)}), or from_case = true"
            )
        if len(set(self.file)) < len(self.file):
            raise ValueError("file: one is listed twice; list each one once")
        if self.sets and self.unit not in (None, FACTOR) and self.is_q != ("var" in str(self.unit)):
            raise ValueError(f"{self.unit} is no unit of {self.sets}; change either")
        return self

    @property
    def is_q(self) -> bool:
        """Whether the columns are reactive powers."""
        return str(self.sets).endswith("_q")
