"""A study of several periods, as one study for each."""

from dataclasses import replace

import numpy as np

from plf_core import Network
from plf_core.network.topology import Topology
from rpp.study.schema import Period, Study


def study_in(study: Study, period: Period) -> Study:
    """Its loads follow the study's, and override them. Its wind and PV replace the study's."""
    changes = {
        key: getattr(period, key) for key in ("wind", "pv") if getattr(period, key) is not None
    }
    changes["wind"], changes["pv"] = (
        [
            block.replace(rated_mw=block.rated_mw * scale)
            for block in changes.get(key, getattr(study, key))
            if scale
        ]
        for key, scale in (("wind", period.wind_scale), ("pv", period.pv_scale))
    )
    loads = [
        block.replace(scale=block.scale * period.load_scale)
        if block.relative_to == "absolute"
        else block
        for block in study.loads
    ]
    return study.replace(periods=(), loads=(*loads, *period.loads), **changes)


def network_in(network: Network, topology: Topology, period: Period) -> Network:
    buses, units = network.buses, network.generators
    scaled = network.with_loads(
        buses.p_load_mw * period.load_scale, buses.q_load_mvar * period.load_scale
    )
    p_mw = units.p_mw * np.where(topology.live_generators, period.generation_scale, 1)
    return replace(scaled, generators=replace(units, p_mw=p_mw))
