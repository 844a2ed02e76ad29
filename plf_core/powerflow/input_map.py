"""What a scenario's inputs do to the grid."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple, Self

import numpy as np

from plf_core.arrays import ComplexArray, FloatArray, IntArray


class Target(IntEnum):
    """What an input changes, with the row that names it and the unit of its gain."""

    LOAD = 0  # bus; MW + j Mvar
    PLANT = 1  # plant; MW + j Mvar
    INJECTION = 2  # bus; MW + j Mvar given, whatever its voltage
    GENERATOR = 3  # generator; MW
    SET_POINT = 4  # bus; p.u.
    REGULATOR = 5  # regulator; p.u. on its set point
    RATING = 6  # regulator; Mvar on its compensator's rating
    SETTING = 7  # regulator; the state of its taps or banks, where the load flow takes it as given
    CURRENT_PART, IMPEDANCE_PART = 8, 9  # bus; MW + j Mvar of its demand that follow V, and V^2
    ADMITTANCE = 10  # branch; share of its series admittance
    SHUNT = 11  # bus; Mvar
    INVERSE_TAP = 12  # branch; 1 / ratio
    INVERSE_TAP_SQUARED = 13  # branch; 1 / ratio^2
    Y_FF, Y_FT, Y_TF, Y_TT = range(14, 18)  # branch; that admittance of each circuit, in p.u.


BRANCH_ENTRIES = (Target.Y_FF, Target.Y_FT, Target.Y_TF, Target.Y_TT)


class Effect(NamedTuple):
    target: Target
    row: int
    gain: complex


class Links(NamedTuple):
    source: IntArray
    row: IntArray
    gain: ComplexArray


@dataclass(frozen=True, eq=False)
class InputMap:
    """Entry k adds gain[k] times input source[k] to its target."""

    source: IntArray
    target: IntArray
    row: IntArray
    gain: ComplexArray
    replaces_loads: bool = False  # whether the network's own loads are left out

    @classmethod
    def of(cls, effects_by_input: Iterable[Sequence[Effect]]) -> Self:
        entries = [(n, *effect) for n, effects in enumerate(effects_by_input) for effect in effects]
        columns = np.array(entries, dtype=complex).reshape(-1, 4).T
        source, target, row = columns[:3].real.astype(int)
        return cls(source, target, row, columns[3].copy())

    @classmethod
    def all_loads(cls, buses: int) -> Self:
        """The inputs are every bus's P, then every bus's Q."""
        rows, gain = np.tile(np.arange(buses), 2), np.repeat([1, 1j], buses)
        return cls(np.arange(2 * buses), np.full(2 * buses, Target.LOAD), rows, gain, True)

    def joined(self, other: Self, first_source: int = 0) -> Self:
        """Both sets of entries, with the other's inputs numbered from `first_source`."""
        return type(self)(
            np.r_[self.source, first_source + other.source],
            np.r_[self.target, other.target],
            np.r_[self.row, other.row],
            np.r_[self.gain, other.gain],
        )

    def sizes_pu(self, base_mva: float) -> FloatArray:
        """The size of each gain, with powers in per unit."""
        parts = np.isin(self.target, (Target.CURRENT_PART, Target.IMPEDANCE_PART))
        return np.abs(self.gain) / np.where(parts | (self.target <= Target.GENERATOR), base_mva, 1)

    def onto(self, target: Target) -> Links:
        """Those of one kind of target."""
        chosen = self.target == target
        return Links(self.source[chosen], self.row[chosen], self.gain[chosen])
