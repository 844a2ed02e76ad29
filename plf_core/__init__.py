"""Grids and probability: cases, the batched AC load flow, and probabilistic load flow."""

from plf_core.controls.blocks import Bank, Compensator, Regulator
from plf_core.errors import InputError, ModelWarning
from plf_core.formats.cases import read_case
from plf_core.formats.matpower_writer import write_case
from plf_core.methods.limits import Limits
from plf_core.methods.load_flow import probabilistic_load_flow
from plf_core.methods.result import ProbabilisticFlows
from plf_core.network.model import Network
from plf_core.outages.options import Outages
from plf_core.powerflow.flows import Flows, Status
from plf_core.powerflow.solver import PowerFlow
from plf_core.uncertainty.inputs.blocks import (
    Balancing,
    Correlation,
    GeneratorStates,
    Impedances,
    Loads,
    Pv,
    SlackVoltage,
    VoltageDependence,
    Wind,
)
from plf_core.uncertainty.inputs.profiles import Profiles

__all__ = [
    "Balancing",
    "Bank",
    "Compensator",
    "Correlation",
    "Flows",
    "GeneratorStates",
    "Impedances",
    "InputError",
    "Limits",
    "Loads",
    "ModelWarning",
    "Network",
    "Outages",
    "PowerFlow",
    "ProbabilisticFlows",
    "Profiles",
    "Pv",
    "Regulator",
    "SlackVoltage",
    "Status",
    "VoltageDependence",
    "Wind",
    "probabilistic_load_flow",
    "read_case",
    "write_case",
]
