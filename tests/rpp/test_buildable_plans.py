"""The rules that make a plan one that can be bought and operated."""

import itertools
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rpp
from plf_core import read_case
from plf_core.formats.matpower_reader import parse_case
from tests.support import dense_admittance, edited, textbook_voltages

pytestmark = pytest.mark.filterwarnings("ignore::plf_core.ModelWarning")
BOTH_SEARCHES = pytest.mark.parametrize("exhaustive", [True, False])
TAPS = {"min": 0.9, "max": 1.1, "step": 0.025}
# Branches 1 and 2 are parallel. Branch 4 feeds nothing.
SUBSTATION = """mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 110 1 1.1 0.9
           2 1 20 12 0 0 1 1 0 20 1 1.1 0.9
           3 1 8 5 0 0 1 1 0 20 1 1.1 0.9
           4 1 0 0 0 0 1 1 0 10 1 1.1 0.9
           5 1 6 4 0 0 1 1 0 10 1 1.1 0.9];
mpc.gen = [1 0 0 Inf -Inf 1 100 1 Inf 0];
mpc.branch = [1 2 0.01 0.3 0 0 0 0 1 0 1
              1 2 0.01 0.3 0 0 0 0 1 0 1
              2 3 0.2 0.2 0 0 0 0 0 0 1
              1 4 0.01 0.3 0 0 0 0 1 0 1
              1 5 0.1 0.9 0 0 0 0 1 0 1];"""


def study(band=(0.8, 1.2), **plan):
    return rpp.Study(
        case=parse_case(SUBSTATION, "substation"),
        limits={"vm_pu": band},
        plan={"energy_price_per_mwh": 90, **plan},
    )


def solved(network):
    """The voltages, and what the losses cost a year."""
    v = textbook_voltages(network, network.buses.p_load_mw[None], network.buses.q_load_mvar[None])
    loss_mw = 100 * (v * (v @ dense_admittance(network).T).conj()).real.sum()
    return np.abs(v[0]), 8760 * 90 * loss_mw


def sizes(*pairs):
    return [{"mvar": mvar, "cost": cost} for mvar, cost in pairs]


@BOTH_SEARCHES
def test_catalogues_by_level_and_by_site_give_the_best_of_all_plans(exhaustive):
    banks = {
        "kv": [20, 10],
        "catalogue": sizes((2, 3000), (5, 4000), (9, 30_000)),
        "cost_per_site": 500,
        "at": [
            {"kv": 10, "catalogue": sizes((1, 900), (3, 1500))},
            {"buses": [2], "cost_per_site": 1000},
        ],
    }
    own = study(capacitors=banks, exhaustive=exhaustive)
    network, low = own.case, {0: 0, 1: 1400, 3: 2000}
    costs = [{0: 0, 2: 4000, 5: 5000, 9: 31_000}, {0: 0, 2: 3500, 5: 4500, 9: 30_500}, low, low]
    profits = {
        plan: solved(network)[1]
        - solved(edited(network, "buses", bs_mvar=np.array([0.0, *plan])))[1]
        - sum(each[size] for each, size in zip(costs, plan, strict=True))
        for plan in itertools.product(*costs)
    }
    best, result = max(profits, key=profits.get), rpp.plan(own)
    assert np.count_nonzero(best) >= 2
    assert tuple(result.planned_case.buses.bs_mvar[1:]) == best
    assert result.annual_profit == pytest.approx(profits[best], rel=1e-5)


def test_candidates_by_level():
    banks = {"kv": 10, "max_mvar": 4, "step_mvar": 1, "cost_per_mvar": 1}
    assert rpp.plan(study(capacitors=banks)).capacitors.bus.tolist() == [5]


@BOTH_SEARCHES
def test_a_tap_that_gains_nothing_stays(exhaustive):
    result = rpp.plan(study(taps=TAPS, exhaustive=exhaustive))
    assert result.planned_case.branches.tap_ratio[[0, 1, 3, 4]].tolist() == [0.9, 0.9, 1, 0.9]


@BOTH_SEARCHES
def test_parallel_transformers_move_together_or_get_a_warning(exhaustive):
    # Bus 2 fits this band only between two of their common steps.
    apart = study((0.8, 1.2), taps=TAPS, exhaustive=exhaustive).replace(
        limits={"voltage_buses": [2], "vm_pu": [0.98, 0.99]}
    )
    with pytest.warns(rpp.ModelWarning, match="splits parallel transformers"):
        result = rpp.plan(apart)
    assert result.status == "verified"
    assert np.ptp(result.planned_case.branches.tap_ratio[:2]) > 0
    together = apart.replace(plan={"taps": {"together": True}})
    tied = rpp.plan(together)
    assert tied.status == "infeasible"
    assert np.ptp(tied.planned_case.branches.tap_ratio[:2]) == 0
    given = rpp.verify(together, result.plan)
    assert given.status == "unverified"
    assert "taps.together" in " ".join(given.reasons)


@BOTH_SEARCHES
def test_a_tap_moves_only_if_that_pays_for_the_work(exhaustive):
    network = study(taps=TAPS).case
    gains = [
        solved(network)[1] - solved(edited(network, "branches", tap_ratio=np.array(ratios)))[1]
        for ratios in ([0.9, 0.9, 1, 1, 1], [1, 1, 1, 1, 0.9])
    ]
    cost = (gains[0] / 2 + gains[1]) / 2
    assert gains[1] < cost < gains[0] / 2
    taps = {**TAPS, "together": True, "cost_per_move": cost}
    result = rpp.plan(study(taps=taps, exhaustive=exhaustive))
    assert result.planned_case.branches.tap_ratio[[0, 1, 3, 4]].tolist() == [0.9, 0.9, 1, 1]
    assert result.annual_profit == pytest.approx(gains[0] - 2 * cost, rel=1e-5)


@BOTH_SEARCHES
@pytest.mark.parametrize(("most", "moved"), [(0, []), (1, [5]), (2, [1, 2]), (3, [1, 2, 5])])
def test_a_cap_on_the_taps_that_move(exhaustive, most, moved):
    taps = {**TAPS, "together": True, "max_moved": most}
    plan = rpp.plan(study(taps=taps, exhaustive=exhaustive)).plan
    assert plan.element[plan.value != plan.before].tolist() == moved


@BOTH_SEARCHES
def test_a_capacitor_and_a_reactor_never_share_a_bus(exhaustive):
    # Together they would make the 5 Mvar that suit bus 3 best.
    result = rpp.plan(
        study(
            capacitors={"buses": [3], "catalogue": sizes((12, 1))},
            reactors={"buses": [3], "catalogue": sizes((7, 1))},
            exhaustive=exhaustive,
        )
    )
    assert result.status == "verified"
    assert len(result.plan) <= 1


def test_a_given_plan_is_held_to_the_catalogue_and_warned_of_devices_that_cancel():
    offer = {"buses": [3], "catalogue": sizes((2, 10), (6, 20))}
    own = study(capacitors=offer, reactors=offer)
    plan = pd.DataFrame({"control": ["capacitor", "reactor"], "element": 3, "value": [6, 2]})
    with pytest.warns(rpp.ModelWarning, match="at bus 3 cancel"):
        assert rpp.verify(own, plan).investment == 30
    with pytest.raises(rpp.InputError, match="no price for 4 Mvar; give one of 2, 6"):
        rpp.verify(own, plan.assign(value=[4, 0]))


@BOTH_SEARCHES
def test_a_bank_from_a_catalogue_has_one_size_in_all_periods(exhaustive):
    banks = {"buses": [3], "per_period": True, "catalogue": sizes((2, 10), (6, 20))}
    periods = [{"name": "peak", "hours": 4380}, {"name": "low", "hours": 4380, "load_scale": 0.3}]
    own = study(capacitors=banks, exhaustive=exhaustive).replace(periods=periods)
    result = rpp.plan(own)
    assert result.plan.value.tolist() == [6, 0]
    assert "one size" in rpp.verify(own, result.plan.assign(value=[6, 2])).reason


def test_one_prohibitive_price_does_not_blur_the_others():
    offer = {"buses": [3], "catalogue": sizes((2, 10), (6, 20), (9, 1e13))}
    assert rpp.plan(study(capacitors=offer)).capacitors.q_mvar.tolist() == [6]


@pytest.mark.parametrize("reaches", [(9, 1), (1, 9), (9, 0)])
def test_parallel_tap_changers_keep_to_the_positions_that_they_share(reaches):
    import pandapower as pp

    net = pp.create_empty_network()
    high, low = pp.create_buses(net, 2, [110, 20])
    pp.create_ext_grid(net, high)
    pp.create_load(net, low, 30, 15)
    for reach in reaches:
        pp.create_transformer(net, high, low, "25 MVA 110/20 kV")
        net.trafo.loc[len(net.trafo) - 1, ["tap_min", "tap_max"]] = -reach, reach
    if not reaches[1]:
        net.trafo.loc[1, ["tap_min", "tap_max", "tap_step_percent", "tap_pos"]] = np.nan
    banks = {"catalogue": sizes((1, 1))}
    plan = {"objective": "voltage-deviation", "taps": {"together": True}, "capacitors": banks}
    result = rpp.plan(rpp.Study(case=net, limits={"vm_pu": [0.9, 1.1]}, plan=plan))
    assert result.apply_to(net).trafo.tap_pos.fillna(0).tolist() == [-min(reaches)] * 2


def test_a_parallel_pair_that_is_apart_may_stay_where_moves_cost():
    own = study(taps={**TAPS, "together": True, "cost_per_move": 1e7})
    ratios = [0.97, 0.978, 1, 1, 1]
    result = rpp.plan(own.replace(case=edited(own.case, "branches", tap_ratio=np.array(ratios))))
    assert result.planned_case.branches.tap_ratio.tolist() == pytest.approx(ratios)
    assert (result.status, result.investment) == ("verified", 0)


def test_continuous_taps_move_together_under_slsqp():
    own = study(taps={"min": 0.9, "max": 1.1, "together": True})
    assert rpp.plan(own, "slsqp").planned_case.branches.tap_ratio[:2] == pytest.approx(0.9)


@pytest.mark.parametrize("max_mvar", [20, 99_999])
def test_no_bank_moves_its_bus_by_more_than_the_allowed_step(max_mvar):
    banks = {
        "max_mvar": max_mvar,
        "step_mvar": 0.25,
        "cost_per_mvar": 0,
        "max_voltage_step_pu": 0.01,
    }
    own = study(capacitors={**banks, "buses": [2, 3, 5]})
    result = rpp.plan(own)
    assert len(result.capacitors) == 3
    for bus, mvar in result.capacitors[["bus", "q_mvar"]].to_numpy():
        row = int(bus) - 1
        steps_pu = [
            solved(edited(own.case, "buses", bs_mvar=size * np.eye(5)[row]))[0][row]
            - solved(own.case)[0][row]
            for size in (mvar, mvar + 0.25)
        ]
        assert steps_pu[0] <= 0.01 < steps_pu[1]


@pytest.mark.parametrize(
    ("rules", "cause"),
    [
        ("capacitors = {max_mvar = 1, catalogue = [{mvar = 2, cost = 1}]}", "above max_mvar"),
        ("capacitors = {catalogue = [{mvar = 2, cost = 1}, {mvar = 2, cost = 3}]}", "twice"),
        ("capacitors = {cost_per_mvar = 1, catalogue = [{mvar = 2, cost = 1}]}", "has the prices"),
        ("capacitors = {step_mvar = 1, catalogue = [{mvar = 2, cost = 1}]}", "has the sizes"),
        ("capacitors = {kv = 66, catalogue = [{mvar = 2, cost = 1}]}", "at 66 kV"),
        ("capacitors = {at = [{kv = 20, max_mvar = 2, cost_per_mvar = 1}]}", "at bus 4: nothing"),
        (
            "capacitors = {catalogue = [{mvar = 2, cost = 1}], at = [{kv = 10, max_mvar = 1}]}",
            "above max_mvar",
        ),
        (
            "capacitors = {max_voltage_step_pu = 0.001, catalogue = [{mvar = 9, cost = 1}]}",
            "even the smallest size",
        ),
        (
            "capacitors = {catalogue = [{mvar = 2, cost = 1}], at = [{kv = 10, step_mvar = 1}]}",
            "has the sizes",
        ),
        ("statcoms = {step_mvar = 1, catalogue = [{mvar = 2, cost = 1}]}", "has the sizes"),
        ("taps = {branches = [1], min = 0.9, max = 1.1, together = true}", "cannot move together"),
        ("taps = {min = 0.9, max = 0.95, max_moved = 1}", "more taps must move"),
    ],
)
def test_contradictory_rules_are_refused_with_their_cause(command, rules, cause):
    Path("grid.m").write_text(SUBSTATION)
    Path("rules.toml").write_text(
        f'case = "grid.m"\nlimits.vm_pu = [0.9, 1.1]\n[plan]\nobjective = "loss"\n{rules}\n'
    )
    done = command("plan rules.toml")
    assert done.exit_code == 2
    assert cause in " ".join(done.stderr.split())


@pytest.mark.parametrize("case", ["radial33", "ieee30"])
def test_a_first_study_has_the_rules_and_sizes_that_its_grid_can_take(command, case):
    command(f"init {case} --out first.toml")
    plan = tomllib.loads(Path("first.toml").read_text())["plan"]
    load_mvar = read_case(case).buses.q_load_mvar.sum()
    offered = pd.DataFrame(plan["capacitors"]["catalogue"]).mvar
    assert offered.between(load_mvar / 200, load_mvar / 2).all()
    assert plan["capacitors"]["max_voltage_step_pu"] == 0.03
    assert "together = true" in Path("first.toml").read_text()
