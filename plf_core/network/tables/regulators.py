"""What regulates a voltage, other than a generator at its own bus."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from plf_core.arrays import BoolArray, FloatArray, IntArray
from plf_core.network.tables.main import Table, column

USUAL_DEADBAND_STEPS = 1.5  # for a tap whose deadband is not given: a step may exceed its rating


class Device(IntEnum):
    """In the order in which they act."""

    GENERATOR = 1
    COMPENSATOR = 2
    TAP = 3
    BANK = 4

    @property
    def kind(self) -> str:
        """What its element is called."""
        return "branch" if self == Device.TAP else self.name.lower()


class Side(IntEnum):
    """Of a transformer: the end beyond which the bus that its tap regulates lies."""

    NEARER = 0
    FROM = 1
    TO = 2


@dataclass(frozen=True, eq=False)
class Regulators(Table):
    """Each row's `element`, counted from 1 in its `device`'s table, regulates `bus`.

    Rows with one `group` other than 0 move together. Generators at one bus give its Q by their
    `share`. A row that `acts` does so even where the controls are fixed. A tap that
    regulates neither of its own ends moves as if its bus lay on that `side`.

    A compensator on standby gives no Q until its voltage is more than `standby_below_pu` under its
    band, or `standby_above_pu` over it. It then holds that edge of the band.
    """

    label = "regulator"
    device: IntArray = column(int)
    element: IntArray = column(int)
    bus: IntArray = column(int)
    vm_set_pu: FloatArray = column()
    deadband_pu: FloatArray = column(usual=0.0)  # its whole width
    continuous: BoolArray = column(bool, usual=False)
    group: IntArray = column(int, usual=0)
    share: FloatArray = column(usual=1.0)
    acts: BoolArray = column(bool, usual=False)
    side: IntArray = column(int, usual=Side.NEARER)
    standby: BoolArray = column(bool, usual=False)
    standby_below_pu: FloatArray = column(usual=0.0)
    standby_above_pu: FloatArray = column(usual=0.0)

    def _check_rows(self) -> None:
        self.refuse(
            ~np.isin(self.device, list(Device)), "the device is {}; give 1 to 4", self.device
        )
        self.refuse(self.vm_set_pu <= 0, "the set point is {:g}; make it positive", self.vm_set_pu)
        self.refuse(self.deadband_pu < 0, "the deadband is negative; correct it")
        self.refuse(self.share <= 0, "the share is {:g}; make it positive", self.share)
        self.refuse(~np.isin(self.side, list(Side)), "the side is {}; give 0 to 2", self.side)

    def rows_of(self, device: Device) -> IntArray:
        """The 0-based rows of this device's table that have a regulator."""
        return self.element[self.device == device] - 1

    def acting_rows(self, device: Device) -> IntArray:
        return self.element[(self.device == device) & self.acts] - 1


@dataclass(frozen=True, eq=False)
class Compensators(Table):
    """SVCs, whose limits are susceptances, and STATCOMs, whose limits are currents.

    At 1 p.u., Q lies between the two shares of the rating. At its rated current, the voltage is
    `slope_pu` under the set point.
    """

    label = "compensator"
    bus: IntArray = column(int)
    is_statcom: BoolArray = column(bool)
    rating_mvar: FloatArray = column()
    slope_pu: FloatArray = column(usual=0.0)
    least_share: FloatArray = column(usual=-1.0)
    most_share: FloatArray = column(usual=1.0)

    def _check_rows(self) -> None:
        self.refuse(self.rating_mvar < 0, "the rating is negative; correct it")
        self.refuse(self.slope_pu < 0, "the slope is negative; correct it")
        self.refuse(self.least_share >= self.most_share, "its Q range is empty; correct it")
