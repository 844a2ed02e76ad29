"""Each input model, seen through the load flow."""

import numpy as np
import pytest
from scipy import integrate, stats

import rpp
from experiments import stream
from plf_core import PowerFlow
from plf_core.powerflow.outputs import QUANTITIES, Outputs
from rpp.study.setup import prepare
from tests.support import edited, three_bus, two_bus, voltages

CURVE = {"shape": "quadratic", "cut_in": 3, "rated": 12, "cut_out": 20}
FARM = {"buses": [2], "rated_mw": 30, "speed": stats.weibull_min(2, scale=8), "curve": CURVE}
STIFF = two_bus(100, 40, x_pu=1e-5)


def figures(study, quantity, element, method="pem7", samples=0):
    outputs = rpp.plf(study, method, samples).outputs.set_index(["quantity", "element"])
    return outputs.loc[(quantity, element), ["mean", "std", "skewness", "kurtosis"]].tolist()


def scenarios(study, count=24):
    """The inputs' values by name, and every quantity."""
    setup = prepare(study)
    deviations = setup.model.at_scores(stream(1).standard_normal((count, len(setup.model.inputs))))
    names = [each.name for each in setup.model.inputs]
    flows = setup.batch_flow(Outputs.every(setup.case, QUANTITIES)).solve(deviations)
    return dict(zip(names, (deviations + setup.model.means).T, strict=True)), flows


@pytest.mark.parametrize(("method", "samples"), [("pem5", 0), ("cumulant", 0), ("lhs", 300_000)])
@pytest.mark.parametrize(
    ("block", "factor"),
    [
        ({"distribution": stats.gamma(30, scale=1 / 30)}, stats.gamma(30, scale=1 / 30)),
        ({"distribution": "lognorm", "parameters": {"s": 0.2}}, stats.lognorm(0.2)),
        ({"distribution": stats.binom(3, 0.4)}, stats.binom(3, 0.4)),
        ({"distribution": "empirical", "values": np.array([0, 1, 1, 1])}, stats.bernoulli(0.75)),
        (
            {"distribution": "discrete", "values": [1, 2], "probabilities": [0.09, 0.91]},
            stats.bernoulli(0.91, loc=1),
        ),
    ],
)
def test_a_loads_distribution_reaches_the_slack(block, factor, method, samples):
    mean, variance, skewness, excess = factor.stats("mvsk")
    expected = [50 * mean, 50 * np.sqrt(variance), skewness, excess + 3]
    study = rpp.Study(case=STIFF, loads=[{**block, "scale": 0.5}])
    found = figures(study, "p_gen_mw", 1, method, samples)
    assert found == pytest.approx(expected, rel=0.01 if samples else 1e-4)


def test_fixed_and_rts_loads():
    fixed = rpp.Study(case=STIFF, loads=[{"cv": 0.3}, {"distribution": "fixed", "scale": 1.2}])
    assert figures(fixed, "p_gen_mw", 1)[:2] == pytest.approx([120, 0])
    for relative_to, mean_mw in (("case", 100), ("peak", 61.44)):
        study = rpp.Study(case=STIFF, loads=[{"distribution": "rts", "relative_to": relative_to}])
        assert figures(study, "p_gen_mw", 1)[0] == pytest.approx(mean_mw, abs=0.005)


@pytest.mark.parametrize(
    ("curve", "share"),
    [
        ({**CURVE, "shape": "linear"}, lambda v: (v - 3) / 9),
        ({**CURVE, "shape": "cubic"}, lambda v: (v**3 - 27) / 1701),
        ({"shape": "table", "speeds": [3, 12, 20], "power": [0, 2e3, 2e3]}, lambda v: (v - 3) / 9),
    ],
)
def test_power_curves_with_rayleigh_speeds(curve, share):
    speed = stats.rayleigh(scale=7 / np.sqrt(np.pi / 2))
    mean = integrate.quad(lambda v: share(v) * speed.pdf(v), 3, 12)[0] + speed.sf(12) - speed.sf(20)
    farm = {**FARM, "curve": curve, "speed": {"distribution": "rayleigh", "mean": 7}}
    study = rpp.Study(case=STIFF, wind=[farm])
    assert figures(study, "p_wind_mw", 2)[0] == pytest.approx(30 * mean, rel=1e-5)
    output_mw = scenarios(study, 100_000)[1]["p_wind_mw"][:, 1]
    assert np.mean(output_mw < 1e-9) == pytest.approx(speed.cdf(3) + speed.sf(20), abs=0.004)
    assert np.mean(output_mw > 30 - 1e-9) == pytest.approx(speed.sf(12) - speed.sf(20), abs=0.004)


def test_measured_speeds():
    farm = {**FARM, "speed": {"distribution": "measured", "values": [0, 7.5, 15, 25]}}
    expected = 30 * (47.25 / 135 + 1) / 4
    assert figures(rpp.Study(case=STIFF, wind=[farm]), "p_wind_mw", 2)[0] == pytest.approx(expected)


def test_pv_is_beta_irradiance_times_the_temperature_factor():
    plant = {"buses": [2], "rated_mw": 20, "temperature_std": 5, "temperature_coefficient": 0.01}
    plant["irradiance"] = {"distribution": "beta", "mean": 0.6, "std": 0.2}
    raw = np.array([stats.beta(3, 2).moment(n) * stats.norm(1, 0.05).moment(n) for n in (1, 2, 3)])
    std = np.sqrt(raw[1] - raw[0] ** 2)
    skewness = (raw[2] - 3 * raw[0] * raw[1] + 2 * raw[0] ** 3) / std**3
    found = figures(rpp.Study(case=STIFF, pv=[plant]), "p_pv_mw", 2)
    assert found[:3] == pytest.approx([20 * raw[0], 20 * std, skewness], rel=1e-3)


@pytest.mark.parametrize(
    ("block", "units", "unit_mw"),
    [
        ({"forced_outage_rate": 0.09}, 1, 30),
        ({"forced_outage_rate": 0.09, "units": 10, "unit_mw": 4}, 10, 4),
        ({"states_mw": [5, 0], "probabilities": [0.91, 0.09], "units": 3}, 3, 5),
    ],
)
def test_generator_states_are_binomial(block, units, unit_mw):
    mean, variance, skewness, excess = stats.binom(units, 0.91).stats("mvsk")
    study = rpp.Study(case=three_bus(), generators=[{"rows": [2], **block}])
    expected = [unit_mw * mean, unit_mw * np.sqrt(variance), skewness, excess + 3]
    assert figures(study, "p_gen_mw", 2) == pytest.approx(expected)


def circuit_power(vm_pu, slip, r1, x1, r2, x2, xm):
    """The power that the machine takes in, straight from its equivalent circuit."""
    rotor = r2 / slip + 1j * x2
    return vm_pu**2 / np.conj(r1 + 1j * x1 + 1j * xm * rotor / (1j * xm + rotor))


PITCH = (0.005986, 0.08212, 0.01690, 0.107225, 2.5561)
SEMI_VARIABLE = (0.005671, 0.15250, 0.00462, 0.096618, 2.8985)


def machine_q_pu(model, vm_pu, p_pu):
    """A farm of one steady output on a voltage-controlled bus."""
    curve = {"shape": "table", "speeds": [0, 2], "power": [0, 2]}
    speed = {"distribution": "measured", "values": [2 * p_pu]}
    farm = {"buses": [1], "rated_mw": 40, "speed": speed, "curve": curve, "model": model}
    network = edited(STIFF, "generators", vm_set_pu=[vm_pu])
    return -scenarios(rpp.Study(case=network, wind=[farm]), 1)[1]["q_wind_mvar"][0, 0] / 40


@pytest.mark.parametrize("vm_pu", [0.9, 1.0, 1.07])
@pytest.mark.parametrize("slip_per_ohm", [-0.01, -0.4, -0.85])
@pytest.mark.parametrize(("model", "data"), [("pitch", PITCH), ("semi-variable", SEMI_VARIABLE)])
def test_induction_machines_match_their_circuit(model, data, vm_pu, slip_per_ohm):
    taken = circuit_power(vm_pu, slip_per_ohm * data[2], *data)
    assert machine_q_pu(model, vm_pu, -taken.real) == pytest.approx(taken.imag, abs=1e-9)


def test_the_pitch_machine_at_a_known_point():
    assert machine_q_pu("pitch", 1, 0.813244) == pytest.approx(0.518497, abs=1e-6)


@pytest.mark.parametrize(("vm_pu", "p_pu"), [(0.92, 1.0), (1.05, 0.3)])
def test_the_simple_machine_is_its_circuit_with_the_current_of_p_alone(vm_pu, p_pu):
    expected = vm_pu**2 / PITCH[4] + (PITCH[1] + PITCH[3]) * (p_pu / vm_pu) ** 2
    assert machine_q_pu("pq", vm_pu, p_pu) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("model", ["pq", "pitch", "semi-variable"])
def test_a_machines_q_follows_its_voltage_inside_the_load_flow(model):
    farm = {**FARM, "buses": [3], "rated_mw": 90, "model": model, "machine": {"capacitor": 0.1}}
    flows = scenarios(rpp.Study(case=three_bus(), wind=[farm]))[1]
    p_mw, q_mvar, vm_pu = flows["p_wind_mw"], flows["q_wind_mvar"], flows.vm_pu[:, 2]
    buses = three_bus().buses
    plain = PowerFlow(three_bus()).solve(buses.p_load_mw - p_mw, buses.q_load_mvar - q_mvar)
    np.testing.assert_allclose(voltages(flows), voltages(plain), atol=1e-7)
    row = p_mw[:, 2].argmax()
    absorbed = machine_q_pu(model, vm_pu[row], p_mw[row, 2] / 90) - 0.1 * vm_pu[row] ** 2
    assert -q_mvar[row, 2] == pytest.approx(90 * absorbed)
    assert np.ptp(vm_pu) > 0.005


def test_slack_voltage_and_impedances_equal_an_edited_case():
    network, factor = three_bus(), {"distribution": "uniform", "low": 0.5, "high": 2}
    study = rpp.Study(
        case=network,
        slack_voltage=stats.norm(1.02, 0.02),
        impedances=[{"branches": [1, 3], "factor": factor}],
    )
    values, flows = scenarios(study)
    for row, slack_pu in enumerate(values["slack_voltage"]):
        longer = 1 / np.array([values["impedance:1"][row], 1, values["impedance:3"][row]])
        lines = network.branches
        case = edited(network, "branches", r_pu=lines.r_pu * longer, x_pu=lines.x_pu * longer)
        fresh = PowerFlow(edited(case, "generators", vm_set_pu=[slack_pu, 1.01])).solve(
            quantities=QUANTITIES
        )
        for name in set(QUANTITIES) - {"l_index", "l_index_max"}:
            np.testing.assert_allclose(flows[name][row], fresh[name][0], atol=1e-5, err_msg=name)


def assert_is_a_load_flow(study, flows, values):
    """With the reported outputs as the schedule, a plain load flow gives the same state."""
    network = prepare(study).case
    for row in range(len(flows.status)):
        p_load_mw = network.buses.p_load_mw * 1.0
        for name, scores in values.items():
            p_load_mw[int(name.split(":")[1]) - 1] *= 1 + study.loads[0].cv * scores[row]
        scheduled = edited(network, "generators", p_mw=flows["p_gen_mw"][row])
        plain = PowerFlow(scheduled).solve(
            p_load_mw, quantities=["vm_pu", "p_gen_mw", "q_gen_mvar"]
        )
        for name in plain.outputs.rows:
            np.testing.assert_allclose(flows[name][row], plain[name][0], atol=1e-4)


def test_participation_shares_load_and_losses_with_q_limits_on():
    weights = np.array([1, 3, 0, 2, 0, 4])
    balancing = {"method": "participation", "weights": weights}
    study = rpp.Study(case="ieee30", loads=[{"cv": 0.3, "part": "p"}], balancing=balancing)
    values, flows = scenarios(study)
    extra_mw = flows["p_gen_mw"] - prepare(study).case.generators.p_mw
    np.testing.assert_allclose(extra_mw, np.outer(extra_mw.sum(axis=1), weights / 10), atol=1e-5)
    assert_is_a_load_flow(study, flows, values)


def test_the_slack_hands_over_to_the_largest_reserve_first():
    network = edited(
        prepare(rpp.Study(case="ieee14")).case, "generators", p_max_mw=[0, 50, 25, 0, 0]
    )
    balancing = {"method": "hand-over", "slack_p_max_mw": 225}
    study = rpp.Study(case=network, loads=[{"cv": 0.3, "part": "p"}], balancing=balancing)
    values, flows = scenarios(study, 60)
    p_mw = flows["p_gen_mw"]
    needed = p_mw.sum(axis=1) - 40 - 225
    np.testing.assert_allclose(p_mw[:, 2], needed.clip(0, 25), atol=1e-5)
    np.testing.assert_allclose(p_mw[:, 1] - 40, (needed - 25).clip(0, 10), atol=1e-5)
    assert needed.min() < 0 < 35 < needed.max()
    assert_is_a_load_flow(study, flows, values)


@pytest.mark.filterwarnings("ignore:The present taps")
def test_every_input_model_works_in_planning(small_study):
    beta = {"distribution": "beta", "a": 2, "b": 3}
    study = small_study.replace(
        loads=[*small_study.loads, {"buses": [9, 10], "distribution": "rts", "correlation": 0.8}],
        wind=[
            {
                **FARM,
                "buses": [14],
                "rated_mw": 6,
                "model": "pitch",
                "clusters": 3,
                "cluster_correlation": 0.9,
            }
        ],
        pv=[
            {
                "buses": [12, 13],
                "rated_mw": 5,
                "irradiance": beta,
                "temperature_std": 5,
                "correlation": 0.7,
            }
        ],
        generators=[{"rows": [2], "forced_outage_rate": 0.05}],
        slack_voltage={"distribution": "normal", "mean": 1.06, "std": 0.005},
        impedances=[
            {"branches": [8], "factor": {"distribution": "normal", "mean": 1, "std": 0.05}}
        ],
        correlation=[{"inputs": ["load_p:3", "wind:14"], "coefficient": -0.3}],
        balancing={"method": "participation"},
        limits={"vm_pu": [1.02, 1.075]},
    )
    result = rpp.plan(study)
    assert result.worst_risk_before > 0.1
    assert result.status == "verified"


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"loads": [{"distribution": "norml"}]}, "did you mean 'normal'"),
        ({"loads": [{"distribution": "rts", "cv": 0.1}]}, "takes no further key; found cv"),
        ({"loads": [{"distribution": stats.cauchy()}]}, r"loads\[1\]: this has no finite variance"),
        (
            {"loads": [{"distribution": "gamma", "parameters": {"k": 2}}]},
            "gamma takes a, loc, scale",
        ),
        (
            {
                "loads": [
                    {"distribution": "discrete", "values": [1, 2], "probabilities": [0.5, 0.4]}
                ]
            },
            "add up to 0.9",
        ),
        ({"wind": [{**FARM, "clusters": 3}]}, "cluster_correlation is missing"),
        (
            {"wind": [{**FARM, "model": "pitch", "machine": {"x1": 2}}]},
            r"wind\[1\].machine: it pulls",
        ),
        ({"generators": [{"rows": [1], "forced_outage_rate": 0.1}]}, "generator 1 is the slack"),
        ({"generators": [{"rows": [2]}]}, "give forced_outage_rate"),
        ({"impedances": [{"branches": [1], "factor": stats.norm(1, 0.5)}]}, "zero or negative"),
        ({"balancing": {"method": "participation", "weights": [1]}}, "1 for 2 generators"),
        ({"balancing": {"weights": "equal"}}, "has no effect"),
    ],
)
def test_bad_inputs_are_named(keys, message):
    with pytest.raises(rpp.InputError, match=message):
        prepare(rpp.Study(case=three_bus(), **keys))
