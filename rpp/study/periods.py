"""A study of several periods, as one study for each."""

import numpy as np

from plf_core import Network
from plf_core.network.selection import static_generator_rows
from plf_core.network.topology import Topology
from rpp.study.schema import Period, Study


def study_in(study: Study, period: Period) -> Study:
    """Its loads follow the study's, and override them. Its wind and PV replace the study's."""
    changes = {
        key: getattr(period, key) for key in ("wind", "pv") if getattr(period, key) is not None
    }
    changes["wind"], changes["pv"] = (
        [
            block.replace(scale=block.scale * scale)
            for block in changes.get(key, getattr(study, key))
            if scale or block.static_generators is not None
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


def network_in(network: Network, topology: Topology, study: Study, period: Period) -> Network:
    if period.static_generation_scale != 1:
        static, scale = network.static_generators, period.static_generation_scale
        own = ~np.isin(np.arange(len(static)), _random_static_rows(network, topology, study))
        scales = np.where(own, scale, 1)
        network = network.with_static_generators(
            p_mw=static.p_mw * scales, q_mvar=static.q_mvar * scales
        )
    if period.load_scale != 1:
        network = network.with_load_mva(network.load_mva * period.load_scale)
    scales = np.where(topology.live_generators, period.generation_scale, 1)
    return network.with_generation(network.generators.p_mw * scales)


def _random_static_rows(network: Network, topology: Topology, study: Study) -> list[int]:
    """These follow wind_scale or pv_scale."""
    choices = [block.static_generators for block in (*study.wind, *study.pv)]
    found = [static_generator_rows(network, topology, each) for each in choices if each is not None]
    return [row for rows in found for row in rows.tolist()]
