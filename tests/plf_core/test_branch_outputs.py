"""Apparent power and each branch's losses."""

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pytest

import plf_core
from tests.support import random_loads

pytestmark = pytest.mark.filterwarnings("ignore")
NAMES = ["s_from_mva", "s_to_mva", "branch_loss_mw", "branch_loss_mvar"]


def test_they_agree_with_pandapower():
    net = pn.create_cigre_network_mv()
    net.switch.closed = True
    net.trafo.pfe_kw, net.trafo.i0_percent = 14.0, 0.1
    flows = plf_core.PowerFlow(plf_core.read_case(net)).solve(quantities=NAMES)
    pp.runpp(net, numba=False, tolerance_mva=1e-10)
    ends = np.r_[net.res_line.to_numpy()[:, :6], net.res_trafo.to_numpy()[:, :6]].T
    expected = [np.hypot(*ends[:2]), np.hypot(*ends[2:4]), *ends[4:]]
    for name, values in zip(NAMES, expected, strict=True):
        assert flows[name][0] == pytest.approx(values, abs=1e-5)


def test_they_add_up_where_taps_move():
    net = pn.mv_oberrhein()
    for trafo in net.trafo.index:
        pp.control.DiscreteTapControl(net, trafo, 1.0, 1.02)
    network = plf_core.read_case(net)
    flow = plf_core.PowerFlow(network, controls="automatic")
    names = [*NAMES, "loss_mw", "loss_mvar", "p_to_mw", "q_to_mvar", "tap_ratio"]
    p, q = random_loads(network, 9, 0.1)
    scales = np.linspace(0.2, 1.4, 9)[:, None]
    flows = flow.solve(scales * p, scales * q, quantities=names)
    assert np.ptp(flows["tap_ratio"], axis=0).any()
    for unit in ("mw", "mvar"):
        total = flows[f"branch_loss_{unit}"].sum(axis=1)
        assert total == pytest.approx(flows[f"loss_{unit}"].ravel(), abs=1e-5)
    assert flows["s_to_mva"] == pytest.approx(np.hypot(flows["p_to_mw"], flows["q_to_mvar"]))


def test_their_point_estimates_agree_with_samples():
    network, loads = plf_core.read_case("ieee14"), [plf_core.Loads(cv=0.1)]
    estimated, sampled = (
        plf_core.probabilistic_load_flow(
            network, loads, method=m, samples=n, quantities=NAMES, rng=np.random.default_rng(0)
        ).outputs.query("quantity in @NAMES and `mean` > 0.3")
        for m, n in (("pem7", 0), ("mc", 50_000))
    )
    assert estimated["mean"].tolist() == pytest.approx(sampled["mean"].tolist(), rel=0.01)
    assert estimated["std"].tolist() == pytest.approx(sampled["std"].tolist(), rel=0.15)
