"""The voltage controls of XIIDM, CGMES and UCTE files. Reference values are OpenLoadFlow's."""

import io
import re
import zipfile

import numpy as np
import pypowsybl
import pytest

import rpp
from plf_core import InputError, PowerFlow, read_case, write_case
from tests.random_iidm import RandomGrid, gap_to_powsybl, says_why_it_differs
from tests.support import CASES

pytestmark = pytest.mark.filterwarnings("ignore::plf_core.ModelWarning")
READERS = CASES / "readers"


def edited(tmp_path, name, *changes):
    text = (READERS / name).read_text()
    for old, new in changes:
        text, count = re.subn(old, new, text, count=1, flags=re.DOTALL)
        assert count, old
    (tmp_path / name).write_text(text)
    return tmp_path / name


def says(result, words):
    return any(words in note for note in result.notes)


@pytest.mark.parametrize(
    ("name", "controls", "vm_pu", "words"),
    [
        ("remote_open.xiidm", "automatic", {2: 0.9543, 3: 0.9544}, "control of U is left out"),
        ("remote_open.xiidm", "fixed", {2: 0.9543, 3: 0.9544}, "control of U is left out"),
        ("slack-remote.xiidm", "automatic", {1: 1.09157, 2: 1.05, 3: 0.99723}, ""),
        ("oltc.uct", "automatic", {3: 1.06107}, ""),
        ("svc-standby.xiidm", "automatic", {3: 0.97037}, "SVC is on standby"),
        ("not_started.xiidm", "automatic", {3: 0.9528}, "U stands at 0 MW"),
        ("q_outside.xiidm", "automatic", {3: 1.0146}, "Q of U lies outside"),
        ("remote_closed.xiidm", "fixed", {3: 1.03}, "generator 2 holds its own voltage"),
    ],
)
def test_a_files_control(name, controls, vm_pu, words, tmp_path):
    result = rpp.pf(READERS / name, controls=controls)
    found = result.buses.set_index("bus").vm_pu
    assert found[list(vm_pu)].tolist() == pytest.approx(list(vm_pu.values()), abs=5e-5)
    assert not words or says(result, words)
    write_case(result.case, tmp_path / "again.m")
    again = rpp.pf(tmp_path / "again.m", controls=controls)
    np.testing.assert_allclose(again.buses.vm_pu, found, atol=1e-9)


def test_a_ucte_tap_comes_to_its_position():
    assert rpp.pf(READERS / "oltc.uct", controls="automatic").branches.tap_position.max() == 4


@pytest.mark.parametrize(
    ("name", "q_mvar"),
    [("two-keys.xiidm", [47.55, 47.55, 40.76]), ("shared-onekey.xiidm", [67.93, 67.93])],
)
def test_units_share_by_their_keys_or_else_by_their_ranges(name, q_mvar):
    result = rpp.pf(READERS / name, controls="automatic")
    assert result.generators.q_gen_mvar[1:].tolist() == pytest.approx(q_mvar, abs=0.01)


@pytest.mark.parametrize("keys", [(50, 20), (90, 5), (5, 5)])
def test_the_units_of_one_bus_give_what_powsybl_has_them_give(keys, tmp_path):
    path = edited(tmp_path, "two-keys.xiidm", *(('"35.0"', f'"{key}"') for key in keys))
    ours, theirs, gap_pu = gap_to_powsybl(path)
    assert gap_pu < 1e-6
    np.testing.assert_allclose(
        ours.generators.q_gen_mvar, -theirs.get_generators(attributes=["q"]).q, atol=1e-3
    )


def test_a_studys_shares_count_for_each_unit():
    block = {"generators": [2, 3, 4], "shares": [50, 20, 30]}
    study = rpp.Study(
        case=READERS / "two-keys.xiidm", power_flow={"controls": "automatic"}, regulators=[block]
    )
    outputs = rpp.plf(study, threads=1).outputs
    q_mvar = outputs[outputs.quantity == "q_gen_mvar"]["mean"].to_numpy()[1:]
    np.testing.assert_allclose(q_mvar / q_mvar.sum(), [0.5, 0.2, 0.3], atol=1e-6)


def test_a_study_that_gives_the_slacks_voltage_overrules_its_remote_control():
    study = rpp.Study(
        case=READERS / "slack-remote.xiidm",
        power_flow={"controls": "automatic"},
        slack_voltage={"distribution": "normal", "mean": 1.04, "std": 0.01},
    )
    result = rpp.plf(study, method="pem2", threads=1)
    slack = result.outputs[result.outputs.quantity == "vm_pu"].iloc[0]
    assert [slack["mean"], slack["std"]] == pytest.approx([1.04, 0.01])
    assert says(result, "slack_voltage sets the slack's own bus")


def test_a_slack_that_regulates_alone_follows_a_batch_up_to_the_nose():
    network = read_case(READERS / "slack-remote.xiidm")
    scales = np.linspace(0, 4, 41)[:, None]
    loads = scales * network.buses.p_load_mw, scales * network.buses.q_load_mvar
    flows = PowerFlow(network, controls="automatic").solve(*loads)
    # With bus 2 held, the town is a load at the end of one line.
    load_pu, line_pu = scales[:, 0] * (1.45 + 0.6j), (4 + 30j) / 484
    drop = load_pu * line_pu.conjugate()
    half = 1.05**2 / 2 - drop.real
    with np.errstate(invalid="ignore"):
        town_pu = np.sqrt(half + np.sqrt(half**2 - np.abs(drop) ** 2))
    assert flows.converged[:30].all()
    np.testing.assert_allclose(flows.vm_pu[flows.converged, 2], town_pu[flows.converged], atol=1e-7)
    assert not flows.converged[np.isnan(town_pu)].any()


@pytest.mark.parametrize(
    ("band_kv", "expected_kv"),
    [
        ((215, 218, 235, 240), 218),
        ((200, 205, 208, 211), 208),
        ((212, 218, 235, 240), 0.97037 * 220),
    ],
)
def test_an_svc_on_standby_starts_beyond_a_threshold_and_holds_its_set_point(
    band_kv, expected_kv, tmp_path
):
    names = "lowVoltageThreshold lowVoltageSetPoint highVoltageSetPoint highVoltageThreshold"
    changes = [
        (f'{n}="[^"]*"', f'{n}="{kv}"') for n, kv in zip(names.split(), band_kv, strict=True)
    ]
    ours, _, gap_pu = gap_to_powsybl(edited(tmp_path, "svc-standby.xiidm", *changes))
    assert gap_pu < 1e-6
    assert ours.buses.vm_pu[2] * 220 == pytest.approx(expected_kv, abs=0.01)


def test_a_verdict_covers_an_svc_on_standby_both_idle_and_started(tmp_path):
    changes = [('lowVoltageSetPoint="210.0"', 'lowVoltageSetPoint="218"')]
    flow = PowerFlow(read_case(edited(tmp_path, "svc-standby.xiidm", *changes)))
    sides_kv = [220 * side.solve().vm_pu[0, 2] for side in flow.bounding_flows()]
    assert sides_kv == pytest.approx([0.97037 * 220, 218], abs=0.01)


def test_random_grids_agree_with_powsybl_or_say_why_not(tmp_path):
    agreeing, kinds = 0, set()
    for seed in range(40):
        (path := tmp_path / f"{seed}.xiidm").write_text(
            RandomGrid(np.random.default_rng(seed)).text()
        )
        ours, _, gap_pu = gap_to_powsybl(path)
        assert ours.converged
        assert gap_pu < 1e-5 or says_why_it_differs(ours), seed
        if gap_pu < 1e-5:
            agreeing += 1
            kinds |= {*ours.regulators.kind, *re.findall("left out|standby|0 MW", str(ours.notes))}
    assert agreeing >= 25
    assert kinds == {"generator", "compensator", "branch", "bank", "left out", "standby", "0 MW"}


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (('targetValue="404.0"', 'targetValue="20.6"'), "far from the nominal voltage"),
        (
            (
                r'(id="D"[^>]*)/>',
                r'\1><iidm:exponentialModel np="1" nq="2"/></iidm:load>',
            ),
            "Load D follows the voltage in the file",
        ),
        (('<iidm:bus id="h2"', '<iidm:bus id="h2" fictitiousP0="40" fictitiousQ0="25"'), ""),
    ],
)
def test_further_fields_that_move_a_voltage(change, words, tmp_path):
    ours, _, gap_pu = gap_to_powsybl(edited(tmp_path, "remote_closed.xiidm", change))
    assert gap_pu < 1e-6
    assert says(ours, words) if words else ours.load_mw == 340


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (('targetValue="226.0"', 'targetValue="229.0"'), "regulate bus 2 differ in set point"),
        (('<iidm:terminalRef id="aux"', '<iidm:terminalRef id="town"'), "regulate different buses"),
    ],
)
def test_units_of_one_bus_that_contradict_each_other_are_named(change, words, tmp_path):
    assert says(rpp.pf(edited(tmp_path, "two-keys.xiidm", change), controls="automatic"), words)


@pytest.mark.filterwarnings("ignore:Column .* is deprecated")
@pytest.mark.parametrize("station", ["VSC1", "VSC2"])
def test_a_converter_whose_partner_is_off_keeps_its_q(station, tmp_path):
    theirs = pypowsybl.network.create_four_substations_node_breaker_network()
    theirs.update_vsc_converter_stations(id=station, connected=False)
    theirs.save(tmp_path / "a.xiidm")
    assert gap_to_powsybl(tmp_path / "a.xiidm")[2] < 1e-6


def test_a_tap_in_a_wide_deadband_stops_at_its_edge_and_says_so(tmp_path):
    """powsybl's own control goes further into the band. At equal positions, the two agree."""
    pypowsybl.network.create_micro_grid_be_network().save(tmp_path / "a.xiidm")
    ours, _, gap_pu = gap_to_powsybl(tmp_path / "a.xiidm")
    assert says(ours, "holds several tap positions")
    assert gap_pu < 1e-6


def packed(files):
    with zipfile.ZipFile(data := io.BytesIO(), "w") as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return data.getvalue()


@pytest.fixture
def profiles():
    with zipfile.ZipFile(READERS / "reference-priority.zip") as archive:
        return {name: archive.read(name) for name in archive.namelist()}


@pytest.mark.parametrize(
    "form", ["zip", "folder", "folder of zips", "zip of zips", "zip of folder"]
)
def test_cgmes_takes_its_slack_by_priority_however_it_is_packed(form, profiles, tmp_path):
    path = tmp_path / ("model.zip" if form.startswith("zip") else "model")
    if form.endswith("zips"):
        profiles = {f"{name[:-4]}.zip": packed({name: data}) for name, data in profiles.items()}
    if form == "zip of folder":
        profiles = {f"model/{name}": data for name, data in profiles.items()}
        profiles |= {"__MACOSX/model/._refprio_EQ.xml": b"\0\5", "model/notes.txt": b"a"}
    if form.startswith("zip"):
        path.write_bytes(packed(profiles))
    else:
        path.mkdir()
        for name, data in profiles.items():
            (path / name).write_bytes(data)
    result = rpp.pf(path)
    assert result.loss_mw == pytest.approx(5.952, abs=5e-4)
    assert not says(result, "has no slack")
    result.write(tmp_path / "out")
    assert not rpp.replay(tmp_path / "out").differences


def test_two_models_in_one_folder_are_refused(profiles, tmp_path):
    (tmp_path / "a.zip").write_bytes(packed(profiles))
    (tmp_path / "b.zip").write_bytes(packed({name: data + b" " for name, data in profiles.items()}))
    with pytest.raises(InputError, match="two different files named"):
        read_case(tmp_path)


@pytest.mark.filterwarnings("ignore:Column .* is deprecated")
@pytest.mark.parametrize(("kind", "limit"), [("CURRENT", 300), ("APPARENT_POWER", 200)])
def test_a_rating_limits_what_the_file_says(kind, limit, tmp_path):
    theirs = pypowsybl.network.load(READERS / "remote_open.xiidm")
    theirs.create_loading_limits(
        element_id="a", side="TWO", name="", type=kind, value=limit, acceptable_duration=-1
    )
    theirs.save(tmp_path / "a.xiidm")
    ours, theirs, _ = gap_to_powsybl(tmp_path / "a.xiidm")
    line = theirs.get_lines().loc["a"]
    flow = line.i2 if kind == "CURRENT" else np.hypot(line.p2, line.q2)
    assert ours.branches.loading_percent[0] == pytest.approx(100 * flow / limit)


@pytest.mark.filterwarnings("ignore:Column .* is deprecated")
def test_a_tap_that_watches_an_open_winding_of_its_own_transformer_stays(tmp_path):
    theirs = pypowsybl.network.create_micro_grid_be_network()
    (key,) = theirs.get_3_windings_transformers().index
    theirs.update_3_windings_transformers(id=key, connected3=False)
    text = theirs.save_to_string("XIIDM", {"iidm.export.xml.version": "1.14"})
    relay = (
        r'<iidm:ratioTapChanger2 regulating="true" lowTapPosition="1" tapPosition="17" '
        'loadTapChangingCapabilities="true" regulationMode="VOLTAGE" regulationValue="21" '
        f'targetDeadband="0.5"><iidm:terminalRef id="{key}" side="THREE"/>'
    )
    text = re.sub(r"<iidm:ratioTapChanger2 [^>]*>(\s*<iidm:terminalRef[^>]*>)?", relay, text)
    (tmp_path / "a.xiidm").write_text(text)
    result = rpp.pf(tmp_path / "a.xiidm", controls="automatic")
    assert says(result, "the terminal that it regulates is disconnected")
