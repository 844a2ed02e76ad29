"""What the stored solution of an auxiliary file shows, and the fields that it cannot check."""

import numpy as np
import pytest

import rpp
from plf_core import InputError
from tests.support import dense_admittance, from_text, solved, textbook_voltages, three_bus

pytestmark = pytest.mark.filterwarnings("ignore::plf_core.ModelWarning")
AUX = """\
DATA (LIMITSET, [LSName,LSLineRateSet]) {{ "Default" "A" }}
DATA (BUS, [BusNum,BusNomVolt,BusPUVolt,BusAngle,BusSlack])
{{
1 110 {vm[0]} {va[0]} "YES"
2 110 {vm[1]} {va[1]} "NO"
3 110 {vm[2]} {va[2]} "NO"
}}
DATA (LOAD, [BusNum,LoadID,LoadSMW,LoadSMVR]) {{ 2 "1" 20 10  3 "1" 60 25 }}
DATA (GEN, [BusNum,GenID,GenMW,GenMVR,GenVoltSet,GenRegNum,GenRMPCT,GenUseLDCRCC])
{{
1 "1" {p_mw[0]} {q_mvar[0]} 1.02 1 100 "NO"
2 "1" 30 {q_mvar[1]} 1.01 2 80 "NO"
}}
DATA (BRANCH, [BusNum,BusNum:1,LineCircuit,LineR,LineX,LineC,LineTap,LinePhase,XFTableNum,
  LineAMVA,LineAMVA:3])
{{
1 2 "1" 0.02 0.08 0.02 1 0 0 100 140
2 3 "1" 0.03 0.12 0.02 1 0 0 80 120
1 3 "1" {transformer} 0 0
}}
DATA (XFCORRECTION, [XFCorTableNum,XFCorTap,XFCorFactor,XFCorTap:1,XFCorFactor:1,XFCorTap:2,
  XFCorFactor:2,XFCorTap:3,XFCorFactor:3])
{{
1 -8 3 0 1 8 3 "" ""
2 0.96 1 1 1.5 "" "" "" ""
}}
DATA (CONTINGENCY, [CTGLabel,CTGSkip]) {{ "a row that lacks a value" }}
"""
SAME = three_bus("mpc.branch(3, SHIFT) = 4;")
VOLTAGE = textbook_voltages(SAME, SAME.buses.p_load_mw[None], SAME.buses.q_load_mvar)[0]
GIVEN_MVA = 100 * VOLTAGE * np.conj(dense_admittance(SAME) @ VOLTAGE) + SAME.load_mva
STORED = {
    "vm": abs(VOLTAGE),
    "va": np.degrees(np.angle(VOLTAGE)),
    "p_mw": GIVEN_MVA.real,
    "q_mvar": GIVEN_MVA.imag,
    "transformer": "0.01 0.15 0 0.98 4 0",
}


def read(tmp_path, old="", new="", **stored):
    text = AUX.format(**STORED | stored)
    assert old in text
    return from_text(tmp_path, "a.aux", text.replace(old, new))


@pytest.mark.parametrize("transformer", ["0.005 0.075 0 0.98 4 1", "0.008 0.12 0 0.98 4 2"])
def test_an_impedance_is_corrected_for_the_angle_or_the_ratio(tmp_path, transformer):
    np.testing.assert_allclose(solved(read(tmp_path, transformer=transformer)), VOLTAGE, atol=1e-8)


@pytest.mark.parametrize(
    ("stored", "words"),
    [
        ({"vm": [1, 1, 1]}, "it stores a DC load flow"),
        ({"vm": [1.02, 1.01, 1], "va": [0, 0, 0]}, "it stores a flat start"),
        ({"transformer": "0.01 0.15 0 0.98 15 0"}, "unbalanced at each end of branch 1-3-1"),
        ({"q_mvar": GIVEN_MVA.imag + np.array([0, 30, 0])}, "leaves 30 MVA unbalanced at bus 2"),
        ({"transformer": "0.01 0.15 0 0.98 4 7"}, "1-3-1: its impedance correction table is not"),
    ],
)
def test_a_refusal_names_its_cause(tmp_path, stored, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, **stored)


def test_a_rough_q_with_the_right_voltages_gives_a_warning(tmp_path):
    assert not rpp.pf(read(tmp_path)).notes
    result = rpp.pf(read(tmp_path, q_mvar=GIVEN_MVA.imag + 7))
    np.testing.assert_allclose(result.buses.vm_pu, abs(VOLTAGE), atol=1e-8)
    assert "the generators at bus 2 is 7 Mvar from what is stored" in " ".join(result.notes)


def test_a_file_of_contingencies_alone_has_no_buses(tmp_path):
    with pytest.raises(InputError, match="it has no buses"):
        from_text(tmp_path, "a.aux", AUX.splitlines()[-1].format())


def test_the_limit_set_chooses_the_rating(tmp_path):
    network = read(tmp_path, '"Default" "A"', '"Default" "D"')
    assert network.branches.rating_mva.tolist() == [140, 120, np.inf]


def test_a_generator_at_the_regulated_bus_keeps_its_share(tmp_path):
    remote = '80 "NO"\n3 "1" 0 0 1.01 2 20 "NO"'
    q_mvar = rpp.pf(read(tmp_path, '80 "NO"', remote), controls="automatic").generators.q_gen_mvar
    assert q_mvar[1] / q_mvar[2] == pytest.approx(80 / 20, rel=1e-6)


def test_a_generator_that_compensates_a_line_drop_holds_its_stored_voltage(tmp_path):
    result = rpp.pf(read(tmp_path, '1.01 2 80 "NO"', '0.99 2 80 "YES"'))
    assert result.buses.vm_pu[1] == pytest.approx(1.01)
    assert "compensate a line drop, so they never act: generator 2" in " ".join(result.notes)
