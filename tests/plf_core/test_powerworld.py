"""The three-bus grid as an auxiliary file, whose solution comes from the textbook load flow."""

import numpy as np
import pytest

from plf_core import InputError
from tests.support import dense_admittance, from_text, solved, textbook_voltages, three_bus

pytestmark = pytest.mark.filterwarnings("ignore::plf_core.ModelWarning")
EARLIER = '''\
DATA (PWCaseInformation, [Selected])
{{
"NO "
   <SUBDATA PWCaseHeader>
     A "small {{ case
   </SUBDATA>
}}
DATA (LIMITSET, [LSName,LSPULow,LSPUHigh,LSLinePercent]) {{ "Default" 0.94 1.06 90 }}
DATA (BUS, [BusNum,BusName,BusNomVolt,BusPUVolt,  // a comment
   BusAngle,BusB:1,BusSlack])
{{
1 "North, ""A""" 110 {vm[0]} {va[0]} 0 "YES"
2 "East"  110 {vm[1]} {va[1]} 0 "NO "
3 "South" 20 {vm[2]} {va[2]}
  4 "NO "
}}
DATA (LOAD, [BusNum,LoadID,LoadStatus,LoadSMW,LoadSMVR,LoadZMW])
{{
2 "1 " "Closed" 20 10 0
3 "1 " "Closed" {constant_mw} 30 10
3 "2 " "Open" 99 99 0
}}
DATA (GEN, [BusNum,GenID,GenStatus,GenMW,GenMVR,GenAVRAble,GenVoltSet,GenUseCapCurve], AUXCSV)
{{
1, "1", "Closed", 0, 0, "YES", 1.02, "NO"
2, "1", "Closed", 30, {q_mvar}, "YES", 1.01, "YES"
  <SUBDATA ReactiveCapability>
  // MW MinMVR MaxMVR
  0 -40 60
  60 -20 30
  </SUBDATA>
3, "1", "Closed", 0, 5, "NO", 1.0, "NO"
}}
DATA (SHUNT, [BusNum,ShuntID,SSStatus,SSCMode,SSNMVR,SSBlockNumSteps,SSBlockMVarPerStep])
{{ 3 "1" "Closed" "Discrete" 6 3 3 }}
DATA (BRANCH, [BusNum,BusNum:1,LineCircuit,LineStatus,LineR,LineX,LineC,LineTap,LineAMVA])
{{
1 2 " 1" "Closed" 0.02 0.08 0.02 1 100
2 3 " 1" "Closed" 0.03 0.12 0.02 1 0
1 3 " 1" "Closed" 0.01 0.15 0 0.975 0
}}
DATA (TRANSFORMER, [BusNum,BusNum:1,LineCircuit,XFTapMin,XFTapMax,XFStep])
{{ 1 3 " 1" 0.9 1.1 0.0125 }}
SCRIPT
{{
SolvePowerFlow(RECTNEWT);
}}
'''
LATER = '''\
Sim_Solution_Options_Value (Option,Value) {{ "MVABase" "100" }}
LimitSet (Name,LowVolt,HighVolt,BranchPercent) {{ "Default" 0.94 1.06 90 }}
Bus (Number,Name,NomkV,Slack,NomB,Vpu,Vangle)
{{
1 "North, ""A""" 110 "YES" 0 {vm[0]} {va[0]}
2 "East" 110 "NO" 0 {vm[1]} {va[1]}
3 "South" 20 "NO" 4 {vm[2]} {va[2]}
}}
Load (BusNum,ID,Status,SMW,SMvar,ZMW,DistStatus,DistMvarInput)
{{
2 "1" "Closed" 20 10 0 "Open" 9
3 "1" "Closed" {constant_mw} 30 10 "Closed" 5
}}
Gen (BusNum,ID,VoltSet,MWSetPoint,AVR,MvarSetPoint,UseCapCurve)
{{
1 "1" 1.02 0 "YES" 0 "NO"
2 "1" 1.01 30 "YES" {q_mvar} "YES"
}}
ReactiveCapability (BusNum,ID,MW,MvarMax,MvarMin) {{ 2 "1" 0 60 -40  2 "1" 60 30 -20 }}
Shunt (BusNum,ID,Status,ShuntMode,MvarNom,BlockNumberStep1,BlockMvarPerStep1)
{{ 3 "1" "Closed" "Discrete" 6 3 3 }}
Branch (BusNumFrom,BusNumTo,Circuit,BranchDeviceType,R,X,B,LimitMVAA)
{{
1 2 "1" "Line" 0.02 0.08 0.02 100
2 3 "1" "Line" 0.03 0.12 0 0
}}
LineShunt (BusNumFrom,BusNumTo,Circuit,ID,BusNumLoc,MvarNom) {{ 2 3 "1" "A" 2 1  2 3 "1" "B" 3 1 }}
Branch (BusNumFrom,BusNumTo,Circuit,BranchDeviceType,XFMVABase,XFNomkVbaseFrom,XFNomkVbaseTo,
   Rxfbase,Xxfbase,Tapxfbase,TapMinxfbase,TapMaxxfbase,TapStepSizexfbase)
{{ 1 3 "1" "Transformer" 50 137.5 25 0.0032 0.048 0.975 0.9 1.1 0.0125 }}
'''
SAME = three_bus("mpc.bus(3, BS) = 10; mpc.branch(3, TAP) = 0.975;")


@pytest.fixture(scope="module")
def solution():
    voltage = textbook_voltages(SAME, SAME.buses.p_load_mw[None], SAME.buses.q_load_mvar)[0]
    q_mvar = 100 * (voltage * np.conj(dense_admittance(SAME) @ voltage))[1].imag + 10
    values = {"vm": abs(voltage), "va": np.degrees(np.angle(voltage)), "q_mvar": q_mvar}
    return voltage, values | {"constant_mw": 60 - 10 * abs(voltage[2]) ** 2}


@pytest.mark.parametrize("text", [EARLIER, LATER], ids=["earlier", "later"])
def test_both_namings_hold_the_same_grid(tmp_path, solution, text):
    network = from_text(tmp_path, "a.aux", text.format(**solution[1]))
    np.testing.assert_allclose(solved(network), solution[0], atol=1e-8)
    assert network.annex.texts("bus_name")[0] == 'North, "A"'
    assert (network.buses.vm_min_pu[2], network.branches.max_loading_percent[0]) == (0.94, 90)
    assert (network.generators.q_min_mvar[1], network.generators.q_max_mvar[1]) == (-30, 45)
    assert network.annex.ranges("tap_range") == {3: pytest.approx((0.9, 1.1, 0.0125))}
    assert network.bank_states.bs_mvar.tolist() == [0, 3, 6, 9]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("Tapxfbase,", "TapOfSomeLaterVersion,", "bus 3 is 0.0\\d+ p.u. from the solution"),
        ("LimitSet (", "VSCDCLine (", "its VSC DC lines are not read"),
        ('"Line" 0.02', '"Line" x', "branch 1-2-1: R is 'x'"),
        ('"Line" 0.02', '"Line"', "a row of its branch section lacks a value"),
    ],
)
def test_what_is_not_understood_is_refused(tmp_path, solution, old, new, words):
    with pytest.raises(InputError, match=words):
        from_text(tmp_path, "a.aux", LATER.format(**solution[1]).replace(old, new))


def test_a_bus_lies_at_its_own_coordinates_or_at_its_substations(tmp_path, solution):
    places = """
DATA (Substation, [SubNum,SubName,Latitude,Longitude]) { 7 "Site" 31.5 -97.25 }
DATA (Bus, [BusNum,SubNum,Latitude,Longitude])
{
1 7 "" ""
2 7 31 -97
3 "" "north" 0
}
"""
    network = from_text(tmp_path, "a.aux", EARLIER.format(**solution[1]) + places)
    assert network.annex["bus_xy"].tolist() == [[1, -97.25, 31.5], [2, -97, 31]]
