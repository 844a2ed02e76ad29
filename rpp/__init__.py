"""Reactive power planning under uncertainty: studies, planning, verification and reports."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from plf_core import InputError, ModelWarning
    from rpp.analysis.deterministic import PfResult, pf
    from rpp.analysis.plf_result import PlfResult
    from rpp.analysis.probabilistic import plf
    from rpp.comparing import CompareResult, compare
    from rpp.dispatching.commands import dispatch, dispatch_problem
    from rpp.dispatching.result import DispatchResult
    from rpp.planning.commands import PlanInterrupted, plan, planning_problem, verify
    from rpp.planning.result import PlanResult
    from rpp.records.replaying import Replay, replay
    from rpp.study.loading import load_study
    from rpp.study.schema import Study
    from rpp.voltage_stability.commands import stability
    from rpp.voltage_stability.result import StabilityResult

__all__ = [
    "CompareResult",
    "DispatchResult",
    "InputError",
    "ModelWarning",
    "PfResult",
    "PlanInterrupted",
    "PlanResult",
    "PlfResult",
    "Replay",
    "StabilityResult",
    "Study",
    "compare",
    "dispatch",
    "dispatch_problem",
    "load_study",
    "pf",
    "plan",
    "planning_problem",
    "plf",
    "replay",
    "stability",
    "verify",
]

# Names load on first use, so that `rpp --help` imports nothing heavy.
_MODULES = {
    "plf_core": "InputError ModelWarning",
    "rpp.analysis.deterministic": "PfResult pf",
    "rpp.analysis.plf_result": "PlfResult",
    "rpp.analysis.probabilistic": "plf",
    "rpp.comparing": "CompareResult compare",
    "rpp.dispatching.commands": "dispatch dispatch_problem",
    "rpp.dispatching.result": "DispatchResult",
    "rpp.planning.commands": "PlanInterrupted plan planning_problem verify",
    "rpp.planning.result": "PlanResult",
    "rpp.records.replaying": "Replay replay",
    "rpp.study.loading": "load_study",
    "rpp.study.schema": "Study",
    "rpp.voltage_stability.commands": "stability",
    "rpp.voltage_stability.result": "StabilityResult",
}


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names.split():
            return getattr(import_module(module), name)
    raise AttributeError(f"module 'rpp' has no attribute '{name}'")


def __dir__() -> list[str]:
    return list(__all__)
