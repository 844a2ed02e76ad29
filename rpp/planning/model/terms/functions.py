"""Calls a user's function, so that whatever goes wrong in it names its term."""

import pickle
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from plf_core import Flows
from plf_core.arrays import FloatArray
from plf_core.powerflow.outputs import Formula
from rpp.planning.model.terms.public import TermError

_SAME = 1e-9  # relative: sums over a row may be taken in another order


@dataclass(frozen=True, eq=False)
class UserFunction:
    label: str
    function: Callable[[Any], Any]

    def numbers(self, argument: Any, takes_truth: bool = True) -> FloatArray:
        try:
            found = self.function(argument)
        except Exception as error:  # the user's code may raise anything
            raise TermError(f"{self.label} raised {type(error).__name__}: {error}") from error
        try:
            numbers = np.ma.filled(np.ma.asarray(found).astype(float, casting="same_kind"), np.nan)
        except (TypeError, ValueError):
            raise TermError(f"{self.label} gave {found!r:.60}; return real numbers") from None
        if not takes_truth and np.asarray(found).dtype == bool:
            raise TermError(
                f"{self.label} gave {found!r:.60}, which could mean either; return a number that "
                "is above 0 where it is broken"
            )
        return np.asarray(numbers)

    def __reduce__(self) -> tuple[Any, ...]:
        """A worker may be unable to import the user's module, so its code goes along."""
        import cloudpickle

        module = sys.modules.get(getattr(self.function, "__module__", None) or "")
        file = Path(getattr(module, "__file__", None) or sys.prefix)
        is_installed = any(map(file.is_relative_to, (sys.prefix, sys.base_prefix)))
        known = cloudpickle.list_registry_pickle_by_value()
        own = [module] if module and not is_installed and module.__name__ not in known else []
        try:
            for each in own:
                cloudpickle.register_pickle_by_value(each)
            return _unpacked, (self.label, cloudpickle.dumps(self.function))
        except Exception as error:
            raise TermError(
                f"{self.label} cannot be sent to a worker ({error}); let it use only plain data"
            ) from error
        finally:
            for each in own:
                cloudpickle.unregister_pickle_by_value(each)


def _unpacked(label: str, packed: bytes) -> UserFunction:
    try:
        return UserFunction(label, pickle.loads(packed))
    except Exception as error:
        raise TermError(
            f"{label} cannot be loaded on a worker ({error}); install what it imports there"
        ) from error


@dataclass(frozen=True, eq=False)
class UserFormula(Formula):
    """A NaN would break no limit, so it is an error."""

    function: UserFunction
    sources: Sequence[str]

    @property
    def quantities(self) -> Sequence[str]:
        return self.sources

    def __call__(self, flows: Flows) -> FloatArray:
        count, label = len(flows.values), self.function.label
        has_dead_elements = np.isnan(flows.values[0]).any()
        values = self.function.numbers(flows)
        if values.shape not in ((count,), (count, 1)):
            raise TermError(
                f"{label} gave the shape {values.shape} for {count} scenarios; return one number "
                "for each, such as with min(axis=1)"
            )
        if (unknown := ~np.isfinite(values)).any():
            cause = (
                " A bus with no supply, or a branch with no rating, has NaN; np.nanmin skips it."
            )
            raise TermError(
                f"{label} gave {values[unknown][0]} in a scenario that has a solution; return "
                f"finite numbers.{cause * bool(has_dead_elements)}"
            )
        return values.reshape(count)

    def tried(self, flows: Flows) -> FloatArray:
        """Its values in the solved scenarios, which must not depend on each other."""
        solved = np.flatnonzero(flows.converged)

        def at(rows: np.ndarray) -> FloatArray:
            parts = (each[rows] for each in (flows.values, flows.status, flows.iterations))
            return self(Flows(flows.outputs, *parts))

        if not solved.size:
            return np.zeros(0)
        together, alone = at(solved), np.concatenate([at(row) for row in solved[:, None]])
        if not np.allclose(together, alone, rtol=_SAME, atol=_SAME * np.abs(together).max()):
            raise TermError(
                f"{self.function.label} gives a scenario another value beside other scenarios; "
                "compute each from its own row, with no sum over time and no random numbers"
            )
        return together
