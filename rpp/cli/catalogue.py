"""The names that studies and commands accept."""

import textwrap

from algorithms.registry import SOLVERS
from plf_core.methods.options import METHODS
from plf_core.methods.point_estimates.estimate import DENSITIES
from plf_core.network.bundled import bundled_cases
from rpp.commands.compare.experiment import bundled_experiments
from rpp.study.dispatch_schema import CONE_SOLVER
from rpp.study.loading import bundled_studies


def catalogue() -> dict[str, list[str]]:
    return {
        "cases": list(bundled_cases()),
        "studies": list(bundled_studies()),
        "experiments": list(bundled_experiments()),
        "methods": list(METHODS),
        "densities": list(DENSITIES),
        "solvers": [*SOLVERS, CONE_SOLVER],
    }


def catalogue_text() -> str:
    return "\n".join(
        textwrap.fill(
            ", ".join(names),
            88,
            initial_indent=f"{kind.title():13}",
            subsequent_indent=" " * 13,
            break_on_hyphens=False,
        )
        for kind, names in catalogue().items()
    )
