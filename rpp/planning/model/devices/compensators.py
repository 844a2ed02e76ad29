"""What new STATCOMs and SVCs have in common. They give or take up to their size."""

from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from plf_core import Network
from plf_core.arrays import FloatArray, IntArray
from plf_core.formats.tables.rows import Row
from rpp.planning.model.device import Device, LaneInputs, PlannedGrid, VoltageControl
from rpp.planning.model.devices.controlled import (
    HIGHEST_PU,
    LOWEST_PU,
    STEP_PU,
    bands_pu,
    check_setting,
    continuous_inputs,
    with_continuous,
)
from rpp.planning.model.offers import offers
from rpp.planning.model.ranges import Range
from rpp.study.plan_schema import DynamicCompensators


class NewCompensators(Device):
    IS_STATCOM: ClassVar[bool]

    def __init__(self, keys: DynamicCompensators, grid: PlannedGrid) -> None:
        sizes = offers(keys, grid)
        rows = [each.row for each in sizes]
        # Where a plan file gives no set point, it is the middle of the bus's limits.
        middles_pu = bands_pu(grid.conditions[0], rows).mean(axis=1).round(6).tolist()
        set_points = [
            Range(row, middle_pu, LOWEST_PU, HIGHEST_PU, STEP_PU)
            for row, middle_pu in zip(rows, middles_pu, strict=True)
        ]
        are_planned = keys.vm_set_pu is None and not grid.planning.set_points_by_limits
        super().__init__(grid, sizes, set_points * are_planned)
        self.follows_voltage, self._slope_pu = bool(sizes), keys.slope_pu
        self._given_pu = np.array([keys.vm_set_pu or each for each in middles_pu])

    def applied(self, network: Network, values: FloatArray) -> Network:
        return self._added(network, values, np.flatnonzero(values[: self.rows.size] > 0))

    def as_searched(self, network: Network, values: FloatArray) -> Network:
        return self._added(network, values, np.arange(self.rows.size))

    def _added(self, network: Network, values: FloatArray, chosen: IntArray) -> Network:
        columns = {"is_statcom": self.IS_STATCOM, "slope_pu": self._slope_pu}
        return with_continuous(
            network, self, values, chosen, least_share=-1, most_share=1, **columns
        )

    def lane_inputs(self, network: Network) -> LaneInputs:
        return continuous_inputs(network, self)

    def voltage_controls(self, values: FloatArray) -> list[VoltageControl]:
        vm_set_pu = values[self.rows.size :] if self.set_points else self._given_pu
        return [VoltageControl(each, 0.0) for each in vm_set_pu]

    def columns(self, values: FloatArray) -> dict[str, FloatArray]:
        empty = np.full(values.size, np.nan)
        return {"vm_set_pu": empty if self.set_points else self._given_pu, "deadband_pu": empty}

    def further_values(self, row: Row, variable: int) -> Iterator[tuple[int, float]]:
        """The row of a size may give its set point too."""
        if not self.set_points:
            check_setting(row, "vm_set_pu", self._given_pu[variable], self.grid.key)
        elif variable < self.rows.size and row.cells.get("vm_set_pu"):
            yield self.rows.size + variable, row.number("vm_set_pu", within=(LOWEST_PU, HIGHEST_PU))
