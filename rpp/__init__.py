"""Reactive power planning under uncertainty: studies, planning, verification and reports."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from plf_core import InputError, ModelWarning
    from rpp.analysis.deterministic import PfResult, pf
    from rpp.analysis.plf_result import PlfResult
    from rpp.analysis.probabilistic import plf
    from rpp.planning.commands import plan, verify
    from rpp.planning.result import PlanResult
    from rpp.study.loading import load_study
    from rpp.study.schema import Study

__all__ = [
    "InputError",
    "ModelWarning",
    "PfResult",
    "PlanResult",
    "PlfResult",
    "Study",
    "load_study",
    "pf",
    "plan",
    "plf",
    "verify",
]

# Names load on first use, so that `rpp --help` imports nothing heavy.
_MODULES = {
    "plf_core": ("InputError", "ModelWarning"),
    "rpp.analysis.deterministic": ("PfResult", "pf"),
    "rpp.analysis.probabilistic": ("plf",),
    "rpp.analysis.plf_result": ("PlfResult",),
    "rpp.planning.commands": ("plan", "verify"),
    "rpp.planning.result": ("PlanResult",),
    "rpp.study.loading": ("load_study",),
    "rpp.study.schema": ("Study",),
}


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(module), name)
    raise AttributeError(f"module 'rpp' has no attribute '{name}'")


def __dir__() -> list[str]:
    return list(__all__)
