"""New capacitors on a relay, beside fixed ones."""

from rpp.planning.model.device import Kind
from rpp.planning.model.devices.banks import RELAY, NewBanks


class SwitchedCapacitors(NewBanks):
    KIND = Kind("switched_capacitor", "Mvar", "switched capacitor", reactive="capacitive")
    SET_POINT_KIND = RELAY


DEVICE = SwitchedCapacitors
