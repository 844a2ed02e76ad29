"""What new devices that follow the voltage have in common."""

import numpy as np

from plf_core import Network
from plf_core.arrays import FloatArray, IntArray
from plf_core.errors import InputError
from plf_core.formats.tables.rows import Row
from plf_core.network.additions import with_compensators
from plf_core.network.tables.regulators import Compensators
from plf_core.powerflow.input_map import Effect, Target
from rpp.planning.model.device import Device, LaneInputs
from rpp.study.setup import Setup

# A new device's set points do not follow the limits, so a looser limit takes no plan away.
LOWEST_PU, HIGHEST_PU, STEP_PU = 0.9, 1.1, 0.005


def bands_pu(setup: Setup, rows: list[int]) -> FloatArray:
    """(rows, 2): each bus's limits in the study, or else in the case."""
    buses, limits = setup.case.buses, setup.limits
    bands = np.c_[buses.vm_min_pu, buses.vm_max_pu]
    own = limits.outputs.columns("vm_pu")
    bands[limits.outputs.rows["vm_pu"]] = np.c_[limits.lower[own], limits.upper[own]]
    return bands[rows].clip(LOWEST_PU, HIGHEST_PU)


def with_continuous(
    network: Network,
    device: Device,
    values: FloatArray,
    chosen: IntArray,
    **columns: float,
) -> Network:
    """With the chosen elements as compensators, which have these further columns."""
    if not chosen.size:
        return network
    buses = network.buses.number[device.rows]
    rows = [{"bus": buses[n], "rating_mvar": values[n], **columns} for n in chosen.tolist()]
    vm_set_pu, deadband_pu = np.array(device.voltage_controls(values))[chosen].T
    return with_compensators(network, Compensators.of_rows(rows), vm_set_pu, deadband_pu, "planned")


def continuous_inputs(network: Network, device: Device) -> LaneInputs:
    """For the regulators that `with_continuous` adds to this grid."""
    rows = range(len(network.regulators), len(network.regulators) + device.rows.size)
    targets = [Target.RATING, *[Target.REGULATOR] * bool(device.set_points)]
    return LaneInputs([[Effect(target, row, 1)] for target in targets for row in rows])


def check_setting(row: Row, name: str, own: float, key: str) -> None:
    """The study gives this setting, so a plan with another is not the one that would be tested."""
    if row.cells.get(name) and abs((given := row.number(name, within=(0, 2))) - own) > 1e-6:
        raise InputError(f"{name} is {given:g}, but the study gives {own:g}; set it in plan.{key}")
