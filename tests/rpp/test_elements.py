"""What a study can say about a grid's own elements, and what its results say of them."""

import subprocess
import sys

import numpy as np
import pandapower
import pandas as pd
import pytest
from scipy import stats

import rpp
from plf_core import InputError, read_case, write_case
from tests.random_nets import assert_solves_as_pandapower, random_net
from tests.support import GRIDS, from_text, three_bus, two_bus

pytestmark = pytest.mark.filterwarnings(
    "ignore::plf_core.ModelWarning", "ignore::DeprecationWarning", "ignore::FutureWarning"
)
PLAN = {
    "objective": "loss",
    "capacitors": {"buses": ["F"], "max_mvar": 1, "step_mvar": 0.5, "cost_per_mvar": 0},
    "taps": {"branches": ["Main", "Tertiary"]},
    "shunts": {},
}


@pytest.fixture
def net():
    made = random_net(np.random.default_rng(5))
    made.load.loc[:, made.load.columns.str.startswith("const")] = 0.0
    made.sgen["in_service"], made.sgen["sn_mva"] = True, 2.0
    return made


def means(result, quantity):
    return result.outputs[result.outputs.quantity == quantity].set_index("element")["mean"]


def test_a_studys_zip_shares_have_a_closed_form():
    """A constant impedance behind a reactance is a voltage divider."""
    study = rpp.Study(
        case=two_bus(80, 40),
        voltage_dependence=[{"constant_impedance": 1}],
        loads=[{"cv": 0.2, "part": "q"}],
        plf={"method": "mc", "samples": 4000},
    )
    voltage = rpp.plf(study).distribution("vm_pu", 2)
    for share in (0.1, 0.5, 0.9):
        admittance = 0.8 - 0.4j * stats.norm.isf(share, 1, 0.2)
        assert voltage.quantile(share) == pytest.approx(1 / abs(1 + 0.2j * admittance), abs=2e-3)


def test_a_studys_zip_shares_equal_the_nets(net):
    net.sgen["in_service"] = net.storage["in_service"] = False
    shares = {"constant_current": [0.2, 0.1], "constant_impedance": 0.3}
    study = rpp.Study(case=net, voltage_dependence=[{"buses": ["F", "I"], **shares}])
    ours = means(rpp.plf(study.replace(power_flow={"q_limits": "ignore"})), "vm_pu")
    chosen = net.load.bus.isin(net.bus.index[net.bus.name.isin(["F", "I"])])
    columns = [f"const_{part}_{power}_percent" for part in "iz" for power in "pq"]
    net.load.loc[chosen, columns] = 20.0, 10.0, 30.0, 30.0
    pandapower.runpp(net, numba=False, max_iteration=50)
    np.testing.assert_allclose(ours[net.bus.index + 1], net.res_bus.vm_pu, atol=1e-6)


def test_the_files_static_generators_become_random_in_place(net):
    """With two states of one plant, the mean is that of two of pandapower's load flows."""
    net.sgen.loc[2, ["min_q_mvar", "max_q_mvar"]] = -2.0, 2.0
    output = {"distribution": "discrete", "values": [0.1, 0.9], "probabilities": [0.5, 0.5]}
    study = rpp.Study(
        case=net,
        power_flow={"q_limits": "ignore"},
        pv=[{"static_generators": ["sgen 2"], "output": output}],
        plf={"method": "pem3"},
    )
    ours, theirs, per_mw = means(rpp.plf(study), "vm_pu"), 0, net.sgen.q_mvar[2] / net.sgen.p_mw[2]
    for p_mw in (0.2, 1.8):
        net.sgen.loc[2, ["p_mw", "q_mvar"]] = p_mw, p_mw * per_mw
        pandapower.runpp(net, numba=False)
        theirs += net.res_bus.vm_pu / 2
    np.testing.assert_allclose(ours[net.bus.index + 1], theirs, atol=1e-6)


def test_a_period_scales_static_generation_apart_from_load(net):
    period = {"name": "noon", "hours": 8760, "load_scale": 0.5, "static_generation_scale": 1.5}
    study = rpp.Study(case=net, power_flow={"q_limits": "ignore"}, periods=[period])
    ours = means(rpp.plf(study), "vm_pu")
    for kind, factor in (("load", 0.5), ("motor", 0.5), ("sgen", 1.5)):
        net[kind]["scaling"] *= factor
    for kind in ("ward", "xward"):
        net[kind][["ps_mw", "qs_mvar"]] *= 0.5
    pandapower.runpp(net, numba=False)
    np.testing.assert_allclose(ours[net.bus.index + 1], net.res_bus.vm_pu, atol=1e-6)


def test_a_units_q_limit_follows_its_random_p():
    curve = "mpc.gen(2, QMAX) = 30; mpc.gen(2, VG) = 1.1; mpc.gen(2, 11:16) = [0 60 -9 30 -9 0];"
    states = {"rows": [2], "states_mw": [10, 50], "probabilities": [0.5, 0.5]}
    study = rpp.Study(
        case=three_bus(curve),
        generators=[states],
        plf={"method": "pem3", "quantities": ["q_gen_mvar"]},
    )
    q_mvar = rpp.plf(study).outputs.query("quantity == 'q_gen_mvar' and element == 2")
    assert [q_mvar["mean"].item(), q_mvar["std"].item()] == pytest.approx([15, 10], abs=1e-5)


def test_names_stand_for_numbers_and_come_back_in_the_results(net, tmp_path):
    net.bus.loc[net.bus.name == "G", "name"] = "=G <b>"
    numbers = dict(zip(net.bus.name, net.bus.index + 1, strict=True))

    def planned(bus, loaded, branch, unit):
        study = rpp.Study(
            case=net,
            loads=[{"buses": [loaded], "cv": 0.1}],
            limits={"vm_pu": [0.8, 1.2], "voltage_buses": [loaded], "risk": 0.1},
            outages={
                "states": [{"branches": [branch], "generators": [unit]}],
                "planning": "contingencies",
            },
            plan={**PLAN, "capacitors": {**PLAN["capacitors"], "buses": [bus]}},
        )
        return rpp.plan(study, threads=1)

    named = planned(" f", "=G <b>", "line 1", "gen 0")
    unit = named.case.annex.texts("gen_key").index("gen 0") + 1
    numbered = planned(numbers["F"], numbers["=G <b>"], 2, unit)
    pd.testing.assert_frame_equal(named.risk, numbered.risk)
    assert (named.risk["name"][0], named.risk.base_kv[0]) == ("=G <b>", 20)
    assert named.taps["name"].tolist() == ["Main", "Tertiary"]
    named.write(tmp_path)
    assert "'=G <b>" in (tmp_path / "risk.csv").read_text()
    assert "=G &lt;b&gt;" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    ("buses", "words"),
    [(["Fx"], "no bus named 'Fx'; did you mean 'F'"), (["A"], "share the name 'A'")],
)
def test_a_name_that_fits_no_one_element_is_refused(net, buses, words):
    net.bus.loc[net.bus.name == "B", "name"] = "A"
    with pytest.raises(InputError, match=words):
        rpp.plf(rpp.Study(case=net, loads=[{"buses": buses, "cv": 0.1}]))


def test_a_plan_file_may_give_names_and_positions(net, tmp_path):
    position = int(net.trafo.tap_max[0])
    rows = f"control,element,value,position\ntap,Main,,{position}\ncapacitor,F,0.5,\n"
    (tmp_path / "plan.csv").write_text(rows)
    study = rpp.Study(case=net, limits={"vm_pu": [0.8, 1.2]}, plan=PLAN)
    result = rpp.verify(study, tmp_path / "plan.csv")
    planned = result.apply_to(net)
    assert planned.trafo.tap_pos[0] == position
    assert_solves_as_pandapower(result.planned_case, planned, "enforce")


def test_a_three_winding_transformer_fails_as_one(net):
    outages = {"branches": [{"rows": ["Tertiary"], "availability": 0.9}]}
    result = rpp.plf(rpp.Study(case=net, outages=outages))
    assert result.outages["states"] == 2
    lost = net.bus.index[net.bus.name.isin(["I", "J"])] + 1
    lost_mw = result.case.load_mva.real[result.case.bus_rows(lost)].sum()
    assert result.outages["expected_load_lost_mw"] == pytest.approx(0.1 * lost_mw)


@pytest.mark.parametrize("seed", range(4))
def test_the_search_sees_the_grid_that_is_verified(seed):
    """Candidates solved side by side in the lanes, against each one's own load flow."""
    net = random_net(rng := np.random.default_rng(seed))
    net.shunt["p_mw"] = 0.0
    study = rpp.Study(case=net, limits={"vm_pu": [0.9, 1.1]}, plan=PLAN)
    problem = rpp.planning_problem(study)
    space, (evaluator,) = problem.space, problem.estimator._evaluators
    points = space.snap(rng.uniform(space.lower, space.upper, (6, len(space))))
    assert evaluator._batch_flows is not None
    together = evaluator.solve(points)[0][0]
    evaluator._batch_flows = None
    np.testing.assert_allclose(together, evaluator.solve(points)[0][0], atol=1e-6)


def constant(value):
    return {"distribution": "discrete", "values": [value], "probabilities": [1]}


def small_net():
    net = pandapower.from_json(str(GRIDS / "lv-tap-skipped" / "net.json"))
    net.bus["name"] = [f"Bus {index}" for index in net.bus.index]
    return net


def verified(net, plan=(("capacitor", 2, 0),), **keys):
    capacitors = {"buses": [2], "max_mvar": 1, "cost_per_mvar": 0}
    study = rpp.Study(
        case=net, plan={"objective": "loss", "capacitors": capacitors, "taps": {}}, **keys
    )
    return rpp.verify(study, pd.DataFrame(plan, columns=["control", "element", "value"]))


@pytest.mark.parametrize("planning", ["contingencies", "risk"])
def test_a_bus_that_loses_its_generator_has_a_voltage_limit(planning):
    pandapower.create_gen(net := small_net(), 2, 5, 1.02)
    outages = {"generator_availability": 0.5, "planning": planning}
    result = verified(net, limits={"vm_pu": [0.95, 1.01], "risk": 0.1}, outages=outages)
    net.gen["in_service"] = False
    pandapower.runpp(net, numba=False)
    limit = result.risk.query("element == 3").iloc[0]
    assert limit.band_low == pytest.approx(net.res_bus.vm_pu[2], abs=1e-6)
    assert (limit.holds, limit.above) == (False, 0)


def slack_deviation_mw(net, **keys):
    outputs = rpp.plf(rpp.Study(case=net, **keys), "cumulant", 0).outputs
    return outputs.query("quantity == 'p_gen_mw'")["std"].item()


def test_static_generators_at_one_bus_are_inputs_of_their_own():
    pandapower.create_sgens(net := small_net(), [1, 1, 1], 1.0, name=["A", "B", "C"])
    wind = [{"static_generators": "all", "output": stats.uniform()}]
    for inputs, pairs in ((["wind"], 6), (["wind:2"], 6), (["wind:A", "wind:C"], 2)):
        found = slack_deviation_mw(
            net, wind=wind, correlation=[{"inputs": inputs, "coefficient": 0.6}]
        )
        assert found == pytest.approx(np.sqrt((3 + 0.6 * pairs) / 12), rel=5e-3)


def test_a_label_that_is_a_name_is_not_taken_for_a_number():
    """Bus 2 is the name of bus 3."""
    labels = ["Bus 1", "Bus 2", "Bus 3"]
    matrix = pd.DataFrame([[1, 0.9, 0], [0.9, 1, 0], [0, 0, 1]], labels, labels)
    wind = {"buses": labels[:2], "rated_mw": 1, "output": stats.uniform()}
    found = [
        slack_deviation_mw(small_net(), wind=[{**wind, "correlation": each}])
        for each in (matrix, 0.9)
    ]
    assert found[0] == found[1]


def test_a_random_impedance_follows_a_tap_on_either_side():
    net = small_net()
    ratios = [changer.ratio_at(4) for changer in read_case(net).tap_positions.changers.values()]
    plan = [("tap", 2, ratios[0]), ("tap", 3, ratios[1])]
    result = verified(
        net, plan, limits={}, impedances=[{"branches": [2, 3], "factor": constant(1.5)}]
    )
    net.trafo[["vk_percent", "vkr_percent"]] *= 1.5
    net.trafo["tap_pos"] = 4
    pandapower.runpp(net, numba=False)
    np.testing.assert_allclose(result.risk.band_low, net.res_bus.vm_pu[1:], atol=2e-5)


def test_a_random_static_generator_stays_within_its_q_range():
    pandapower.create_sgen(net := small_net(), 2, 0.4, 0.3, sn_mva=4, min_q_mvar=-1, max_q_mvar=1)
    with pytest.raises(InputError, match="would give 3 Mvar at full output"):
        rpp.plf(rpp.Study(case=net, wind=[{"static_generators": "all", "output": constant(1)}]))


def test_infeeds_keep_their_differences_when_the_slack_voltage_varies():
    pandapower.create_ext_grid(net := small_net(), 2, net.ext_grid.vm_pu[0] - 0.02, -150)
    vm_pu = means(rpp.plf(rpp.Study(case=net, slack_voltage=constant(1.03))), "vm_pu")
    assert vm_pu[[1, 3]].tolist() == pytest.approx([1.03, 1.01])


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        ("mpc.branch(1, :) = [];", "rows of mpc.branch were removed"),
        ("mpc.branch(end, 11) = 0;", "open that in mpc.switch"),
    ],
)
def test_an_edit_that_a_written_case_cannot_follow_is_refused(net, tmp_path, edit, words):
    net.switch.loc[0, "z_ohm"] = 0.0
    write_case(read_case(net), tmp_path / "a.m")
    with pytest.raises(InputError, match=words):
        from_text(tmp_path, "b.m", (tmp_path / "a.m").read_text() + edit)


def test_a_record_replays_without_pandapower(tmp_path):
    study = rpp.Study(
        case=random_net(np.random.default_rng(7)),
        loads=[{"cv": 0.05}],
        pv=[{"static_generators": "all", "output": stats.beta(2, 3), "power_factor": 0.95}],
        limits={"vm_pu": [0.9, 1.1], "risk": 0.05, "branch_ratings": True},
        outages={"branches": [{"rows": ["line 0", "Main"], "availability": 0.99}]},
        plan=PLAN,
    )
    rpp.plan(study, threads=1).write(tmp_path)
    script = (
        "import sys; sys.modules['pandapower'] = None; from rpp.cli import main; "
        f"sys.argv = ['rpp', 'replay', {str(tmp_path)!r}]; main()"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, "The result is the same.\n"), done.stderr
