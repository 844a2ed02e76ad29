"""The names that studies and commands accept."""

import textwrap

from algorithms.registry import SOLVERS
from plf_core.methods.estimate import DENSITIES
from plf_core.methods.options import METHODS
from plf_core.network.bundled import bundled_cases
from rpp.study.dispatch_schema import CONE_SOLVER
from rpp.study.loading import bundled_studies


def catalogue() -> dict[str, list[str]]:
    return {
        "cases": list(bundled_cases()),
        "studies": list(bundled_studies()),
        "methods": list(METHODS),
        "densities": list(DENSITIES),
        "solvers": [*SOLVERS, CONE_SOLVER],
    }


def catalogue_text() -> str:
    return "\n".join(
        textwrap.fill(
            ", ".join(names),
            88,
            initial_indent=f"{kind.title():11}",
            subsequent_indent=" " * 11,
            break_on_hyphens=False,
        )
        for kind, names in catalogue().items()
    )
