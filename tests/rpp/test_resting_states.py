"""A verdict on switched reactors below an automatic tap, on a measured year."""

import numpy as np
import pytest

import rpp
from plf_core import read_case
from tests.support import CASES

pytestmark = pytest.mark.filterwarnings("ignore::plf_core.ModelWarning")
FOLDER = CASES / "verdicts" / "switched-reactors"


@pytest.fixture(scope="module")
def study():
    stored = rpp.load_study(FOLDER / "sw.toml")
    return stored.replace(case=read_case(stored.case))


@pytest.mark.parametrize(("plan", "steps", "holds"), [("cheap", 19, True), ("sw_plan", 205, False)])
def test_it_counts_the_steps_at_which_a_real_resting_state_breaks_a_limit(
    study, plan, steps, holds
):
    """The counts are from trying every state at every step. Band edges give 148 and 2,322."""
    result = rpp.verify(study, FOLDER / f"{plan}.csv", threads=1)
    assert np.max(result.risk.violations) == steps
    assert (result.status == "verified") == holds
