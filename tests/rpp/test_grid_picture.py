"""Where a picture puts the buses, and how it colours them."""

import json
from dataclasses import replace

import numpy as np
import pandapower
import pandapower.networks
import pandas as pd
import pypowsybl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.colors import to_hex
from scipy.sparse import csr_array
from scipy.sparse.csgraph import shortest_path
from scipy.spatial.distance import pdist, squareform

from plf_core import read_case, write_case
from plf_core.network.model import Annex
from rpp.report.figures.layout import bus_positions, stress_layout
from rpp.report.figures.plots import ALARMS, WITHIN
from rpp.report.figures.risk_picture import risk_picture

pytestmark = pytest.mark.filterwarnings("ignore::plf_core.ModelWarning")


def links_of(nodes, pairs):
    links = np.zeros((nodes, nodes))
    for a, b in pairs:
        links[a, b] = links[b, a] = a != b
    return csr_array(links)


def with_xy(rows):
    case = read_case("ieee14")
    return replace(case, annex=Annex({**case.annex, "bus_xy": np.array(rows, dtype=float)}))


@pytest.mark.parametrize("side", [6, 32])
def test_a_lattice_is_drawn_as_one(side):
    places = np.indices((side, side)).reshape(2, -1).T
    xy = stress_layout(csr_array(squareform(pdist(places) == 1), dtype=float))
    assert np.corrcoef(pdist(xy), pdist(places))[0, 1] > 0.99


@settings(max_examples=25)
@given(st.integers(1, 25), st.lists(st.tuples(st.integers(0, 24), st.integers(0, 24)), max_size=40))
def test_any_graph_gets_places_that_are_apart(nodes, pairs):
    xy = stress_layout(links_of(nodes, [(a % nodes, b % nodes) for a, b in pairs]))
    assert xy.shape == (nodes, 2)
    assert pdist(xy).min(initial=1) > 0.05


def test_a_real_grids_distances_follow_its_links():
    case = read_case("ieee300")
    xy, is_from_file = bus_positions(case)
    ends = case.bus_rows([case.branches.from_bus, case.branches.to_bus])
    hops = shortest_path(links_of(300, ends.T), unweighted=True)
    assert not is_from_file
    assert np.corrcoef(pdist(xy), squareform(hops))[0, 1] > 0.85


def test_pandapowers_coordinates_survive_its_file_and_ours(tmp_path):
    net = pandapower.networks.case9()
    stated = [json.loads(point)["coordinates"] for point in net.bus.geo]
    net.bus.loc[8, "geo"] = "not a point"
    pandapower.to_json(net, tmp_path / "net.json")
    write_case(read_case(tmp_path / "net.json"), tmp_path / "case.m")
    xy, is_from_file = bus_positions(read_case(tmp_path / "case.m"))
    assert is_from_file
    assert xy[:8] == pytest.approx(np.array(stated[:8]), rel=0.01)
    assert xy[8] == pytest.approx(xy[[3, 7]].mean(axis=0))  # between its neighbours


def test_a_substations_position_is_that_of_its_buses(tmp_path):
    grid = pypowsybl.network.create_eurostag_tutorial_example1_network()
    grid.create_extensions("substationPosition", id="P1", latitude=48.0, longitude=2.0)
    grid.save(tmp_path / "grid.xiidm")
    assert read_case(tmp_path / "grid.xiidm").annex["bus_xy"].tolist() == [[1, 2, 48], [2, 2, 48]]


def test_degrees_are_projected_and_a_zero_for_unknown_is_passed_over():
    rows = [[bus, 10 + bus % 4 / 10, 60 + bus // 4 / 10] for bus in range(1, 14)]
    xy, _ = bus_positions(with_xy([*rows, [14, 0, 0]]))
    east, north = xy[1] - xy[0], xy[4] - xy[0]
    assert east[0] / north[1] == pytest.approx(0.5, rel=0.01)
    assert xy[13, 1] > 60


@pytest.mark.parametrize("rows", [[[1, 5, 5]], [[bus, 3, 3] for bus in range(1, 15)], [[1, 2]]])
def test_useless_coordinates_give_way_to_a_layout(rows):
    assert not bus_positions(with_xy(rows))[1]


def test_each_bus_has_the_colour_and_side_of_its_worst_limit():
    risks = pd.DataFrame(
        [
            ("vm_pu", 4, 0.001, "low"),
            ("vm_pu", 5, 0.002, "low"),
            ("vm_pu", 9, 0.5, "high"),
            ("vm_pu", 9, 0.0, ""),
            ("q_gen_mvar", 4, 0.05, "both"),  # at bus 6
        ],
        columns=["quantity", "element", "risk", "side"],
    )
    case = with_xy([[bus, 1000 * bus, 1000 * (bus % 3)] for bus in range(1, 15)])
    (figure,) = risk_picture(case, {"": risks}, 0.001, 8760).values()
    marks = [line for line in figure.axes[0].lines if line.get_linestyle() == "None"]
    order = np.unique(np.concatenate([line.get_xdata() for line in marks]))
    drawn = {
        int(np.searchsorted(order, x)) + 1: (to_hex(line.get_color()), line.get_marker())
        for line in marks
        for x in line.get_xdata()
        if to_hex(line.get_color()) in (WITHIN, *ALARMS)
    }
    assert drawn == {
        4: (WITHIN, "o"),
        5: (ALARMS[0], "v"),
        6: (ALARMS[1], "D"),
        9: (ALARMS[2], "^"),
    }
