"""Which method gives the distributions, and how."""

from typing import Annotated

from pydantic import Field

from plf_core.errors import InputError
from plf_core.methods.point_estimates.estimate import DENSITIES
from plf_core.methods.point_estimates.schemes import SCHEMES
from plf_core.methods.sampling.designs import DESIGNS
from plf_core.methods.sampling.sample import HISTORY
from plf_core.powerflow.outputs import QUANTITIES
from plf_core.schema.section import Count, Number, Section, choice

AUTO, TAIL = "auto", "tail"
METHODS = (AUTO, *SCHEMES, TAIL, *DESIGNS, HISTORY)


class PlfOptions(Section):
    method: Annotated[str, choice(*METHODS)] = AUTO
    samples: Annotated[Count, Field(le=10**9)] | None = None
    precision: Annotated[Number, Field(gt=0, lt=1)] | None = None
    density: Annotated[str, choice(*DENSITIES)] = "cornish-fisher"
    moments: Annotated[str, choice("cumulants", "raw")] = "cumulants"
    quantities: tuple[Annotated[str, choice(*QUANTITIES)], ...] | None = None

    @property
    def is_fast(self) -> bool:
        """Whether the method moves one input at a time, and does not sample."""
        return self.method in SCHEMES

    @property
    def own_density(self) -> str:
        return self.density if self.is_fast or self.method == AUTO else "empirical"

    def refuse_unused(self, density: str | None, precision: float | None) -> None:
        """For a caller's arguments. A study may hold keys that only another method uses."""
        if self.method not in DESIGNS and precision is not None:
            raise InputError(
                f"precision is for plain sampling; remove it, or use mc in place of {self.method}"
            )
        if self.own_density == "empirical" and density is not None:
            raise InputError(f"{self.method} gives the empirical density; remove density")
