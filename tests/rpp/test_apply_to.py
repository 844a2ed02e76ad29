"""The net of `apply_to` has the verified voltages in pandapower, or a warning says why not."""

import copy
import json
import warnings
from functools import cache

import numpy as np
import pandapower
import pandas as pd
import pytest
from pandapower import control

import rpp
from plf_core import InputError, ModelWarning, read_case, write_case
from tests.support import DATA

pytestmark = pytest.mark.filterwarnings(
    "ignore::plf_core.ModelWarning", "ignore::DeprecationWarning", "ignore::FutureWarning"
)
CURVE = [[0.93, 0.33], [0.97, 0], [1.02, 0], [1.05, -0.33]]
STEEP = [[1.025, 0.4], [1.035, -0.4]]
PLAN = pd.DataFrame({"control": ["capacitor"], "element": [3], "value": [0.1]})


def share(value):
    return {"distribution": "discrete", "values": [value], "probabilities": [1]}


def feeder():
    return copy.deepcopy(built_feeder())


@cache
def built_feeder():
    net = pandapower.create_empty_network()
    hv, mv, far = (pandapower.create_bus(net, kv) for kv in (110, 20, 20))
    pandapower.create_ext_grid(net, hv, vm_pu=1.02)
    pandapower.create_transformer(net, hv, mv, "25 MVA 110/20 kV")
    pandapower.create_line_from_parameters(net, mv, far, 10, 0.4, 0.25, 0, 0.4)
    pandapower.create_load(net, mv, 3, 1)
    pandapower.create_sgen(net, far, 4, 0.2, sn_mva=4)
    return net


def verified(net, **keys):
    plan = {"objective": "loss", "capacitors": {"buses": [3], "max_mvar": 1, "cost_per_mvar": 1}}
    study = rpp.Study(case=net, limits={"vm_pu": [0.8, 1.2]}, plan=plan).replace(**keys)
    return rpp.verify(study, PLAN, threads=1)


def applied(result, net, **keys):
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        planned = result.apply_to(net, **keys)
    return planned, " ".join(str(each.message) for each in said if each.category is ModelWarning)


def gap_pu(result, planned, **options):
    pandapower.runpp(planned, run_control=True, numba=False, **options)
    ours = result.risk[result.risk.quantity == "vm_pu"]
    return np.abs(ours.band_high - planned.res_bus.vm_pu[ours.element - 1].to_numpy()).max()


OWN = {"static_generators": "all", "output": share(1)}
NEW = {"buses": [2, 3], "rated_mw": 2, "output": share(0.6)}


@pytest.mark.parametrize(
    "keys",
    [
        {"pv": [OWN | {"q_of_v": CURVE}]},
        {"pv": [OWN | {"power_factor": 0.95}]},
        {"pv": [OWN | {"scale": 1.5}]},
        {"pv": [OWN | {"scale": 0.5, "q_of_v": CURVE}, NEW | {"buses": [2], "q_of_v": CURVE[1:]}]},
        {
            "pv": [NEW | {"power_factor": 0.9, "reactive": "inject", "output": share(0.2)}],
            "wind": [NEW | {"q_of_v": CURVE, "clusters": 2, "cluster_correlation": 0.5}],
        },
        {"voltage_dependence": [{"constant_impedance": [0.5, 1], "constant_current": [0.2, 0]}]},
        {"banks": [{"bus": 2, "step_mvar": 1, "steps": 3, "state": 2}]},
    ],
)
def test_pandapower_finds_the_verified_voltages_with_what_the_study_adds(keys):
    result = verified(net := feeder(), **keys)
    planned, said = applied(result, net)
    assert not said
    assert gap_pu(result, planned) < 1e-6


def test_a_steep_curve_settles_in_the_iterations_that_a_warning_names():
    result = verified(net := feeder(), pv=[OWN | {"q_of_v": STEEP}])
    planned, said = applied(result, net)
    assert gap_pu(result, planned, max_iter=int(said.rpartition("max_iter=")[2][:-1])) < 1e-6


def test_a_curve_is_saved_with_the_net_and_leaves_the_p_that_the_user_sets():
    planned, _ = applied(verified(net := feeder(), pv=[OWN | {"q_of_v": CURVE}]), net)
    planned = pandapower.from_json_string(pandapower.to_json(planned))
    planned.sgen.loc[0, "p_mw"] = 3
    pandapower.runpp(planned, run_control=True, numba=False)
    q_mvar = 4 * np.interp(planned.res_bus.vm_pu[2], *np.transpose(CURVE))
    assert planned.res_sgen.sum().tolist() == pytest.approx([3, q_mvar], abs=1e-4)


def test_the_studys_ratings_give_the_same_loading():
    ratings = [{"branches": [1, 2], "mva": [5, 10]}]
    result = verified(net := feeder(), ratings=ratings, limits={"branch_ratings": True})
    pandapower.runpp(planned := result.apply_to(net), numba=False)
    theirs = [*planned.res_line.loading_percent, *planned.res_trafo.loading_percent]
    assert result.risk.query("quantity == 'loading_percent'").band_high.tolist() == pytest.approx(
        theirs
    )


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"pv": [OWN | {"output": share(0.5)}]}, "static generation at bus 3"),
        ({"loads": [{"distribution": "fixed", "scale": 1.2}]}, "static generation at bus 2"),
        ({"slack_voltage": share(1.04)}, "the set point at bus 1"),
        ({"impedances": [{"branches": [1], "factor": share(1.1)}]}, "the impedance of branch 1"),
        ({"wind": [NEW | {"model": "pitch"}]}, "induction machines at bus 2, 3"),
        ({"voltage_dependence": [{"constant_impedance": 1.5}]}, "load 0 keeps its own"),
        (
            {"voltage_dependence": [{"constant_impedance": 1}], "pv": [NEW]},
            "At bus 2, other power follows the voltage",
        ),
    ],
)
def test_what_the_net_does_not_get_is_named(keys, words):
    assert words in applied(verified(net := feeder(), **keys), net)[1]


def test_an_induction_machine_gets_its_q_at_the_nominal_voltage():
    result = verified(net := feeder(), wind=[NEW | {"buses": [2], "model": "pitch"}])
    assert gap_pu(result, applied(result, net)[0]) < 1e-4 < gap_pu(result, net)


def test_each_period_has_its_own_plants_and_generators():
    pandapower.create_gen(net := feeder(), 2, 1, 1.03, max_p_mw=2, min_p_mw=0)
    periods = [
        {"name": "day", "hours": 4380, "pv": [NEW]},
        {"name": "night", "hours": 4380, "generation_scale": 0.5},
    ]
    result = verified(
        net, periods=periods, balancing={"method": "participation", "weights": "equal"}
    )
    (day, by_day), (night, by_night) = (applied(result, net, period=n) for n in ("day", "night"))
    assert (len(day.sgen), len(night.sgen)) == (3, 1)
    assert ["the P of generator 2" in said for said in (by_day, by_night)] == [False, True]
    assert "[balancing] is not carried over" in by_day


def with_moving_set_point():
    tap = control.ContinuousTapControl(net := feeder(), 0, 1.01, tol=1e-8)
    control.VmSetTapControl(net, tap.index, control.Characteristic(net, [0, 20], [1, 1.04]).index)
    return net


def test_no_controller_is_renumbered_and_none_undoes_the_plan():
    result = verified(net := with_moving_set_point(), power_flow={"controls": "automatic"})
    planned, said = applied(result, net)
    assert planned.controller.in_service.to_dict() == {0: True, 1: False}
    assert "without controller 1 (VmSetTapControl)" in said
    assert gap_pu(result, planned) < 1e-3  # the tolerance of pandapower's controller


def test_held_controllers_go_out_of_service_where_a_curve_needs_run_control():
    result = verified(net := with_moving_set_point(), pv=[OWN | {"q_of_v": CURVE}])
    assert gap_pu(result, applied(result, net)[0]) < 1e-6


def test_a_json_file_stands_for_its_net(tmp_path):
    pandapower.to_json(with_moving_set_point(), str(path := tmp_path / "net.json"))
    result = verified(path, power_flow={"controls": "automatic"})
    assert gap_pu(result, applied(result, path)[0]) < 1e-3


@pytest.mark.parametrize(
    ("module", "name"), [("tests.no_such_module", "Thing"), ("pandapower.file_io", "from_pickle")]
)
def test_a_json_file_that_names_other_code_is_refused(tmp_path, module, name):
    stored = json.loads(pandapower.to_json(net := feeder()))
    stored["_object"]["other"] = {"_module": module, "_class": name, "_object": "{}"}
    (path := tmp_path / "net.json").write_text(json.dumps(stored))
    with pytest.raises(InputError, match=f"reading its {module}.{name} could run code"):
        verified(net).apply_to(path)


def test_what_is_no_pandapower_net_is_refused(tmp_path):
    result = verified(feeder())
    for given in (DATA / "five_bus.raw", "ieee14", result.case, {"bus": []}, None):
        with pytest.raises(InputError, match=r"is no pandapower net.*write_case"):
            result.apply_to(given)
    with pytest.raises(InputError, match=r"planned\.json: .*No such file"):
        result.apply_to(tmp_path / "planned.json")


@pytest.mark.parametrize(
    "suffix", ["raw", "RAW", "json", "mat", "xiidm", "aux", "xlsx", "xml", "p"]
)
def test_no_case_is_written_under_another_formats_suffix(tmp_path, suffix):
    with pytest.raises(InputError, match="only MATPOWER text is written"):
        write_case(read_case("ieee14"), tmp_path / f"x.{suffix}")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["x.m", "x.M", "x.txt", "x", "x.raw.m"])
def test_any_other_name_reads_back(tmp_path, name):
    write_case(read_case("ieee14"), tmp_path / name)
    assert len(read_case(tmp_path / name).buses) == 14
    with pytest.raises(InputError, match="give a Network"):
        write_case(feeder(), tmp_path / name)
