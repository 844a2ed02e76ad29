"""New capacitors."""

from rpp.planning.model.device import Kind
from rpp.planning.model.devices.banks import RELAY, NewBanks


class Capacitors(NewBanks):
    KIND = Kind("capacitor", "Mvar", "capacitor", reactive="capacitive")
    SET_POINT_KIND = RELAY


DEVICE = Capacitors
