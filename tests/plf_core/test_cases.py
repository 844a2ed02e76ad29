import contextlib
import pickle
from dataclasses import FrozenInstanceError

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from plf_core import InputError, read_case, write_case
from plf_core.formats.matpower_layout import fields_of_network
from plf_core.formats.matpower_reader import parse_case
from plf_core.formats.matpower_writer import case_text
from tests.support import MATPOWER_DATA, THREE_BUS, edited, three_bus

ORIGINALS = {
    "ieee14": "case14",
    "rts24": "case24_ieee_rts",
    "ieee30": "case_ieee30",
    "ieee39": "case39",
    "ieee57": "case57",
    "ieee118": "case118",
    "ieee300": "case300",
    "radial12": "case12da",
    "radial33": "case33bw",
}


def assert_same_case(first, second):
    np.testing.assert_equal(fields_of_network(first), fields_of_network(second))


@pytest.mark.parametrize(("name", "original"), ORIGINALS.items())
def test_bundled_cases_have_matpowers_numbers(name, original):
    theirs = fields_of_network(read_case(MATPOWER_DATA / f"{original}.m"))
    theirs.pop("bus_name", None)
    np.testing.assert_equal(fields_of_network(read_case(name)), theirs)


@pytest.mark.parametrize("name", ["case_RTS_GMLC", "case_ACTIVSg200", "case533mt_hi", "case118"])
def test_a_written_case_reads_back_whole(name, tmp_path):
    network = read_case(MATPOWER_DATA / f"{name}.m")
    write_case(network, tmp_path / "1 copy.m")
    assert_same_case(read_case(tmp_path / "1 copy.m"), network)


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=3, max_size=3))
def test_any_number_survives_writing(loads):
    network = edited(three_bus(), "buses", p_load_mw=loads)
    assert parse_case(case_text(network, "x"), "x").buses.p_load_mw.tolist() == loads


def test_names_stay_text():
    network = three_bus("mpc.bus_name = {'<script>'; '=1+1'; 'a''; mpc.baseMVA = 1; % '};")
    assert_same_case(parse_case(case_text(network, "x"), "x"), network)


def test_sentinels_end_in_the_reader():
    branches = three_bus().branches
    assert branches.rating_mva.tolist() == [100, 80, np.inf]
    assert branches.tap_ratio.tolist() == [1, 1, 0.98]
    assert branches.is_transformer.tolist() == [False, False, True]


def test_hand_edits_apply():
    buses = three_bus("mpc.bus(3, 6) = 19; mpc.bus(:, PD) = mpc.bus(:, PD) * 1.5;").buses
    assert buses.bs_mvar.tolist() == [0, 0, 19]
    assert buses.p_load_mw.tolist() == [0, 30, 90]


def test_other_output_names_and_format_version_1():
    assert_same_case(parse_case(THREE_BUS.replace("mpc", "grid") + "end\n", "x"), three_bus())
    old = THREE_BUS.replace("mpc =", "[baseMVA, bus, gen, branch] =").replace("mpc.", "")
    assert_same_case(parse_case(old, "x"), three_bus())


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_reads_files_as_editors_save_them(encoding, newline, tmp_path):
    text = ("% Müller's grid\n" + THREE_BUS).replace("\n", newline)
    (tmp_path / "a.m").write_bytes(text.encode(encoding))
    assert_same_case(read_case(tmp_path / "a.m"), three_bus())


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2 3 0.03", "2 9 0.03", "line 15: mpc.branch row 2: bus 9 is not in the bus table"),
        ("3 1 60", "2 1 60", "line 7: mpc.bus row 3: bus 2 is listed twice"),
        ("3 1 60", "3 7 60", "line 7: mpc.bus row 3: type is 7"),
        ("3 1 60", "3 1 NaN", "line 7: mpc.bus row 3: p_load_mw is nan"),
        ("0.03 0.12", "0 0", "line 15: mpc.branch row 2: r and x are both 0"),
        ("0.03 0.12", "0,03 0.12", "line 15: this row has 12 values"),
        ("-10 1.01", "-10 0", "line 11: mpc.gen row 2: the voltage set point is 0"),
        ("mpc.gen", "mpc.gens", "mpc.gen is missing"),
        ("MVA = 100", "MVA = 0", "baseMVA is 0"),
    ],
)
def test_errors_name_file_place_and_cause(old, new, message, tmp_path):
    (tmp_path / "bad.m").write_text(THREE_BUS.replace(old, new))
    with pytest.raises(InputError, match=f"bad.m: {message}"):
        read_case(tmp_path / "bad.m")


@settings(max_examples=400)
@given(
    st.integers(0, len(THREE_BUS)),
    st.integers(0, 12),
    st.text("01.-e[](){};,:'=%\n xI~^", max_size=6),
)
def test_damage_gives_a_case_or_our_own_error(start, length, insertion):
    with contextlib.suppress(InputError):
        damaged = parse_case(THREE_BUS[:start] + insertion + THREE_BUS[start + length :], "x")
        assert len(damaged.buses) > 0


def test_a_network_is_immutable_and_can_be_pickled():
    network = read_case("ieee14")
    with pytest.raises(ValueError, match="read-only"):
        network.buses.p_load_mw[0] = 1
    with pytest.raises(FrozenInstanceError):
        network.base_mva = 1
    assert_same_case(pickle.loads(pickle.dumps(network)), network)
