"""Which units a merit order starts beside the slack, and what it says of the others."""

import numpy as np
import pytest

import rpp
from plf_core.formats.matpower_reader import parse_case
from plf_core.powerflow.outputs import Outputs
from rpp.study.setup import prepare
from tests.rpp.years import written
from tests.support import CASES

pytestmark = pytest.mark.filterwarnings("ignore::plf_core.ModelWarning")
RING = CASES / "verdicts" / "merit-order"


def dispatched(folder, units, load_mw, wind_mw=0, **balancing):
    """(steps, units and then the wind) outputs with no losses, and the notes on the merit order.

    Each unit has its Pmin, Pmax and cost. The first is the slack.
    """
    units = [*units, (0, 100, 0)]
    rows = [
        f"{1 + (n > 0)} 1 0 99 -99 1 100 1 {most} {least}"
        for n, (least, most, _) in enumerate(units)
    ]
    case = f"""mpc.baseMVA = 100;
        mpc.bus = [1 3 0 0 0 0 1 1 0 110 1 1.1 0.9; 2 1 50 0 0 0 1 1 0 110 1 1.1 0.9];
        mpc.branch = [1 2 0 0.01 0 0 0 0 0 0 1];
        mpc.gen = [{"; ".join(rows)}];
        mpc.gencost = [{"; ".join(f"2 0 0 2 {cost} 0" for *_, cost in units)}];"""
    wind = written(folder, {str(len(units)): wind_mw + 0.0 * np.array(load_mw)}, "wind.csv")
    profiles = [
        {"file": written(folder, {"2": load_mw}), "sets": "load", "by": "bus", "unit": "MW"},
        {"file": wind, "sets": "generator", "by": "row", "unit": "MW"},
    ]
    balancing = {"method": "merit-order", **balancing}
    setup = prepare(
        rpp.Study(case=parse_case(case, "units"), profiles=profiles, balancing=balancing)
    )
    flow = setup.batch_flow(Outputs.every(setup.case, ["p_gen_mw"]))
    p_mw = flow.solve(setup.model.at_steps(np.arange(len(load_mw))))["p_gen_mw"]
    return p_mw, " ".join(note for note in setup.notes if "merit order" in note)


def test_the_cheapest_unit_runs_beside_a_large_slack_as_if_it_had_to():
    free, forced = (
        rpp.verify(RING / name, RING / "p.csv", threads=1) for name in ("s.toml", "must.toml")
    )
    assert (free.status, free.worst_risk) == ("unverified", pytest.approx(8 / 480))
    np.testing.assert_allclose(free.steps.loss_mw, forced.steps.loss_mw, atol=1e-6)


@pytest.mark.parametrize("slack_mw", [500, "Inf"])
@pytest.mark.parametrize("seed", range(3))
def test_units_with_no_minimum_fill_the_load_by_their_costs(tmp_path, seed, slack_mw):
    rng = np.random.default_rng(seed)
    most_mw, costs = np.r_[float(slack_mw), rng.uniform(10, 40, 5)], rng.permutation(6) + 1
    load_mw, order = rng.uniform(5, 150, 20), np.argsort(costs)
    units = [(0, str(most).title(), cost) for most, cost in zip(most_mw, costs, strict=True)]
    p_mw, _ = dispatched(tmp_path, units, load_mw, must_run=[2])
    cheaper_mw = np.r_[0, most_mw[order].cumsum()[:-1]]
    expected_mw = (load_mw[:, None] - cheaper_mw).clip(0, most_mw[order])
    np.testing.assert_allclose(p_mw[:, order], expected_mw, atol=1e-3)


@pytest.mark.parametrize(
    ("slack_mw", "expected_mw"), [(500, [5, 0, 45]), ("Inf", [5, 0, 45]), (8, [0, 20, 30])]
)
def test_a_start_curtails_the_wind_only_for_the_reserve(tmp_path, slack_mw, expected_mw):
    p_mw, notes = dispatched(tmp_path, [(0, slack_mw, 60), (20, 40, 30)], [50, 75, 75], 45)
    np.testing.assert_allclose(p_mw[:2], [expected_mw, [0, 30, 45]], atol=1e-3)
    assert not notes


@pytest.mark.parametrize(
    ("unit", "words"),
    [
        ((0, 40, 90), "generator 2 never runs, since the units before it cover"),
        ((70, 80, 30), "generator 2 never runs, since its Pmin is more than"),
        ((50, 80, 30), "generator 2 is passed over in most steps"),
        ((0, 0, 30), "Generator 2 has no Pmax"),
    ],
)
def test_a_unit_that_does_not_run_is_named_with_the_cause(tmp_path, unit, words):
    assert words in dispatched(tmp_path, [(0, 500, 60), unit], [30, 40, 60])[1]
