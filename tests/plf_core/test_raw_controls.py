"""The fields of a RAW file that say which voltage a device regulates, and how."""

import numpy as np
import pytest

import rpp
from plf_core import Regulator, read_case, write_case
from plf_core.network.regulators import Side
from plf_core.uncertainty.controls import with_control_blocks
from tests.support import CASES, from_text

pytestmark = pytest.mark.filterwarnings("ignore::plf_core.ModelWarning")
READERS = CASES / "readers"
CONT = (READERS / "cont_sign.raw").read_text()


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


def test_the_side_is_written_only_if_it_is_stated(tmp_path):
    network = read_case(READERS / "cont_sign.raw")
    write_case(network, path := tmp_path / "a.m")
    assert read_case(path).regulators.side.tolist() == [Side.TO]
    unstated = path.read_text().replace("\t0\t1\t0\t2;", "\t0\t1\t0;")
    write_case(earlier := from_text(tmp_path, "b.m", unstated), path)
    assert earlier.regulators.side.tolist() == [Side.NEARER]
    assert path.read_text() == unstated.replace("\tacts\tside", "\tacts")


@pytest.mark.parametrize(("keys", "side"), [({"vm_set_pu": 0.98}, Side.TO), ({"bus": 2}, 0)])
def test_a_study_keeps_the_side_unless_it_names_another_bus(keys, side):
    block, network = Regulator(branches=[4], **keys), read_case(READERS / "cont_sign.raw")
    sides = with_control_blocks(network, [block], "automatic").regulators.side
    np.testing.assert_array_equal(sides, [side])
