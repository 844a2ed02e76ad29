"""The elements behind the main tables' totals: loads, static generators, banks and the like."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from plf_core.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from plf_core.network.tables.main import Table, column

ZIP_SHARES = ("p_current_share", "q_current_share", "p_impedance_share", "q_impedance_share")


@dataclass(frozen=True, eq=False)
class Injectors(Table):
    """Elements with a given P and Q at 1 p.u. A share of each may follow V, and another V^2."""

    bus: IntArray = column(int)
    p_mw: FloatArray = column()
    q_mvar: FloatArray = column()
    in_service: BoolArray = column(bool, usual=True)
    rating_mva: FloatArray = column(usual=0.0)  # 0 if it is not known
    q_min_mvar: FloatArray = column(infinite=True, usual=-np.inf)
    q_max_mvar: FloatArray = column(infinite=True, usual=np.inf)
    p_current_share: FloatArray = column(usual=0.0)
    q_current_share: FloatArray = column(usual=0.0)
    p_impedance_share: FloatArray = column(usual=0.0)
    q_impedance_share: FloatArray = column(usual=0.0)

    @property
    def power_mva(self) -> ComplexArray:
        return (self.p_mw + 1j * self.q_mvar) * self.in_service

    @property
    def q_within_limits_mvar(self) -> FloatArray:
        return self.q_mvar.clip(self.q_min_mvar, self.q_max_mvar)

    @property
    def zip_shares(self) -> FloatArray:
        """(elements, 4), in the order of ZIP_SHARES."""
        return np.column_stack([getattr(self, name) for name in ZIP_SHARES])


class LoadTable(Injectors):
    """Positive power is consumed."""

    label = "load"


class StaticGenerators(Injectors):
    """Positive power flows into the grid. They control no voltage."""

    label = "static_generator"


class Storage(Injectors):
    """Positive power charges it."""

    label = "storage"


@dataclass(frozen=True, eq=False)
class Banks(Table):
    """Switchable shunts, as they are set. A `continuous` one can also stand between its states."""

    label = "bank"
    bus: IntArray = column(int)
    state: FloatArray = column()
    gs_mw: FloatArray = column()
    bs_mvar: FloatArray = column()
    continuous: BoolArray = column(bool, usual=False)


@dataclass(frozen=True, eq=False)
class BankStates(Table):
    """What each bank, counted from 1, gives in each of its states."""

    label = "bank_state"
    bank: IntArray = column(int)
    state: FloatArray = column()
    gs_mw: FloatArray = column()
    bs_mvar: FloatArray = column()


@dataclass(frozen=True, eq=False)
class Switches(Table):
    """Closed ones make one node of their buses."""

    label = "switch"
    from_bus: IntArray = column(int)
    to_bus: IntArray = column(int)
    closed: BoolArray = column(bool)
    rating_mva: FloatArray = column(infinite=True, usual=np.inf)


@dataclass(frozen=True, eq=False)
class CapabilityCurves(Table):
    """Points of each generator's Q range, which is straight between them and level beyond."""

    label = "capability_curve"
    generator: IntArray = column(int)  # counted from 1
    p_mw: FloatArray = column()
    q_min_mvar: FloatArray = column()
    q_max_mvar: FloatArray = column()

    @cached_property
    def by_row(self) -> dict[int, FloatArray]:
        """For each 0-based generator row, its (P, Qmin, Qmax) as three rows, by rising P."""
        order = np.argsort(self.p_mw, kind="stable")
        points = np.array([self.p_mw, self.q_min_mvar, self.q_max_mvar])[:, order]
        return {
            number - 1: points[:, self.generator[order] == number]
            for number in np.unique(self.generator).tolist()
        }
