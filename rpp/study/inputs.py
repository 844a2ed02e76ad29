"""Builds the uncertainty model that a study describes."""

import numpy as np
from scipy import stats

from plf_core import Network
from plf_core.errors import located
from plf_core.network.topology import Topology
from plf_core.uncertainty.marginals import STANDARD_NORMAL
from plf_core.uncertainty.model import RandomInput, UncertaintyModel
from plf_core.uncertainty.wind import PowerCurve, WindOutput
from rpp.study.input_schema import CURVE_EXPONENTS, Loads, Wind
from rpp.study.schema import Study
from rpp.study.selection import bus_rows


def uncertainty_model(study: Study, network: Network, topology: Topology) -> UncertaintyModel:
    block_of_bus: dict[int, Loads] = {}
    for number, block in enumerate(study.loads, 1):
        with located(f"loads[{number}].buses"):
            block_of_bus |= dict.fromkeys(bus_rows(network, topology, block.buses).tolist(), block)
    load_mva = network.buses.p_load_mw + 1j * network.buses.q_load_mvar
    inputs = []
    for row, block in sorted(block_of_bus.items()):
        load_mva[row] *= block.scale
        inputs += _load_inputs(block, row, network.buses.number[row], load_mva[row])
    for number, farms in enumerate(study.wind, 1):
        with located(f"wind[{number}].buses"):
            inputs += _wind_inputs(farms, network, topology)
    return UncertaintyModel(network.with_loads(load_mva.real, load_mva.imag), inputs)


def _load_inputs(block: Loads, row: int, bus: int, mean_mva: complex) -> list[RandomInput]:
    parts = {"load": mean_mva}
    if not block.constant_power_factor:
        parts = {"load P": complex(mean_mva.real), "load Q": 1j * mean_mva.imag}
    return [
        RandomInput(f"{name} at bus {bus}", STANDARD_NORMAL, row, block.cv * part)
        for name, part in parts.items()
        if block.cv * part != 0
    ]


def _wind_inputs(farms: Wind, network: Network, topology: Topology) -> list[RandomInput]:
    curve = farms.curve
    output = WindOutput(
        stats.weibull_min(farms.speed.shape, scale=farms.speed.scale),
        PowerCurve(curve.cut_in, curve.rated, curve.cut_out, CURVE_EXPONENTS[curve.shape]),
    )
    absorbed = np.tan(np.arccos(farms.power_factor)) * (1 if farms.reactive == "absorb" else -1)
    load_mva = farms.rated_mw * complex(-1, absorbed)
    return [
        RandomInput(f"wind at bus {network.buses.number[row]}", output, row, load_mva)
        for row in bus_rows(network, topology, farms.buses).tolist()
    ]
