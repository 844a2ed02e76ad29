"""The variables of a plan, and what they do to the grid."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from algorithms import SearchSpace
from plf_core import InputError, Network
from plf_core.arrays import FloatArray, IntArray
from plf_core.errors import listing, located
from plf_core.network.topology import Topology
from rpp.study.plan_schema import Planning, Taps
from rpp.study.selection import branch_rows, bus_rows


@dataclass(frozen=True, eq=False)
class Controls:
    """A point holds the new Mvar of each candidate bus, then the ratio of each tap."""

    network: Network
    capacitor_rows: IntArray
    tap_rows: IntArray
    space: SearchSpace

    @classmethod
    def of(cls, planning: Planning, network: Network, topology: Topology) -> Self:
        capacitor_rows = tap_rows = np.zeros(0, dtype=int)
        boxes = []
        if (banks := planning.capacitors) is not None:
            with located("plan.capacitors.buses"):
                capacitor_rows = bus_rows(network, topology, banks.buses)
            boxes += [(0.0, banks.max_mvar, banks.step_mvar)] * capacitor_rows.size
        if (taps := planning.taps) is not None:
            with located("plan.taps.branches"):
                tap_rows = _tap_rows(taps, network, topology)
            boxes += [(taps.min, taps.max, taps.step)] * tap_rows.size
        if not boxes:
            raise InputError(
                "plan: there is nothing to choose; give [plan.capacitors] at least one bus, "
                "or [plan.taps] at least one transformer"
            )
        return cls(network, capacitor_rows, tap_rows, SearchSpace(*np.transpose(boxes)))

    @property
    def existing(self) -> FloatArray:
        """The grid as it is. Its taps need not lie on the study's steps."""
        ratios = self.network.branches.tap_ratio[self.tap_rows]
        return np.r_[np.zeros(self.capacitor_rows.size), ratios]

    def capacitors_mvar(self, point: FloatArray) -> FloatArray:
        return point[: self.capacitor_rows.size]

    def tap_ratios(self, point: FloatArray) -> FloatArray:
        return point[self.capacitor_rows.size :]

    def settings(self, point: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Every bus's shunt and every branch's ratio under this plan."""
        bs_mvar, tap_ratio = (
            self.network.buses.bs_mvar.copy(),
            self.network.branches.tap_ratio.copy(),
        )
        bs_mvar[self.capacitor_rows] += self.capacitors_mvar(point)
        tap_ratio[self.tap_rows] = self.tap_ratios(point)
        return bs_mvar, tap_ratio

    def notes(self, topology: Topology) -> list[str]:
        notes = []
        if (held := self.capacitor_rows[topology.regulated_buses[self.capacitor_rows]]).size:
            notes.append(
                f"A capacitor at bus {listing(self.network.buses.number[held])} changes no voltage "
                "while the generator there is within its Q limits."
            )
        off_step = np.abs(self.tap_ratios(self.space.snap(self.existing) - self.existing)) > 1e-9
        if off_step.any():
            notes.append(
                f"The present taps of branch {listing(self.tap_rows[off_step] + 1)} are off the "
                "study's steps or outside its range, so every plan moves them."
            )
        return notes


def _tap_rows(taps: Taps, network: Network, topology: Topology) -> IntArray:
    usable = network.branches.is_transformer & topology.live_branches
    if taps.branches == "all":
        return np.flatnonzero(usable)
    rows = branch_rows(topology, taps.branches)
    if (unusable := rows[~usable[rows]]).size:
        raise InputError(
            f"branch {unusable[0] + 1} is not a transformer in service; give it a ratio in the "
            f"case, or choose from: {listing(np.flatnonzero(usable) + 1) or 'none'}"
        )
    return rows
