"""What happens at each measured step, and when each limit is broken."""

import copy
from typing import NamedTuple, Self

import numpy as np

from plf_core.arrays import FloatArray, IntArray
from plf_core.methods.sampling.designs import StepOrder
from plf_core.methods.sampling.sample import Chunk
from plf_core.methods.setup import GridSetup
from plf_core.powerflow.flows import Flows
from plf_core.uncertainty.histories.times import Times

MONTHS, HOURS_OF_DAY = 12, 24


def step_quantities(setup: GridSetup) -> list[str]:
    """The outputs that a StepTally needs, beside the losses."""
    return [
        "vm_min_pu",
        "vm_max_pu",
        *["curtailed_mw"] * bool(setup.model.mean_equipment.curtailed),
    ]


class _Part(NamedTuple):
    places: IntArray
    sums: FloatArray
    extremes: FloatArray
    broken: np.ndarray  # (scenarios, limits and then any of them), packed


class StepTally:
    """`sums` has, by step: the draws that are solved, the limits broken, the draws that break any,
    the losses and the curtailment. `by_time` counts each limit, and then any, by month and by hour
    of the day. `first_draw` says which are broken in one whole run of the steps, in packed bits.
    """

    def __init__(
        self, times: Times, order: StepOrder, limited: IntArray, bounds: FloatArray
    ) -> None:
        self.times, self.draws, self._order = times, order.draws, order
        self._limited, self._bounds = limited, bounds
        self.sums = np.zeros((times.count, 5))
        self.extremes = np.full((times.count, 2), np.nan)
        self.by_time = np.zeros((MONTHS + HOURS_OF_DAY, limited.size + 1), dtype=np.int64)
        self.first_draw = np.zeros((times.count, limited.size // 8 + 1), dtype=np.uint8)
        self._groups = np.zeros((2, times.count), dtype=int) + np.c_[[0, MONTHS]]
        if times.clocks is not None:
            self._groups += [times.months, times.hours_of_day]
        self._unmerged: list[_Part] | None = None

    def add(self, flows: Flows, chunk: Chunk) -> None:
        lowest, highest = flows._extremes
        lower, upper = self._bounds
        broken = (lowest[:, self._limited] < lower) | (highest[:, self._limited] > upper)
        broken[~flows.converged] = True
        any_broken = broken.any(axis=1)
        powers = [
            np.nan_to_num(flows[name][:, 0]) if name in flows.outputs.rows else np.zeros(chunk.size)
            for name in ("loss_mw", "curtailed_mw")
        ]
        part = _Part(
            self._order.places(chunk.first + np.arange(chunk.size)),
            np.column_stack([flows.converged, broken.sum(axis=1), any_broken, *powers]),
            np.c_[
                lowest[:, flows.outputs.columns("vm_min_pu")],
                highest[:, flows.outputs.columns("vm_max_pu")],
            ],
            np.packbits(np.c_[broken, any_broken], axis=1),
        )
        if self._unmerged is None:
            self._take(part)
        else:
            self._unmerged.append(part)

    def _take(self, part: _Part) -> None:
        draws, steps = np.divmod(part.places, self.times.count)
        np.add.at(self.sums, steps, part.sums)
        np.fmin.at(self.extremes[:, 0], steps, part.extremes[:, 0])
        np.fmax.at(self.extremes[:, 1], steps, part.extremes[:, 1])
        self.first_draw[steps[draws == 0]] = part.broken[draws == 0]
        some = part.broken.any(axis=1)
        broken = np.unpackbits(part.broken[some], axis=1, count=self._limited.size + 1)
        for groups in self._groups[:, steps[some]]:
            for group in np.unique(groups).tolist():
                self.by_time[group] += broken[groups == group].sum(axis=0, dtype=np.int64)

    def fork(self) -> Self:
        fork = copy.copy(self)
        fork._unmerged = []
        fork.sums, fork.extremes, fork.first_draw = (
            self.sums[:0],
            self.extremes[:0],
            self.first_draw[:0],
        )
        return fork

    def merge(self, later: Self) -> None:
        for part in later._unmerged or ():
            self._take(part)

    def broken_in_first_draw(self, limit: int) -> np.ndarray:
        return self.first_draw[:, limit // 8] >> (7 - limit % 8) & 1 == 1
