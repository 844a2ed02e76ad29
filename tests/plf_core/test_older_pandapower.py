"""Nets with controllers, as earlier versions of pandapower save them."""

import json

import pandapower
import pytest

import rpp
from tests.support import CASES

pytestmark = pytest.mark.filterwarnings(
    "ignore::plf_core.ModelWarning", "ignore::DeprecationWarning", "ignore::FutureWarning"
)
OLDER = CASES / "readers" / "older_controller.json"


def saved_with(tmp_path, names, column="object"):
    """With these other names for the controller's attributes."""
    stored = json.loads(OLDER.read_text())
    table = json.loads(stored["_object"]["controller"]["_object"])
    settings = json.loads(table["data"][0][0]["_object"])
    table["data"][0][0]["_object"] = json.dumps({names.get(k, k): v for k, v in settings.items()})
    table["columns"][0] = column
    stored["_object"]["controller"]["_object"] = json.dumps(table)
    (path := tmp_path / "net.json").write_text(json.dumps(stored))
    return path


@pytest.mark.parametrize(
    ("names", "column"),
    [
        ({}, "object"),
        (
            {"element_index": "tid", "element": "trafotable"}
            | {"vm_lower_pu": "u_lower", "vm_upper_pu": "u_upper"},
            "controller",
        ),
    ],
)
def test_its_tap_controller_acts(tmp_path, names, column):
    result = rpp.pf(saved_with(tmp_path, names, column), controls="automatic")
    assert result.buses.vm_pu[1] == pytest.approx(1.004776, abs=1e-6)


def test_a_shunt_controller_that_starts_from_0_is_named():
    shunt = pandapower.create_shunt(net := pandapower.from_json(str(OLDER)), 1, -1, max_step=3)
    pandapower.control.DiscreteShuntController(net, shunt, 1, tol=0.02, reset_at_init=True)
    assert "not from 0 as reset_at_init asks" in " ".join(rpp.pf(net).notes)
