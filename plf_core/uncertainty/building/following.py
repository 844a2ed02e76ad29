"""Generators that follow the sources' deviations by a table of shares."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from plf_core.arrays import FloatArray, IntArray
from plf_core.errors import InputError
from plf_core.network.topology import Topology
from plf_core.powerflow.equipment import Followers
from plf_core.powerflow.input_map import InputMap, Target
from plf_core.uncertainty.building.dependence import selected
from plf_core.uncertainty.model import UncertaintyModel


def deviations_mw(model: UncertaintyModel, sources: Sequence[str]) -> FloatArray:
    """(sources, inputs): the MW that one unit of each input adds to the grid."""
    input_map, mw = model.input_map, np.zeros(len(model.inputs))
    sign = np.select(
        [input_map.target == Target.LOAD, input_map.target <= Target.GENERATOR], [-1, 1], 0
    )
    np.add.at(mw, input_map.source, sign * input_map.gain.real)
    return np.equal.outer(np.array(sources), np.array([each.name for each in model.inputs])) * mw


def following(
    model: UncertaintyModel,
    topology: Topology,
    units: IntArray,
    base_mw: FloatArray | None,
    shares: Mapping[str, Sequence[float] | FloatArray],
) -> UncertaintyModel:
    """Each unit moves against each source's deviation by its share.

    The slack takes its own by itself.
    """
    names = [each.name for each in model.inputs]
    by_source: dict[str, Sequence[float] | FloatArray] = {}
    for selector, column in shares.items():
        if len(column) != units.size or abs(sum(column) - 1) > 1e-3:
            raise InputError(f"{selector}: give one share for each generator, adding up to 1")
        by_source |= dict.fromkeys(
            [selector] if selector in names else selected(selector, model.inputs), column
        )
    table: FloatArray = np.array(list(by_source.values()), dtype=float).reshape(
        len(by_source), units.size
    )
    gains = -np.einsum("su,si->ui", table, deviations_mw(model, list(by_source)))
    is_slack = topology.slack_generators[units]
    followers = Followers(
        tuple(units.tolist()), int(units[is_slack.argmax()]), tuple(gains[is_slack].sum(axis=0))
    )
    gains[is_slack] = 0
    unit, source = np.nonzero(gains)
    input_map = InputMap(
        source, np.full(unit.size, Target.GENERATOR), units[unit], gains[unit, source] + 0j
    )
    p_mw = model.mean_network.generators.p_mw.copy()
    if base_mw is not None:
        p_mw[units] = base_mw
    model = model.with_generation(p_mw, input_map)
    model.mean_equipment = replace(model.mean_equipment, followers=followers)
    return model
