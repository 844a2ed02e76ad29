"""Puts a study's plants, load models and ratings into a copy of the net."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import laplacian
from scipy.sparse.linalg import spsolve

from plf_core.arrays import FloatArray
from plf_core.errors import listing
from plf_core.formats.extras import library
from plf_core.formats.pandapower.injectors import ZIP_COLUMNS
from plf_core.formats.pandapower.rows import elements, set_cell
from plf_core.network.model import Network
from plf_core.network.topology import analyse_topology

_Q_TOLERANCE = 1e-5  # as a share of a plant's rating
_USUAL_ITERATIONS = 30  # of pandapower's controllers, unless runpp is given max_iter
_GAIN_MARGIN = 1.25  # on an estimate that leaves out resistances, and units at their Q limits

Curve = tuple[tuple[float, float], ...]  # p.u. voltage, and Mvar given per rated MW


class PlantSetting(NamedTuple):
    """A new plant gives `p_mw`. One of the net's keeps its own P, times `scale`."""

    kind: str
    bus: int
    rated_mw: float
    p_mw: float
    static_row: int | None
    scale: float
    q_per_mw: float | None  # None keeps the net's Q
    q_of_v: Curve


def set_plants(net: Any, network: Network, plants: Sequence[PlantSetting]) -> Iterator[str]:
    """Yields what the net cannot hold, as the others here do."""
    keys, following = network.annex.texts("static_generator_key"), []
    for plant in plants:
        if plant.static_row is None:
            name = f"{plant.kind} at bus {plant.bus}"
            key = f"sgen {_new_unit(net, plant, plant.p_mw, sn_mva=plant.rated_mw, name=name)}"
        else:
            key = keys[plant.static_row]
        kind, index = key.split()[0], int(key.split()[1])
        if kind != "sgen":
            yield f"The study's {plant.kind} plant is not written to {key}."
            continue
        if plant.static_row is not None and plant.scale != 1:
            set_cell(net, kind, index, "scaling", net.sgen.scaling[index] * plant.scale)
        if plant.q_per_mw is not None:
            set_cell(net, kind, index, "q_mvar", net.sgen.p_mw[index] * plant.q_per_mw)
        if plant.q_of_v and plant.rated_mw:
            # A unit of its own gives that Q, since a DERController would overwrite the user's P.
            # With the rating as its scaling, one controller serves all that have this curve.
            columns = {"sn_mva": 1, "scaling": plant.rated_mw, "name": f"Q(V) of {key}"}
            following.append((plant, _new_unit(net, plant, 0, **columns)))
    if following:
        yield from _follow_curves(net, network, following)


def _new_unit(net: Any, plant: PlantSetting, p_mw: float, **columns: Any) -> int:
    return library("pandapower", "pandapower").create_sgen(net, plant.bus - 1, p_mw, **columns)


def _follow_curves(
    net: Any, network: Network, units: Sequence[tuple[PlantSetting, int]]
) -> Iterator[str]:
    """On a steep curve a controller swings ever wider, unless its steps are damped."""
    control = library("pandapower.control", "pandapower")
    gain = _GAIN_MARGIN * _loop_gain(network, [plant for plant, _ in units])
    is_steep, damping = gain**_USUAL_ITERATIONS > _Q_TOLERANCE, 1 + gain / 2
    level = [-1, 0, 1]  # alone first, and then beside the taps and the banks
    for curve in dict.fromkeys(plant.q_of_v for plant, _ in units):
        own = [index for plant, index in units if plant.q_of_v == curve]
        vm_pu, per_mw = np.transpose(curve).tolist()
        if is_steep:
            models = library("pandapower.control.controller.DERController", "pandapower")
            model = models.QModelQVCurve({"vm_points_pu": vm_pu, "q_points_pu": per_mw})
            steps = {"damping_coef": damping, "max_q_error": _Q_TOLERANCE / damping}
            control.DERController(net, own, q_model=model, level=level, **steps)
        else:
            reads = "res_bus", "vm_pu", net.sgen.bus[own].tolist()
            shape = control.Characteristic(net, vm_pu, per_mw).index
            control.CharacteristicControl(
                net, "sgen", "q_mvar", own, *reads, shape, tol=_Q_TOLERANCE, level=level
            )
    if is_steep:
        # Each iteration leaves at most 1 - 1 / damping of the error.
        needed = math.ceil(math.log(_Q_TOLERANCE, 1 - 1 / damping))
        yield (
            "The Q(V) curves are steep for this grid, so they get a damped DERController, whose "
            "curve pandapower.to_json does not save."
            + f" Give runpp max_iter={needed}."
            * (needed > _USUAL_ITERATIONS)
        )


def _loop_gain(network: Network, plants: Sequence[PlantSetting]) -> float:
    """About how much Q the curves take back at most, for each Mvar that their plants give."""
    topology, size = analyse_topology(network), len(network.buses)
    live, slopes_pu = topology.live_branches, np.zeros(size)
    for plant in plants:
        vm_pu, per_mw = np.transpose(plant.q_of_v)
        steepest = np.abs(np.diff(per_mw) / np.diff(vm_pu)).max() * plant.rated_mw
        slopes_pu[topology.node_rows[network.bus_rows([plant.bus])]] += steepest / network.base_mva
    weights = 1 / np.abs(network.branches.x_pu[live]).clip(1e-6)
    links = coo_array((weights, (topology.from_rows[live], topology.to_rows[live])), (size, size))
    free = np.flatnonzero(topology.live_nodes & ~topology.regulated_buses)
    if not slopes_pu[free].any():
        return 0.0
    susceptance = laplacian((links + links.T).tocsr()).tocsr()[free][:, free]
    return float(np.max(spsolve(susceptance.tocsc(), slopes_pu[free])))


def set_zip_shares(net: Any, shares_by_bus: dict[int, FloatArray]) -> Iterator[str]:
    refused = []
    for load in elements(net, "load"):
        if (shares := shares_by_bus.get(load.bus())) is None:
            continue
        if (shares[:2] + shares[2:]).max() > 1 + 1e-12:
            refused.append(load.key)
            continue
        for column, share in zip(ZIP_COLUMNS, shares.tolist(), strict=True):
            set_cell(net, "load", load.index, column, round(100 * share, 10))
    if refused:
        yield f"pandapower takes no ZIP shares above 1 in all, so {listing(refused)} keeps its own."


def set_ratings(net: Any, network: Network, rating_mva: FloatArray) -> Iterator[str]:
    """A line gets another max_i_ka, and a transformer another derating factor."""
    keys, branches, refused = network.annex.texts("branch_key"), network.branches, []
    for row in np.flatnonzero(~np.isclose(rating_mva, branches.rating_mva)).tolist():
        kind, index = keys[row].split()[0], int(keys[row].split()[1])
        each_mva = rating_mva[row] / branches.circuits[row]
        if kind == "line":
            mva_per_ka = math.sqrt(3) * net.bus.vn_kv[net.line.from_bus[index]]
            set_cell(net, kind, index, "max_i_ka", each_mva / mva_per_ka / net.line.df[index])
        elif kind == "trafo":
            set_cell(net, kind, index, "df", each_mva / net.trafo.sn_mva[index])
        else:
            refused.append(keys[row])
    if refused:
        yield f"The study's rating of {listing(refused)} is not written to the net."
