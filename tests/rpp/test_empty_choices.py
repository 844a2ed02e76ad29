"""Where nothing can be chosen, a message says why."""

import numpy as np
import pytest

import rpp
from plf_core import InputError
from plf_core.errors import suggestion
from tests.rpp.years import feeder, written

pytestmark = pytest.mark.filterwarnings("ignore::plf_core.ModelWarning")
WIND = {"buses": [2], "rated_mw": 5, "output": {"distribution": "beta", "a": 2, "b": 2}}


@pytest.mark.parametrize("name", ["load", "load:2", "Load_P:2", "profile:2"])
@pytest.mark.parametrize("wind", [[], [WIND]])
def test_a_correlation_on_a_profile_names_the_profile(tmp_path, name, wind):
    path = written(tmp_path, {"2": 40 + np.arange(24)})
    study = feeder(path, wind=wind, correlation=[{"inputs": [name, "wind"], "coefficient": 0.5}])
    with pytest.raises(InputError, match="A profile keeps the dependence") as raised:
        rpp.plf(study)
    assert "from: ," not in str(raised.value)


def test_the_remedy_for_it_works(tmp_path):
    study = feeder(
        written(tmp_path, {"2": 40 + np.arange(24)}),
        loads=[{"cv": 0.05}],
        wind=[WIND],
        correlation=[{"inputs": ["load", "wind"], "coefficient": 0.5}],
    )
    assert len(rpp.plf(study).steps) == 24


def test_a_study_with_no_random_input_says_so():
    with pytest.raises(InputError, match=r"no random input 'load'; no block of the study gives"):
        rpp.plf(feeder(correlation=[{"inputs": ["load"], "coefficient": 0.5}]))


def test_no_list_of_choices_is_empty():
    assert suggestion("winter", []) == "there is none to choose from"
    study = feeder(
        slack_voltage={"mean": 1, "std": 0.01},
        limits={},
        plan={"objective": "loss", "set_points": {"buses": [2], "min": 0.95, "max": 1.05}},
    )
    with pytest.raises(InputError, match=r"no set point to choose; there is none to choose from"):
        rpp.plan(study)
