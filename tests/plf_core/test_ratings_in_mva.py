"""A rating limits the apparent power or the current, as its file says."""

import numpy as np
import pytest

import rpp
from plf_core import read_case, write_case
from tests.plf_core.test_powerworld_checks import read as read_aux
from tests.support import CASES, from_text

pytestmark = pytest.mark.filterwarnings("ignore::plf_core.ModelWarning")
READERS = CASES / "readers"


def by_hand(result, rating_mva, in_mva):
    table, vm_pu = result.branches, result.buses.set_index("bus").vm_pu
    ends = [
        np.hypot(table[f"p_{end}_mw"], table[f"q_{end}_mvar"])
        / np.where(in_mva, 1, vm_pu[table[f"{end}_bus"]])
        for end in ("from", "to")
    ]
    return 100 * np.maximum(*ends) / rating_mva


@pytest.mark.parametrize(("flags", "percent"), [(",0,0,60", 104.1), (",0,1,60", 96.4), ("", 96.4)])
def test_nxfrat_says_what_a_lines_rating_limits(tmp_path, flags, percent):
    text = (READERS / "nxfrat0.raw").read_text().replace(",0,0,60", flags)
    write_case(from_text(tmp_path, "a.raw", text), path := tmp_path / "a.m")
    assert rpp.pf(read_case(path)).branches.loading_percent[0] == pytest.approx(percent, abs=0.05)


@pytest.mark.parametrize("controls", ["fixed", "automatic"])
@pytest.mark.parametrize(
    ("flags", "lines", "transformer"),
    [(",0,1", False, True), (",1,-1", True, False), ("", False, True)],
)
def test_each_kind_of_branch_follows_its_own_flag(tmp_path, flags, lines, transformer, controls):
    text = (READERS / "cont_sign.raw").read_text().replace(",0,0,60", flags)
    text = text.replace("0.14,0", "0.14,0,50").replace("0.15,0", "0.15,0,50")
    text = text.replace("2,3,'2'", "3,2,'2'").replace("1.0,0,0,0,0,0,1,3", "1.0,0,0,50,0,0,1,3")
    result = rpp.pf(from_text(tmp_path, "a.raw", text), controls=controls)
    wanted = by_hand(result, 50, [lines] * 3 + [transformer])
    np.testing.assert_allclose(result.branches.loading_percent, wanted, rtol=1e-9)


@pytest.mark.parametrize("unit", ["MVA", "Amps"])
def test_powerworlds_limit_set_says_it_for_lines(tmp_path, unit):
    old, new = 'LSLineRateSet]) { "Default" "A"', f'LSAmpMVA]) {{ "Default" "{unit}"'
    result = rpp.pf(read_aux(tmp_path, old, new))
    wanted = by_hand(result, np.array([100, 80, np.nan]), unit == "MVA")
    np.testing.assert_allclose(result.branches.loading_percent, wanted, rtol=1e-9)
