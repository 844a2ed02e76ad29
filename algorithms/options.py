"""The base of the solvers' options."""

import math
from dataclasses import dataclass, field, fields
from typing import Any

from algorithms.problem import SetupError


def option(default: float, least: float = 0, most: float = math.inf) -> Any:
    return field(default=default, metadata={"range": (least, most)})


@dataclass(frozen=True)
class Options:
    """Checks each field that is an `option` against its range, and its default's type."""

    def __post_init__(self) -> None:
        for each in fields(self):
            value = getattr(self, each.name)
            least, most = each.metadata.get("range", (-math.inf, math.inf))
            whole = isinstance(each.default, int)
            if not (least <= value <= most and math.isfinite(value)) or (whole and value % 1):
                span = f"from {least:g} to {most:g}" if most < math.inf else f"of {least:g} or more"
                raise SetupError(
                    f"{each.name} is {value:g}; give a {'whole ' * whole}number {span}"
                )
            object.__setattr__(self, each.name, int(value) if whole else float(value))
