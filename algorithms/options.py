"""The base of the solvers' options."""

import math
from collections.abc import Mapping
from dataclasses import Field, dataclass, field, fields
from typing import Any, ClassVar

from algorithms.problem import Problem, SetupError

Presets = Mapping[str, Mapping[str, Any]]
FIRST_RELEASE = "0.1"  # the preset that holds that version's defaults


def option(
    default: float | None, least: float = 0, most: float = math.inf, word_for_none: str = ""
) -> Any:
    return field(default=default, metadata={"range": (least, most), "none": word_for_none})


# The population solvers' defaults come from benchmarks/tuning.py.
@dataclass(frozen=True)
class Options:
    """Checks each field that is an `option` against its range and its type.

    Each of the `PRESETS` states all that its source fixes, whatever the defaults are.
    """

    PRESETS: ClassVar[Presets] = {}
    ADDED: ClassVar[Mapping[str, float]] = {}  # options of a later version, as it ran without them

    label: str = field(
        default="", kw_only=True, compare=False, repr=False
    )  # a record's name for it

    @classmethod
    def options(cls) -> dict[str, Field[Any]]:
        return {each.name: each for each in fields(cls) if each.metadata}

    def check(self, problem: Problem) -> None:
        """Raises SetupError if it cannot solve this. A comparison asks before any run starts."""

    def __post_init__(self) -> None:
        for name, each in self.options().items():
            if (value := getattr(self, name)) is None and each.metadata["none"]:
                continue
            (least, most), whole = each.metadata["range"], each.type in (int, int | None)
            if not (least <= value <= most and math.isfinite(value)) or (whole and value % 1):
                span = f"from {least:g} to {most:g}" if most < math.inf else f"of {least:g} or more"
                raise SetupError(f"{name} is {value:g}; give a {'whole ' * whole}number {span}")
            object.__setattr__(self, name, int(value) if whole else float(value))


@dataclass(frozen=True)
class Restarting(Options):
    """With `restart` 1, a population that finds no new point is drawn again, beside the best."""

    restart: int = option(1, most=1)
