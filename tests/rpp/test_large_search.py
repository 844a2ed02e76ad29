"""The search for hundreds of controls, forced on a grid that single moves solve too."""

import pytest

import rpp
from algorithms.local import local_model
from algorithms.local.sqp import Sqp
from rpp.planning.estimate import effort, estimator

pytestmark = pytest.mark.filterwarnings("ignore::plf_core.ModelWarning")
STUDY = rpp.load_study("ieee57_wind").replace(limits={"risk": 0.01})


@pytest.fixture(scope="module")
def by_single_moves():
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(effort._MOST_WORK, "points", 0)  # screened, which is quicker
        patch.setitem(effort._MOST_WORK, "sample", 0)
        return rpp.plan(STUDY)


@pytest.fixture
def runs(monkeypatch):
    """Of the quadratic search, which any study now gets."""
    found, run = [], Sqp.run
    monkeypatch.setattr(effort, "_MOST_VARIABLES_UNSCREENED", 2)
    monkeypatch.setattr(Sqp, "run", lambda self: found.append(run(self)))
    return found


def test_it_earns_as_much_on_any_number_of_threads(runs, by_single_moves):
    one, two = (rpp.plan(STUDY, threads=threads) for threads in (1, 2))
    assert runs
    assert one.status == "verified"
    assert one.annual_profit > 0.99 * by_single_moves.annual_profit
    assert one.plan.equals(two.plan)


def test_so_it_does_with_the_savings_of_the_largest_grids(runs, by_single_moves, monkeypatch):
    monkeypatch.setattr(estimator, "_MOST_FOR_POINTS", 0)
    monkeypatch.setattr(local_model, "_MOST_MEASURED", 0)
    monkeypatch.setattr(local_model, "_MOST_VARIABLES", 30)
    result = rpp.plan(STUDY)
    assert runs
    assert result.status == "verified"
    assert result.annual_profit > 0.97 * by_single_moves.annual_profit


def test_it_keeps_to_a_limit_on_sites(runs, small_study):
    result = rpp.plan(small_study.replace(plan={"max_sites": 1, "exhaustive": False}))
    assert runs
    assert (result.status, len(result.capacitors)) == ("verified", 1)
