"""What new capacitors and reactors have in common. They are fixed, or a relay switches them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from plf_core import Network
from plf_core.arrays import FloatArray
from plf_core.errors import InputError
from plf_core.formats.tables.rows import Row
from plf_core.network.additions import with_bank
from plf_core.network.tables import regulators
from plf_core.network.tables.regulators import Regulators
from plf_core.powerflow.input_map import Effect, Target
from rpp.planning.model.device import Device, Kind, LaneInputs, PlannedGrid, VoltageControl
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
from rpp.planning.model.voltage_steps import voltage_rises_pu
from rpp.study.plan_schema import Banks, Planning
from rpp.study.setup import Setup

RELAY = Kind("relay", "p.u.", "relay", "own set point")
_DEADBAND_STEP_PU = 0.002
# A step moves the voltage more under heavy load than at the mean, and must still fit in.
_DEADBAND_PER_STEP = 1.5


class NewBanks(Device):
    def __init__(self, keys: Banks, grid: PlannedGrid) -> None:
        self._sign = -1 if self.KIND.reactive == "inductive" else 1
        sizes, relays = offers(keys, grid, self._sign), []
        if keys.switched:
            with grid.located():
                relays = _relay_ranges(sizes, keys, grid.planning, grid.conditions)
        super().__init__(grid, sizes, (each for each, _ in relays))
        self.follows_voltage, self._step_mvar = bool(relays), keys.step_mvar
        self._deadbands_pu = [deadband_pu for _, deadband_pu in relays]

    def applied(self, network: Network, values: FloatArray) -> Network:
        if not self.follows_voltage:
            bs_mvar = network.buses.bs_mvar.copy()
            bs_mvar[self.rows] += self._sign * values
            return replace(network, buses=network.buses.changed(bs_mvar=bs_mvar))
        controls = self.voltage_controls(values)
        for n in np.flatnonzero(values[: self.rows.size] > 0).tolist():
            bus = network.buses.number[self.rows[n]]
            levels_mvar = np.r_[np.arange(0, values[n] - 1e-9, self._step_mvar), values[n]]
            network = with_bank(network, bus, self._sign * levels_mvar + 0.0, name="planned")
            relay = {"device": regulators.Device.BANK, "element": len(network.banks), "bus": bus}
            added = Regulators.of_rows([relay | {"acts": True} | controls[n]._asdict()])
            network = replace(network, regulators=network.regulators.joined(added))
        return network

    def as_searched(self, network: Network, values: FloatArray) -> Network:
        """A switched bank stands there as an SVC with its deadband, also with no size."""
        if not self.follows_voltage:
            return self.applied(network, values)
        least, most = sorted([0, self._sign])
        columns = {"is_statcom": False, "slope_pu": 0.0, "least_share": least, "most_share": most}
        return with_continuous(network, self, values, np.arange(self.rows.size), **columns)

    def lane_inputs(self, network: Network) -> LaneInputs:
        if self.follows_voltage:
            return continuous_inputs(network, self)
        return LaneInputs([[Effect(Target.SHUNT, row, self._sign)] for row in self.rows.tolist()])

    def voltage_controls(self, values: FloatArray) -> list[VoltageControl]:
        return list(map(VoltageControl, values[self.rows.size :], self._deadbands_pu))

    def columns(self, values: FloatArray) -> dict[str, FloatArray]:
        if not self.follows_voltage:
            return {}
        deadbands_pu = np.r_[np.full(self.rows.size, np.nan), self._deadbands_pu]
        return {"vm_set_pu": np.full(values.size, np.nan), "deadband_pu": deadbands_pu}

    def further_values(self, row: Row, variable: int) -> Iterator[tuple[int, float]]:
        if (relay := variable - self.rows.size) >= 0:
            check_setting(row, "deadband_pu", self._deadbands_pu[relay], self.grid.key)
        yield from ()


def _relay_ranges(
    sizes: list[Range], banks: Banks, planning: Planning, conditions: Sequence[Setup]
) -> list[tuple[Range, float]]:
    """Each with its deadband. With no row in a plan file, it is in the middle of the limits."""
    rows, found = [each.row for each in sizes], []
    deadbands_pu = np.full(len(rows), banks.deadband_pu or np.nan)
    if banks.deadband_pu is None:
        effects = [voltage_rises_pu(setup.flow, rows, banks.step_mvar) for setup in conditions]
        deadbands_pu = (
            np.ceil(_DEADBAND_PER_STEP * np.fmax.reduce(effects) / _DEADBAND_STEP_PU).clip(1)
            * _DEADBAND_STEP_PU
        )
        if np.isnan(deadbands_pu).any():
            raise InputError("the grid has no solution without a plan; give deadband_pu")
    for row, deadband_pu, band in zip(
        rows, deadbands_pu.round(9), bands_pu(conditions[0], rows), strict=True
    ):
        low, high, step, middle = LOWEST_PU, HIGHEST_PU, STEP_PU, round(band.mean(), 9)
        if (given := planning.regulators) is not None:
            low, high, step = given.min or 0, given.max or 0, given.step
            steps = (np.clip(band.mean(), low, high) - low) / (step or 1)
            middle = round(low + (np.floor(steps + 1e-9) * step if step else steps), 9)
        elif planning.set_points_by_limits:
            room = max(np.floor((np.ptp(band) - deadband_pu) / 2 / step + 1e-9), 0) * step
            low, high = round(middle - room, 9), round(middle + room, 9)
        found.append((Range(row, middle, low, high, step), float(deadband_pu)))
    return found
