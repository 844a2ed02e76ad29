"""New static var compensators, whose limit is a susceptance."""

from rpp.planning.model.device import Kind
from rpp.planning.model.devices.compensators import NewCompensators


class Svcs(NewCompensators):
    KIND = Kind("svc", "Mvar", "SVC", reactive="both")
    SET_POINT_KIND = Kind("svc_set_point", "p.u.", "set point", "own set point")
    IS_STATCOM = False


DEVICE = Svcs
