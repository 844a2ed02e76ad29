"""The fields of a RAW file that say which voltage a device regulates, and how."""

from dataclasses import replace

import numpy as np
import pytest

import rpp
from plf_core import Regulator, read_case, write_case
from plf_core.controls.placement import with_control_blocks
from plf_core.network.tables.regulators import Side
from tests.plf_core.test_other_formats import CDF
from tests.support import CASES, from_text, solved

pytestmark = pytest.mark.filterwarnings("ignore::plf_core.ModelWarning")
READERS = CASES / "readers"
CONT, IREG, RMPCT = (
    (READERS / f"{name}.raw").read_text()
    for name in ("cont_sign", "ireg_swing", "rmpct_local_plant")
)


def automatic(network):
    return rpp.pf(network, controls="automatic")


def edited(tmp_path, text, *changes):
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    return from_text(tmp_path, "a.raw", text)


@pytest.mark.parametrize(
    ("changes", "bus"),
    [
        ([], 3),
        ([("1,2,0,'1'", "2,1,0,'1'"), (",1,3,1.1", ",1,-3,1.1")], 3),
        ([(",1,3,1.1", ",1,-2,1.1")], 2),  # at its own terminal, the sign does not count
        ([("1,2,0,'1'", "2,1,0,'1'"), (",1,3,1.1", ",1,2,1.1")], 2),
    ],
)
def test_the_sign_of_cont_says_on_which_side_the_regulated_bus_lies(tmp_path, changes, bus):
    assert 0.99 <= automatic(edited(tmp_path, CONT, *changes)).buses.vm_pu[bus - 1] <= 1.01


def test_a_wrong_sign_runs_the_tap_to_its_end_with_a_warning(tmp_path):
    result = automatic(edited(tmp_path, CONT, (",1,3,1.1", ",1,-3,1.1")))
    assert result.buses.vm_pu[2] == pytest.approx(0.9054, abs=1e-4)
    assert "moves bus 3 the wrong way" in " ".join(result.notes)


@pytest.mark.parametrize("side", list(Side))
def test_the_common_data_format_states_the_side_too(tmp_path, side):
    text = CDF.replace("1 1  0.01", "1 2  0.01").replace(
        "0 0  0.978     0.0 0.0    0.0     0.0    0.0   0.0",
        f"2 {side}  0.978     0.0 0.9    1.1    0.01    0.99  1.01",
    )
    assert from_text(tmp_path, "a.txt", text).regulators.side.tolist() == [side]


def test_the_side_is_written_only_if_it_is_stated(tmp_path):
    network = read_case(READERS / "cont_sign.raw")
    write_case(network, path := tmp_path / "a.m")
    assert read_case(path).regulators.side.tolist() == [Side.TO]
    write_case(replace(network, regulators=network.regulators.changed(side=[Side.NEARER])), path)
    assert "\tshare\tacts\nmpc.rpp_regulator" in path.read_text()  # as earlier versions wrote it
    assert read_case(path).regulators.side.tolist() == [Side.NEARER]


@pytest.mark.parametrize(("keys", "side"), [({"vm_set_pu": 0.98}, Side.TO), ({"bus": 2}, 0)])
def test_a_study_keeps_the_side_unless_it_names_another_bus(keys, side):
    block, network = Regulator(branches=[4], **keys), read_case(READERS / "cont_sign.raw")
    sides = with_control_blocks(network, [block], "automatic").regulators.side
    np.testing.assert_array_equal(sides, [side])


def radial(tmp_path, *changes, **records):
    """The slack feeds bus 4, which has the load. Buses 2 and 3 hang on it, with a plant at 2."""
    names = "transformer area dc vsc table multi_dc multi_section zone transfer owner facts shunt"
    text = IREG.rstrip("0Q\n") + "0\n0\n"  # up to the end of the lines
    for name in names.split():
        text += "".join(f"{line}\n" for line in records.get(name, ())) + "0\n"
    return edited(tmp_path, text + "Q\n", *changes)


def warnings_of(result):
    return " ".join(result.notes)


NO_PLANT = ("1.04,1,100,0,1,0,0,1,1,", "1.04,0,100,0,1,0,0,1,0,")


@pytest.mark.parametrize("controls", ["fixed", "automatic"])
@pytest.mark.parametrize("named", [1, 5, 99])  # the slack, a bus of type 4, and none
def test_a_plant_regulates_its_own_bus_unless_ireg_is_of_type_1_or_2(tmp_path, named, controls):
    changes = ("1.04,1,", f"1.04,{named},"), ("4,'B4'", "5,'B5',110,4\n4,'B4'")
    result = rpp.pf(edited(tmp_path, IREG, *changes), controls=controls)
    vm_pu = result.buses.set_index("bus").vm_pu
    assert [vm_pu[2], vm_pu[4]] == pytest.approx([1.04, 0.9828], abs=5e-5)
    assert f"since IREG names bus {named}," in warnings_of(result)


@pytest.mark.parametrize(("named", "held"), [(1, 3), (0, 3), (4, 4)])
@pytest.mark.parametrize(
    ("section", "lines"),
    [
        ("vsc", "'V',1,0\n1,1,2,300,1\n3,2,1,0,1.03,0,0,0,0,0,1,500,-500,{}"),
        ("facts", "'F',3,0,1,0,0,1.03,500,,,,,,,,,,,,{}"),
        ("shunt", "3,2,0,1,1.03,1.03,{},100,'',0,1,500"),
    ],
)
def test_other_devices_follow_the_same_rule(tmp_path, section, lines, named, held):
    result = automatic(radial(tmp_path, NO_PLANT, **{section: [lines.format(named)]}))
    assert result.buses.vm_pu[held - 1] == pytest.approx(1.03, abs=1e-6)
    assert ("regulate their own bus" in warnings_of(result)) == (named == 1)


def test_a_slack_that_names_another_bus_holds_its_stored_voltage(tmp_path):
    result = automatic(edited(tmp_path, IREG, ("300,-300,1,0,", "300,-300,1.05,4,")))
    assert result.buses.vm_pu[0] == pytest.approx(1)
    assert "The slack at bus 1 names another bus" in warnings_of(result)


def test_a_plant_at_the_regulated_bus_gives_its_rmpct():
    result = automatic(read_case(READERS / "rmpct_local_plant.raw"))
    remote_mvar, local_mvar = result.generators.q_gen_mvar[1:]
    assert remote_mvar / local_mvar == pytest.approx(20 / 80, rel=1e-6)
    assert result.buses.vm_pu[3] == pytest.approx(1.02)


@pytest.mark.parametrize("named", [0, 4])
def test_a_converter_gives_its_rmpct(tmp_path, named):
    link = f"'V',1,0\n1,1,2,300,1\n{3 if named else 4},2,1,0,1.02,0,0,0,0,0,1,500,-500,{named},25"
    q_mvar = automatic(radial(tmp_path, ("1.04,1,", "1.02,4,"), vsc=[link])).generators.q_gen_mvar
    assert q_mvar[2] / q_mvar[1] == pytest.approx(25 / 100, rel=1e-6)


def test_rmpct_is_the_share_of_a_whole_plant(tmp_path):
    unit = "2,'{}',0,0,{},1.02,4,100,0,1,0,0,1,{},20\n"
    more = unit.format(2, "300,-300", 1) + unit.format(3, "300,-300", 0) + unit.format(4, "0,0", 1)
    result = automatic(edited(tmp_path, RMPCT, ("4,'1',20,", more + "4,'1',20,")))
    q_mvar = result.generators.groupby("bus").q_gen_mvar.sum()
    assert q_mvar[2] / q_mvar[4] == pytest.approx(20 / 80, rel=1e-6)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (("1.02,0,100", "1.03,0,100"), "that regulate bus 4 differ in set point"),
        (("2,'1',10,", "2,'2',0,0,9,-9,1.02,3\n2,'1',10,"), "units at bus 2 differ in VS, IREG"),
    ],
)
def test_plants_and_units_that_disagree_are_named(tmp_path, change, words):
    result = automatic(edited(tmp_path, RMPCT, change))
    assert result.buses.vm_pu[3] == pytest.approx(1.02)
    assert words in warnings_of(result)


@pytest.mark.parametrize(("ratings", "rated_mva"), [("50,0", 50), ("50,200", 3**0.5 * 110 * 0.24)])
def test_a_converters_power_and_current_ratings_limit_its_q(tmp_path, ratings, rated_mva):
    link = f"'V',1,0\n1,1,2,300,1\n3,2,1,30,1.2,0,0,0,{ratings},1,500,-500"
    network = radial(tmp_path, vsc=[link])
    assert network.generators.q_max_mvar[2] == pytest.approx((rated_mva**2 - 30**2) ** 0.5)


def test_a_converter_regulates_while_the_other_one_is_out(tmp_path):
    result = automatic(radial(tmp_path, vsc=["'V',1,0\n1,0,2,300,1\n3,2,1,30,1.03"]))
    assert result.buses.vm_pu[2] == pytest.approx(1.03)
    assert result.branches.p_from_mw[2] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(("mode", "line"), [(2, "0,1e-12"), (3, "0.01,0.05")])
def test_a_series_facts_device_that_is_an_impedance_is_a_branch(tmp_path, mode, line):
    facts = radial(tmp_path, facts=[f"'F',1,3,{mode},0,0,1,0,,,,,,,,,0.01,0.05"])
    same = radial(tmp_path, ("3,4,'1',0.0,0.1,0", f"3,4,'1',0.0,0.1,0\n1,3,'1',{line}"))
    np.testing.assert_allclose(solved(facts), solved(same), atol=1e-9)


@pytest.mark.parametrize(
    ("changes", "records", "words"),
    [
        ([("1,100,999,0\n0", "1,100,999,0,,,,,,,,,4\n0")], {}, "infeeds (WMOD = 4) at bus 2"),
        ([("3,4,'1',", "4,2,'1',0,1\n3,4,'1',")], {}, "more than once: branch 2-4-1"),
        ([], {"multi_section": ["1,-3,'&1',1,4"]}, "multi-section line 1-3 fail one at a time"),
        ([], {"facts": ["'F',2,0,1,0,0,1.04,50"]}, "regulates bus 2 beside another source"),
        ([], {"shunt": ["2,2,0,1,1.04,1.04,0,50,'',0,1,9"]}, "holds bus 2 together with another"),
        ([], {"vsc": ["'V',1,0\n1,1,2,300,1\n3,2,1,30,1,0,0,0,50,0,0.5"]}, "PWF is not followed"),
    ],
)
def test_what_is_not_followed_is_named(tmp_path, changes, records, words):
    assert words in warnings_of(automatic(radial(tmp_path, *changes, **records)))
    assert not automatic(radial(tmp_path, ("1.04,1,", "1.04,0,"))).notes


def test_solution_settings_that_are_not_followed_are_named(tmp_path):
    settings = "GENERAL, THRSHZ=0.001, PQBRAK=0.8\nSOLVER, FNSL, AREAIN=1\n0\n"
    text = f"0,100,34\n\n\n{settings}1,'A',110,3\n2,'B',110\n0\n0\n0\n1,'1'\n0\n1,2,'1',0,5e-4\nQ"
    notes = warnings_of(rpp.pf(from_text(tmp_path, "a.raw", text)))
    assert all(words in notes for words in ("Line 1-2 keeps its reactance", "PQBRAK", "AREAIN"))


@pytest.mark.parametrize("name", ["'O'HARE  '", "'1'' DROP'", '"O\'HARE, 2"', "''"])
def test_a_quote_within_a_name_shifts_no_field(tmp_path, name):
    assert edited(tmp_path, IREG, ("'B3',110", f"{name},110")).buses.base_kv.tolist() == [110] * 4
