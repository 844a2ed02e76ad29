"""Adds a plan's switched banks and compensators to a grid."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from plf_core import Network
from plf_core.arrays import FloatArray
from plf_core.network.additions import with_bank, with_compensators
from plf_core.network.tables.regulators import Compensators, Device, Regulators

_Q_SHARES = {"capacitor": (0, 1), "switched_capacitor": (0, 1), "reactor": (-1, 0)}


class NewDevice(NamedTuple):
    """A candidate that follows the voltage. `size` and `set_point` are variables of the plan."""

    kind: str
    bus: int
    size: int
    set_point: int | None
    vm_set_pu: float = np.nan  # where that is not planned
    deadband_pu: float = 0.0
    slope_pu: float = 0.0
    step_mvar: float = 0.0

    @property
    def is_bank(self) -> bool:
        return self.kind in _Q_SHARES

    def set_point_pu(self, values: FloatArray) -> float:
        return self.vm_set_pu if self.set_point is None else values[self.set_point]


def with_continuous_devices(
    network: Network, devices: Sequence[NewDevice], values: FloatArray
) -> Network:
    """All of them, also with no size. A bank stands there as an SVC with its deadband."""
    if not devices:
        return network
    rows = [
        {
            "bus": each.bus,
            "is_statcom": each.kind == "statcom",
            "rating_mvar": values[each.size],
            "slope_pu": each.slope_pu,
            **dict(
                zip(("least_share", "most_share"), _Q_SHARES.get(each.kind, (-1, 1)), strict=True)
            ),
        }
        for each in devices
    ]
    bands = np.array([(each.set_point_pu(values), each.deadband_pu) for each in devices])
    return with_compensators(
        network, Compensators.of_rows(rows), bands[:, 0], bands[:, 1], "planned"
    )


def with_bought_devices(
    network: Network, devices: Sequence[NewDevice], values: FloatArray
) -> Network:
    bought = [each for each in devices if values[each.size] > 0]
    for each in bought:
        if each.is_bank:
            size_mvar, sign = values[each.size], sum(_Q_SHARES[each.kind])
            levels_mvar = np.r_[np.arange(0, size_mvar - 1e-9, each.step_mvar), size_mvar]
            network = with_bank(network, each.bus, sign * levels_mvar + 0.0, name="planned")
            relay: dict[str, float] = {
                "device": Device.BANK,
                "element": len(network.banks),
                "bus": each.bus,
                "acts": True,
            }
            relay |= {"vm_set_pu": each.set_point_pu(values), "deadband_pu": each.deadband_pu}
            network = replace(
                network, regulators=network.regulators.joined(Regulators.of_rows([relay]))
            )
    return with_continuous_devices(network, [each for each in bought if not each.is_bank], values)
