"""Random small pandapower nets with every kind of element, and pandapower's answers for them."""

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower.control.util.auxiliary import create_q_capability_characteristics_object

from plf_core import PowerFlow
from tests.support import voltages

SIDES = ("hv", "mv", "lv")


def random_net(rng):
    """A 110 kV ring feeds a 20 kV feeder, and a three-winding transformer."""
    net = pp.create_empty_network(sn_mva=rng.choice([1, 100]))
    indices = np.sort(rng.choice(30, 10, replace=False))
    pp.create_buses(net, 10, [110] * 4 + [20] * 5 + [10], index=indices, name=list("ABCDEFGHIJ"))
    a, b, c, d, e, f, g, h, i, j = indices
    pp.create_ext_grid(net, a, vm_pu=rng.uniform(1, 1.03), va_degree=(angle := rng.uniform(-9, 9)))
    pp.create_ext_grid(net, c, 1.01, angle + rng.uniform(-1, 1), in_service=rng.random() < 0.5)
    _add_lines(net, rng, [a, b, c, d, e, f, h], [b, c, d, a, f, g, i])
    pp.create_switch(net, g, h, "b", z_ohm=rng.choice([0, 0, 0.1]))
    pp.create_switch(net, i, 6, "l", closed=False)
    pp.create_impedance(net, b, d, 0.01, 0.1, 100, gf_pu=0.001, bt_pu=0.01)
    _add_two_windings(net, rng, b, e)
    _add_three_windings(net, rng, c, i, j)
    _add_injectors(net, rng, [b, f, g, g, h, i, j])
    _add_generator(net, rng, d)
    _add_banks(net, rng, g, i)
    pp.create_ward(net, b, *rng.uniform(0, 2, 4))
    pp.create_xward(net, j, *rng.uniform(0, 0.5, 4), 0, 20, 1.0, in_service=rng.random() < 0.3)
    if rng.random() < 0.3:
        ranges = {
            f"{m}_q_{end}_mvar": q
            for m, q in (("min", -900), ("max", 900))
            for end in ("from", "to")
        }
        pp.create_dcline(net, a, b, 5, 2, 0.1, net.ext_grid.vm_pu[0], 1.01, **ranges)
    return net


def _add_lines(net, rng, starts, ends):
    count = len(starts)
    pp.create_lines_from_parameters(
        net,
        starts,
        ends,
        length_km=rng.uniform(1, 3, count) * np.where(np.arange(count) < 4, 10, 1),
        r_ohm_per_km=rng.uniform(0.1, 0.3, count),
        x_ohm_per_km=rng.uniform(0.2, 0.4, count),
        c_nf_per_km=rng.uniform(0, 100, count),
        g_us_per_km=rng.uniform(0, 1, count),
        max_i_ka=0.4,
        df=rng.choice([1, 0.8], count),
        parallel=rng.integers(1, 4, count),
    )


def _changer(rng, sides):
    kind = rng.choice(["Ratio", "Ratio", "Symmetrical", "Tabular", None])
    return {
        "tap_side": rng.choice(sides),
        "tap_changer_type": kind,
        "tap_neutral": (neutral := rng.choice([0, 5])),
        **{
            "tap_min": neutral - 3,
            "tap_max": neutral + 3,
            "tap_pos": neutral + rng.integers(-2, 3),
        },
        "tap_step_percent": rng.choice([1.25, -1.5]),
        "tap_step_degree": rng.choice([0, 0, 20]),
        "tap_dependency_table": kind == "Tabular",
    }


def _add_table(net, rng, number, changer, impedances):
    steps = np.arange(changer["tap_min"], changer["tap_max"] + 1)
    table = pd.DataFrame(
        {
            "id_characteristic": number,
            "step": steps,
            "voltage_ratio": 0.95 + rng.uniform(0.005, 0.02, steps.size).cumsum(),
            "angle_deg": rng.uniform(-1, 1, steps.size),
            **{
                name: usual * rng.uniform(0.9, 1.1, steps.size)
                for name, usual in impedances.items()
            },
        }
    )
    net["trafo_characteristic_table"] = pd.concat(
        [net.get("trafo_characteristic_table"), table], ignore_index=True
    )


def _add_two_windings(net, rng, high, low):
    changer, impedances = _changer(rng, ["hv", "lv"]), {"vk_percent": 12, "vkr_percent": 0.4}
    pp.create_transformer_from_parameters(
        net,
        high,
        low,
        sn_mva=25,
        vn_hv_kv=rng.choice([110, 112]),
        vn_lv_kv=rng.choice([20, 20.5]),
        pfe_kw=rng.uniform(0, 40),
        i0_percent=rng.uniform(0, 0.5),
        shift_degree=rng.choice([0, 150]),
        parallel=rng.integers(1, 3),
        id_characteristic_table=0,
        name="Main",
        **changer,
        **impedances,
    )
    _add_table(net, rng, 0, changer, impedances)


def _add_three_windings(net, rng, *buses):
    changer = _changer(rng, SIDES)
    impedances = {f"vk_{side}_percent": rng.uniform(8, 12) for side in SIDES}
    impedances |= {f"vkr_{side}_percent": rng.uniform(0.2, 0.4) for side in SIDES}
    pp.create_transformer3w_from_parameters(
        net,
        *buses,
        *(110, rng.choice([20, 20.5]), 10),
        *(40, 25, 15),
        pfe_kw=rng.uniform(0, 40),
        i0_percent=rng.uniform(0, 0.5),
        shift_lv_degree=rng.choice([0, 150]),
        tap_at_star_point=rng.random() < 0.4,
        id_characteristic_table=1,
        name="Tertiary",
        **changer,
        **impedances,
    )
    _add_table(net, rng, 1, changer, impedances)


def _add_injectors(net, rng, buses):
    def drawn(low, high):
        return rng.uniform(low, high, len(buses))

    shares = {
        f"const_{part}_{power}_percent": drawn(0, 50) * (drawn(0, 1) < 0.5)
        for part in "iz"
        for power in "pq"
    }
    pp.create_loads(net, buses, drawn(1, 4), drawn(0.5, 2), scaling=drawn(0.5, 1), **shares)
    ranges = {"min_q_mvar": -0.5, "max_q_mvar": 0.5}
    pp.create_sgens(net, buses, drawn(0, 2), drawn(-1, 1), in_service=drawn(0, 1) < 0.5, **ranges)
    pp.create_storage(net, rng.choice(buses), rng.uniform(-1, 1), 5, q_mvar=0.2)
    pp.create_motor(net, rng.choice(buses), 0.4, 0.85, efficiency_percent=90, loading_percent=80)


def _add_generator(net, rng, bus):
    ranges = {"min_q_mvar": -rng.uniform(2, 40), "max_q_mvar": rng.uniform(2, 40)}
    pp.create_gen(net, bus, rng.uniform(5, 25), rng.uniform(1, 1.03), **ranges)
    if rng.random() < 0.5:
        net["q_capability_curve_table"] = pd.DataFrame(
            {
                "id_q_capability_curve": 0,
                "p_mw": [0, 15, 30],
                "q_min_mvar": [-20, -12, -2],
                "q_max_mvar": [25, 15, 3],
            }
        )
        net.gen["id_q_capability_characteristic"] = pd.array([0], dtype="Int64")
        net.gen["curve_style"] = "straightLineYValues"
        create_q_capability_characteristics_object(net)


def _add_banks(net, rng, first, second):
    pp.create_shunt(net, first, -0.5, p_mw=rng.choice([0, 0.002]), step=1, max_step=3, vn_kv=21)
    pp.create_shunt(net, first, rng.choice([0.7, -0.8]), step=0, max_step=2)
    pp.create_shunt(
        net, second, 0, step=1, max_step=3, step_dependency_table=True, id_characteristic_table=0
    )
    net["shunt_characteristic_table"] = pd.DataFrame(
        {"id_characteristic": 0, "step": [1, 2, 3], "q_mvar": [-0.3, -1, -1.2], "p_mw": 0.0}
    )


def their_loss_mw(net):
    switches = net.res_switch.reindex(columns=["p_from_mw", "p_to_mw"])[net.switch.et == "b"]
    kinds = ("line", "trafo", "trafo3w", "impedance")
    return sum(net[f"res_{kind}"].pl_mw.sum() for kind in kinds) + switches.sum().sum()


def assert_solves_as_pandapower(network, net, q_limits="ignore"):
    """Voltages, losses and loadings. Returns pandapower's loss in MW."""
    pp.runpp(
        net, tolerance_mva=1e-9, numba=False, max_iteration=50, enforce_q_lims=q_limits == "enforce"
    )
    flows = PowerFlow(network, q_limits).solve(
        quantities=["vm_pu", "va_degree", "loss_mw", "loading_percent"]
    )
    theirs = net.res_bus.vm_pu * np.exp(1j * np.radians(net.res_bus.va_degree))
    ours = voltages(flows)[0, network.bus_rows(net.bus.index + 1)]
    np.testing.assert_allclose(ours, theirs, atol=1e-6, rtol=0)
    np.testing.assert_allclose(flows["loss_mw"].item(), their_loss_mw(net), rtol=1e-5)
    first, loading = len(net.line) + len(net.trafo), np.nan_to_num(flows["loading_percent"][0])
    windings = loading[first : first + 3 * len(net.trafo3w)].reshape(3, -1)
    theirs = [net[f"res_{kind}"].loading_percent.fillna(0) for kind in ("line", "trafo", "trafo3w")]
    np.testing.assert_allclose(
        np.r_[loading[:first], windings.max(axis=0)], np.concatenate(theirs), atol=1e-3
    )
    return their_loss_mw(net)
