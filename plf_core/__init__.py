"""Grids and probability: cases, the batched AC load flow, and probabilistic load flow."""

from plf_core.errors import InputError, ModelWarning
from plf_core.formats.cases import read_case
from plf_core.formats.matpower_writer import write_case
from plf_core.network.model import Network
from plf_core.powerflow.flows import Flows, Status
from plf_core.powerflow.solver import PowerFlow

__all__ = [
    "Flows",
    "InputError",
    "ModelWarning",
    "Network",
    "PowerFlow",
    "Status",
    "read_case",
    "write_case",
]
