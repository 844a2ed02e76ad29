"""A user's own limits, costs and rules, beside the bundled ones and a separate load flow."""

import itertools
import json
import pickle
import threading
import tomllib
from pathlib import Path

import cloudpickle
import numpy as np
import pandas as pd
import pytest

import rpp
from plf_core.formats.matpower_reader import parse_case
from plf_core.powerflow.outputs import QUANTITIES
from plf_core.powerflow.resting_states import RestingStates
from rpp import CustomCost, CustomLimit, CustomRule
from rpp.planning.estimate import candidates
from tests.support import DATA, dense_admittance, random_loads, textbook_voltages

pytestmark = pytest.mark.filterwarnings("ignore::plf_core.ModelWarning")
BILLS = DATA / "cases" / "bills"
BANKS = {"buses": [4, 5, 9], "step_mvar": 10, "max_mvar": 30, "cost_per_mvar": 60_000}
STUDY = rpp.Study(
    case="ieee14",
    power_flow={"q_limits": "ignore"},
    loads=[{"cv": 0.1}],
    limits={"vm_pu": [0.9, 1.12], "risk": 0.02},
    plan={
        "energy_price_per_mwh": 90,
        "lifetime_years": 10,
        "discount_rate": 0,
        "capacitors": BANKS,
    },
)
NOTHING = pd.DataFrame(columns=["control", "element", "value"])
RESERVE = CustomLimit("reserve", ["q_gen_mvar"], lambda f: 50 - f["q_gen_mvar"][:, 1], lower=15)
FEE = CustomCost("fee", "q_gen_mvar", lambda f: 0.5 * f["q_gen_mvar"][:, 1] ** 2 / 50)
YARD = CustomRule("yard", lambda plan: plan.element.isin([4, 5]).sum() - 1)


def own_figures(network, count=4000):
    """The second unit's Mvar and the losses, by the textbook load flow."""
    p_mw, q_mvar = random_loads(network, count, 0.1)
    v = textbook_voltages(network, p_mw, q_mvar)
    power = network.base_mva * v * (v @ dense_admittance(network).T).conj()
    return power.imag[:, 1] + q_mvar[:, 1], power.real.sum(axis=1)


def rows_of(result, name):
    return result.risk[result.risk.quantity == name].reset_index(drop=True)


@pytest.fixture(scope="module")
def planned():
    return rpp.plan(STUDY, terms=[RESERVE, FEE, YARD])


def test_the_plan_is_the_best_of_all_by_a_separate_load_flow(planned):
    def figures(sizes):
        network = planned.case
        bs_mvar = network.buses.bs_mvar.copy()
        bs_mvar[[3, 4, 8]] += sizes
        q_mvar, loss_mw = own_figures(
            network.with_controls(bs_mvar, network.branches.tap_ratio), 500
        )
        cost = 8760 * np.mean(90 * loss_mw + 0.01 * q_mvar**2) + 6000 * sum(sizes)
        return np.mean(50 - q_mvar < 15), cost

    found = {s: figures(s) for s in itertools.product([0, 10, 20, 30], repeat=3) if not s[0] * s[1]}
    bought = tuple(dict(planned.capacitors.to_numpy()).get(bus, 0) for bus in BANKS["buses"])
    assert (planned.status, planned.search.evaluations) == ("verified", len(found))
    assert bought == min((s for s in found if found[s][0] < 0.02), key=lambda s: found[s][1])
    assert bought != min(found, key=lambda s: found[s][1])  # so the limit binds
    assert planned.annual_profit == pytest.approx(found[0, 0, 0][1] - found[bought][1], rel=0.03)
    assert planned.costs.annual_savings.sum() == pytest.approx(planned.annual_savings)


@pytest.mark.parametrize("solver", ["milp", "ga", "gsa", "mpsogsa", "nsga2", "cma-es"])
def test_every_kind_of_solver_keeps_to_the_terms(solver):
    study = STUDY.replace(plan={"exhaustive": False, "budget": 30})
    result = rpp.plan(study, solver, terms=[RESERVE, FEE, YARD])
    assert (result.status, {4, 5} <= set(result.capacitors.bus)) == ("verified", False)
    assert np.mean(50 - own_figures(result.planned_case, 1000)[0] < 15) < 0.02


def test_an_optimiser_of_your_own_meets_the_terms_in_the_problem(planned):
    plain, problem = (
        rpp.planning_problem(STUDY, terms=each) for each in ([], [RESERVE, FEE, YARD])
    )
    points = np.array([[0, 0, 0], [10, 30, 10], planned._point], dtype=float)
    assert plain.evaluate(points).violation.tolist() == [0, 0, 0]
    assert (problem.evaluate(points).violation > 0).tolist() == [True, True, False]
    assert -problem.evaluate(points).objective[2] == pytest.approx(planned.annual_profit, rel=0.03)
    assert [problem.holds(point, "test") for point in points] == [False, False, True]


def test_a_tariff_by_step_gives_the_known_best_plan():
    keys = tomllib.loads((BILLS / "by-step" / "study.toml").read_text())
    (tariff,), keys["profiles"][0]["file"] = keys.pop("tariffs"), BILLS / "year.csv"

    def bill(flows):
        p_mw, q_mvar = flows["p_gen_mw"][:, 0], flows["q_gen_mvar"][:, 0]
        beyond = (q_mvar - tariff["free_mvarh_per_mwh"] * p_mw.clip(0)).clip(0)
        return tariff["price_per_mvarh"] * beyond + tariff["export_price_per_mvarh"] * (
            -q_mvar
        ).clip(0)

    result = rpp.plan(
        rpp.Study(**keys), terms=[CustomCost("bill", ["p_gen_mw", "q_gen_mvar"], bill)]
    )
    best = pd.read_csv(BILLS / "by-step" / "best.csv").query("value > 0")
    right = json.loads((BILLS / "by-step" / "right.json").read_text())
    assert result.capacitors.to_numpy().tolist() == best[["element", "value"]].to_numpy().tolist()
    found = result.annual_profit, *result.costs.iloc[1][["annual_cost_before", "annual_cost"]]
    assert found == pytest.approx(
        [right[n] for n in ("annual_profit", "bill_before", "bill_after")], abs=1
    )


def test_a_cost_of_the_losses_equals_their_price():
    plan = pd.DataFrame({"control": ["capacitor"], "element": [4], "value": [20]})
    losses = CustomCost("losses", ["loss_mw"], lambda flows: 60 * flows["loss_mw"])
    priced = rpp.verify(STUDY, plan)
    split = rpp.verify(STUDY.replace(plan={"energy_price_per_mwh": 30}), plan, terms=[losses])
    for name in ("annual_profit", "annual_profit_standard_error", "net_present_value"):
        assert getattr(split, name) == pytest.approx(getattr(priced, name), rel=1e-9)


PERIODS = [{"name": "low", "hours": 5000, "load_scale": 0.9}, {"name": "high", "hours": 3760}]
CONTINGENCIES = {"planning": "contingencies", "states": [{"branches": [17]}, {"generators": [4]}]}
PROFILES = [{"file": BILLS / "year.csv", "sets": "load", "by": "area", "unit": "factor"}]
TWINS = {
    "plain": (STUDY, 14, 1.027),
    "tail sample": (STUDY.replace(limits={"risk": 1e-4}), 14, 1.027),
    "periods": (STUDY.replace(periods=PERIODS), 14, 1.027),
    "contingencies": (STUDY.replace(outages=CONTINGENCIES), 14, 1.0),
    "random outages": (STUDY.replace(outages={"branch_availability": 0.999}), 14, 1.027),
    "profiles": (STUDY.replace(loads=[], profiles=PROFILES), 14, 1.05),
    "regulators": (rpp.load_study("feeder_pv").replace(limits={"risk": 0.02}), 12, 1.02),
}


@pytest.mark.parametrize(("study", "bus", "lower"), TWINS.values(), ids=TWINS)
def test_a_limit_on_a_voltage_gets_the_verdict_of_the_bundled_one(study, bus, lower):
    band = {"vm_pu": [lower, 1.09], "voltage_buses": [bus]}
    twin = CustomLimit("twin", ["vm_pu"], lambda flows: flows.vm_pu[:, bus - 1], lower, 1.09)
    result = rpp.verify(study.replace(limits=band), NOTHING, terms=[twin])
    bundled, own = (
        rows_of(result, name).drop(columns=["quantity", "element", "name", "base_kv"])
        for name in ("vm_pu", "twin")
    )
    assert bundled.risk.max() > 0
    pd.testing.assert_frame_equal(own, bundled, rtol=1e-3)
    if result.violation_hours is not None:
        hours = result.violation_hours.set_index("quantity").hours
        assert hours["twin"] == hours["vm_pu"] > 0


@pytest.mark.parametrize(
    "changes",
    [
        {"periods": PERIODS},
        {"outages": CONTINGENCIES},
        {"loads": [], "profiles": PROFILES, "limits": {"risk": 1e-3}},
    ],
    ids=["periods", "contingencies", "profiles"],
)
def test_a_plan_keeps_its_limit_in_every_condition(changes):
    study = STUDY.replace(**changes, plan={"exhaustive": False})
    result = rpp.plan(study, terms=[RESERVE, FEE])
    own = rows_of(result, "reserve")
    assert (result.status, len(own)) == ("verified", len(result.conditions))
    assert own.risk_before.max() > study.limits.risk >= own.risk_upper.max()


def two_feeders():
    """Each has a regulator that the other does not affect."""
    buses = ";".join(f"{each} 0 0 1 1 0 20 1 1.1 0.9" for each in ("1 3 0 0", "2 1 8 3", "3 1 8 3"))
    branches = "1 2 0.01 0.4 0 0 0 0 0.97 0 1; 1 3 0.01 0.4 0 0 0 0 1 0 1"
    text = f"mpc.baseMVA = 100; mpc.gen = [1 0 0 99 -99 1 100 1 99 0]; mpc.bus = [{buses}];"
    band = {"vm_set_pu": 1.0, "deadband_pu": 0.05, "min": 0.91, "max": 1.09, "step": 0.015}
    return STUDY.replace(
        case=parse_case(f"{text} mpc.branch = [{branches}];", "two"),
        power_flow={"controls": "automatic"},
        regulators=[{"branches": [n], "bus": n + 1, **band} for n in (1, 2)],
        loads=[],
        plan={"capacitors": {"buses": [2]}},
    )


@pytest.mark.parametrize("are_tried", [True, False], ids=["states tried", "by margins"])
def test_a_limit_is_held_in_every_mix_of_resting_states(are_tried, monkeypatch):
    """Both regulators at one end of their bands would keep them all."""
    if not are_tried:
        monkeypatch.setattr(RestingStates, "can_be_tried", lambda flow: False)
    terms = [
        CustomLimit("apart", "vm_pu", lambda f: f.vm_pu[:, 1] - f.vm_pu[:, 2], upper=0.02),
        CustomLimit("either way", "vm_pu", lambda f: np.ptp(f.vm_pu[:, 1:], axis=1), upper=0.025),
        CustomLimit("within reach", "vm_pu", lambda f: f.vm_pu[:, 1] - f.vm_pu[:, 2], -0.06, 0.06),
        CustomLimit("off the middle", "vm_pu", lambda f: np.abs(f.vm_pu[:, 2] - 1), lower=0.01),
    ]
    result = rpp.verify(two_feeders(), NOTHING, terms=terms)
    assert result.risk.holds.tolist() == [True, True, False, False, True, False]
    if are_tried:  # the ratios 0.97 to 1 rest, in each feeder by itself
        p_mw, q_mvar = np.array([[[0, 8, 8]], [[0, 3, 3]]])
        apart = result.case.with_controls(result.case.buses.bs_mvar, np.array([0.97, 1.0]))
        gap_pu = -np.diff(np.abs(textbook_voltages(apart, p_mw, q_mvar))[0, 1:]).item()
        assert rows_of(result, "apart").band_high.item() == pytest.approx(gap_pu, abs=1e-7)


def test_a_rare_violation_in_any_unit_is_not_verified():
    """Its risk is 3e-3 by a separate load flow, and its values are far under any tolerance."""
    study = STUDY.replace(limits={"risk": 1e-4})
    q_mvar = np.quantile(
        own_figures(rpp.planning_problem(study).controls.network, 10_000)[0], 0.997
    )
    tiny = CustomLimit(
        "q", "q_gen_mvar", lambda f: 1e-12 * (f["q_gen_mvar"][:, 1] - q_mvar), upper=0
    )
    result = rpp.verify(study, NOTHING, terms=[tiny])
    assert result.status == "unverified"
    assert rows_of(result, "q").risk.item() == pytest.approx(3e-3, rel=0.4)
    assert "The value of 'q': risk" in result.reason


@pytest.mark.parametrize("case", ["ieee14", "feeder_pv"])
def test_each_quantity_that_lanes_give_is_that_of_a_load_flow_of_its_own(case, monkeypatch):
    taps = {"min": 0.95, "max": 1.05, "step": 0.01}
    study = STUDY.replace(plan={"taps": taps, "set_points": {"min": 1.0, "max": 1.05}})
    if case != "ieee14":
        study = rpp.load_study(case).replace(periods=[])

    def evaluated(names):
        terms = [
            CustomLimit(f"{name}!", name, lambda f: np.nansum(np.abs(f.values), axis=1), upper=0)
            for name in names
        ]
        problem = rpp.planning_problem(study, terms=terms)
        points = problem.space.from_unit(np.random.default_rng(0).random((3, len(problem.space))))
        return problem.evaluate(problem.space.snap(points)).constraints

    names = [name for name in QUANTITIES if name not in candidates._NOT_IN_LANES]
    in_lanes = evaluated(names)
    monkeypatch.setattr(candidates, "acts_linearly", lambda *_: False)
    np.testing.assert_allclose(in_lanes, evaluated(names), atol=1e-3, rtol=1e-3)


def test_a_rule_may_ask_for_more_and_a_plan_that_breaks_one_is_not_verified(planned):
    both = CustomRule("both", lambda plan: 2 - plan.element.isin([5, 9]).sum())
    for exhaustive in (True, False):
        result = rpp.plan(STUDY.replace(plan={"exhaustive": exhaustive}), terms=[both])
        assert (result.status, {5, 9} <= set(result.capacitors.bus)) == ("verified", True)
    for result in (
        rpp.verify(STUDY, NOTHING, terms=both),
        rpp.plan(STUDY, terms=[CustomRule("both", lambda plan: 1)]),
    ):
        assert result.status == "unverified"
        assert "does not keep to the rule 'both'" in result.reason
        assert "every limit holds, but the plan breaks the rule 'both'" in repr(result)
    barred = rpp.plan(STUDY, terms=[RESERVE, CustomRule("nothing", len)])
    assert (barred.status, barred.plan.empty) == ("infeasible", True)
    assert "bound by the rule 'nothing'" in barred.reason


def test_a_rule_gets_the_table_of_the_result(planned):
    seen = []
    spy = CustomRule("spy", lambda plan: seen.append(plan) or 0)
    rpp.planning_problem(STUDY, terms=[spy]).evaluate(planned._point[None])
    pd.testing.assert_frame_equal(seen[-1], planned.plan)


def test_other_studies_are_tried_with_the_terms():
    study = STUDY.replace(plan={"objective": "investment"})
    result = rpp.plan(study, terms=[RESERVE], explain=True)
    assert 0 < result.alternatives.investment.item() <= result.investment
    assert result.device_reasons.limit_quantity[0] == "reserve"
    assert result.device_reasons.reason[0].startswith(
        "Without it, the value of 'reserve' is too low"
    )


def test_the_files_name_the_terms_and_a_replay_asks_for_the_script(planned, tmp_path):
    name = "=<b>{0}$x^$"
    odd = CustomLimit(name, RESERVE.quantities, RESERVE.value, lower=15)
    with pytest.warns(rpp.ModelWarning, match="leaves out the limit 'reserve', the cost 'fee'"):
        tested = rpp.verify(STUDY, planned, terms=[odd, YARD])
    for result, folder in ((planned, tmp_path / "plan"), (tested, tmp_path / "verify")):
        result.write(folder, xlsx=True, latex=True)
        with pytest.raises(rpp.InputError, match="the rule 'yard', which only your script can"):
            rpp.replay(folder)
    figures = json.loads((tmp_path / "plan" / "result.json").read_text())
    assert [each["name"] for each in figures["terms"]] == ["reserve", "fee", "yard"]
    assert [each["name"] for each in figures["costs"]] == ["loss_mw", "fee"]
    assert "reserve" in (tmp_path / "plan" / "record.json").read_text()
    assert "Saving on &#39;fee&#39;" in (tmp_path / "plan" / "report.html").read_text()
    assert pd.read_csv(tmp_path / "verify" / "risk.csv").quantity.iloc[-1] == f"'{name}"
    assert "<b>{0}" not in Path(tmp_path / "verify" / "report.html").read_text()


def voltage(flows):
    return flows.vm_pu[:, 13]


FAULTS = {
    "raises": (lambda f: 1 / 0, "raised ZeroDivisionError"),
    "not asked for": (lambda f: f["loss_mw"], "loss_mw was not computed"),
    "NaN": (lambda f: np.nan * voltage(f), "gave nan in a scenario"),
    "NaN in the tail": (lambda f: np.where(voltage(f) < 1.028, np.nan, 1), "gave nan"),
    "infinite": (lambda f: np.inf * voltage(f), "gave inf"),
    "masked": (lambda f: np.ma.masked_greater(voltage(f), 0), "gave nan"),
    "all buses": (lambda f: f.vm_pu, r"the shape \(16, 14\) for 16 scenarios"),
    "one number": (lambda f: f.vm_pu.min(), r"the shape \(\)"),
    "nothing": (lambda f: None, "gave None"),
    "text": (lambda f: voltage(f).astype(str), "return real numbers"),
    "complex": (lambda f: 1j * voltage(f), "return real numbers"),
    "over time": (lambda f: voltage(f) - voltage(f).mean(), "beside other scenarios"),
}


@pytest.mark.parametrize(("function", "message"), FAULTS.values(), ids=FAULTS)
def test_a_function_that_fails_names_its_term(function, message):
    for term in (CustomLimit("mine", "vm_pu", function, 0), CustomCost("mine", "vm_pu", function)):
        with pytest.raises(rpp.InputError, match=f"the (limit|cost) 'mine' .*{message}"):
            rpp.verify(STUDY, NOTHING, terms=[term])


@pytest.mark.parametrize(
    ("excess", "message"),
    [
        (lambda plan: plan.size_mvar, "raised AttributeError"),
        (lambda plan: plan.value.max(), "gave nan; .* buys nothing"),
        (lambda plan: plan.value - 10, "gave the shape"),
        (lambda plan: len(plan) <= 1, "gave True, which could mean either"),
    ],
)
def test_so_does_a_rule(excess, message):
    with pytest.raises(rpp.InputError, match=f"the rule 'mine' {message}"):
        rpp.plan(STUDY, "ga", terms=[CustomRule("mine", excess)])


def test_a_dead_bus_after_an_outage_is_explained():
    study = STUDY.replace(outages={"planning": "contingencies", "states": [{"branches": [14]}]})
    lowest = CustomLimit("lowest", "vm_pu", lambda flows: flows.vm_pu.min(axis=1), lower=0.9)
    with pytest.raises(rpp.InputError, match=r"'lowest' after .*14.* gave nan .* no supply"):
        rpp.verify(study, NOTHING, terms=[lowest])
    cost = CustomCost("lowest", "vm_pu", lowest.value)  # which counts only in the intact grid
    assert rpp.verify(study, NOTHING, terms=[cost]).annual_savings == 0


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: CustomLimit("a", "vm", voltage, 1), "'a': unknown quantity 'vm'; .*vm_pu"),
        (lambda: CustomLimit("a", [], voltage, 1), "quantities is empty"),
        (lambda: CustomLimit("a", "vm_pu", voltage), "limits nothing"),
        (lambda: CustomLimit("a", "vm_pu", voltage, 2, 1), "lower is above upper"),
        (lambda: CustomLimit("a", "vm_pu", voltage, np.nan), "lower is nan"),
        (lambda: CustomLimit("a", "vm_pu", voltage, upper="1"), "upper is '1'"),
        (lambda: CustomLimit("vm_pu", "vm_pu", voltage, 1), "use this name already"),
        (lambda: CustomCost(" ", "vm_pu", voltage), "name is ' '"),
        (lambda: CustomRule("a", 3), "excess is 3; give a function"),
        (lambda: rpp.plan(STUDY, terms=[voltage]), "terms: found <function"),
        (lambda: rpp.plan(STUDY, terms=[FEE, CustomRule("fee", len)]), "two are named 'fee'"),
    ],
)
def test_a_wrong_term_is_refused(make, message):
    with pytest.raises(rpp.InputError, match=message):
        make()


def test_a_problem_with_terms_goes_to_another_process_or_says_why_not():
    problem, points = rpp.planning_problem(STUDY, terms=[RESERVE, FEE, YARD]), np.eye(3) * 10
    copy = pickle.loads(cloudpickle.dumps(problem))
    assert (copy.evaluate(points).constraints == problem.evaluate(points).constraints).all()
    lock = threading.Lock()
    locked = CustomCost("locked", "vm_pu", lambda flows: voltage(flows) * lock.locked())
    with pytest.raises(rpp.InputError, match="'locked' cannot be sent to a worker"):
        cloudpickle.dumps(rpp.planning_problem(STUDY, terms=[locked]))
