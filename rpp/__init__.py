"""Reactive power planning under uncertainty: studies, planning, verification and reports."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from plf_core import InputError, ModelWarning
    from rpp.commands.compare.result import CompareResult
    from rpp.commands.compare.run import compare
    from rpp.commands.dispatch.result import DispatchResult
    from rpp.commands.dispatch.run import dispatch, dispatch_problem
    from rpp.commands.pf.result import PfResult
    from rpp.commands.pf.run import pf
    from rpp.commands.plan.run import PlanInterrupted, plan, planning_problem
    from rpp.commands.plf.result import PlfResult
    from rpp.commands.plf.run import plf
    from rpp.commands.replay.run import Replay, replay
    from rpp.commands.stability.result import StabilityResult
    from rpp.commands.stability.run import stability
    from rpp.commands.sweep.result import SweepResult
    from rpp.commands.sweep.run import sweep
    from rpp.commands.verify.run import verify
    from rpp.planning.model.terms.public import CustomCost, CustomLimit, CustomRule
    from rpp.results.plan import PlanResult
    from rpp.study.loading import load_study
    from rpp.study.schema import Study

    __version__: str

__all__ = [
    "CompareResult",
    "CustomCost",
    "CustomLimit",
    "CustomRule",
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
    "SweepResult",
    "__version__",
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
    "sweep",
    "verify",
]

# Names load on first use, so that `rpp --help` imports nothing heavy.
_MODULES = {
    "plf_core": "InputError ModelWarning",
    "rpp.commands.compare.result": "CompareResult",
    "rpp.commands.compare.run": "compare",
    "rpp.commands.dispatch.result": "DispatchResult",
    "rpp.commands.dispatch.run": "dispatch dispatch_problem",
    "rpp.commands.pf.result": "PfResult",
    "rpp.commands.pf.run": "pf",
    "rpp.results.plan": "PlanResult",
    "rpp.commands.plan.run": "PlanInterrupted plan planning_problem",
    "rpp.commands.plf.result": "PlfResult",
    "rpp.commands.plf.run": "plf",
    "rpp.commands.replay.run": "Replay replay",
    "rpp.commands.stability.result": "StabilityResult",
    "rpp.commands.stability.run": "stability",
    "rpp.commands.sweep.result": "SweepResult",
    "rpp.commands.sweep.run": "sweep",
    "rpp.commands.verify.run": "verify",
    "rpp.planning.model.terms.public": "CustomCost CustomLimit CustomRule",
    "rpp.study.loading": "load_study",
    "rpp.study.schema": "Study",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        from importlib.metadata import version

        return version("reactive-power-planning")
    for module, names in _MODULES.items():
        if name in names.split():
            return getattr(import_module(module), name)
    raise AttributeError(f"module 'rpp' has no attribute '{name}'")


def __dir__() -> list[str]:
    return list(__all__)
