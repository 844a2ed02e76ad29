"""New shunt reactors. A size is the Mvar absorbed."""

from rpp.planning.model.device import Kind
from rpp.planning.model.devices.banks import RELAY, NewBanks


class Reactors(NewBanks):
    KIND = Kind("reactor", "Mvar", "reactor", reactive="inductive")
    SET_POINT_KIND = RELAY._replace(name="reactor_relay")


DEVICE = Reactors
