"""What each input adds to the demand of the grid's largest island."""

from typing import NamedTuple

import numpy as np

from plf_core.arrays import BoolArray, FloatArray
from plf_core.network.topology import Topology
from plf_core.powerflow.input_map import Target
from plf_core.uncertainty.model import UncertaintyModel


class Demand(NamedTuple):
    """Each has one entry for each input, per unit of it."""

    load_mw: FloatArray
    load_mvar: FloatArray
    plants_mw: FloatArray  # with static generators and storage
    generators_mw: FloatArray

    @property
    def net_mw(self) -> FloatArray:
        return self.load_mw - self.plants_mw - self.generators_mw


def main_island(topology: Topology) -> BoolArray:
    return topology.island == np.bincount(topology.island[topology.live_buses]).argmax()


def demand_by_input(model: UncertaintyModel, topology: Topology) -> Demand:
    inside = main_island(topology)
    plants = np.array([each.bus_row for each in model.mean_equipment.plants], dtype=int)

    def total(target: Target, counts: BoolArray, unit: complex = 1) -> FloatArray:
        source, row, gain = model.input_map.onto(target)
        return np.bincount(source, (gain / unit).real * counts[row], len(model.inputs)).astype(
            float
        )

    return Demand(
        total(Target.LOAD, inside),
        total(Target.LOAD, inside, 1j),
        total(Target.INJECTION, inside) + total(Target.PLANT, inside[plants]),
        total(Target.GENERATOR, inside[topology.generator_rows] & topology.live_generators),
    )
