"""New STATCOMs, whose limit is a current."""

from rpp.planning.model.device import Kind
from rpp.planning.model.devices.compensators import NewCompensators


class Statcoms(NewCompensators):
    KIND = Kind("statcom", "Mvar", "STATCOM", reactive="both")
    SET_POINT_KIND = Kind("statcom_set_point", "p.u.", "set point", "own set point")
    IS_STATCOM = True


DEVICE = Statcoms
