"""The bound for other times, against closed forms and by sampling."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr, ndtri
from scipy.stats import beta, binom

import rpp
from plf_core.formats.matpower_reader import parse_case
from plf_core.methods.sampling.tallies import ViolationTally
from plf_core.methods.steps.unseen import unseen_upper
from rpp.study.setup import prepare
from tests.rpp.years import written
from tests.support import two_bus_vm_pu

pytestmark = pytest.mark.filterwarnings("ignore::plf_core.ModelWarning")
STAR = parse_case(
    """mpc.baseMVA = 100;
    mpc.bus = [1 3 0 0 0 0 1 1 0 110 1 1.1 0.9; 2 1 50 0 0 0 1 1 0 110 1 1.1 0.9
               3 1 1 0 0 0 1 1 0 110 1 1.1 0.9; 4 1 1 0 0 0 1 1 0 110 1 1.1 0.9];
    mpc.gen = [1 0 0 999 -999 1 100 1 999 0];
    mpc.branch = [1 2 0 0.2 0 1000 0 0 0 0 1; 1 3 0 0.01 0 0 0 0 0 0 1
                  1 4 0 0.01 0 0 0 0 0 0 1];""",
    "star",
)
BANKS = {"buses": [3], "max_mvar": 1, "step_mvar": 1, "cost_per_mvar": 1}
PLAN = {"energy_price_per_mwh": 0, "capacitors": BANKS}
NO_PLAN = pd.DataFrame({"control": ["capacitor"], "element": [3], "value": [0.0]})
DRAWS = 100_000


def history(folder, bus, rows_mw):
    pd.DataFrame({"p": rows_mw}).to_csv(path := folder / f"{bus}.csv", index=False)
    return {"buses": [bus], "file": path, "column": "p", "relative_to": "absolute"}


def setup_with(folder, *rows, **keys):
    """With a history of independent rows at each bus."""
    rng = np.random.default_rng(0)
    loads = [history(folder, bus, rng.uniform(1, 2, size)) for bus, size in enumerate(rows, 2)]
    return prepare(rpp.Study(case=STAR, loads=loads, **keys))


def bounds(setup, violations, samples=DRAWS):
    seen = ViolationTally(*np.zeros((2, len(violations))))
    seen.above, seen.samples = np.asarray(violations), samples
    return unseen_upper(setup, seen)


@pytest.mark.parametrize("risk", [0.05, 0.001])
def test_a_limit_with_one_side_that_is_never_near_changes_no_bound(tmp_path, risk):
    path = written(tmp_path, {"2": np.random.default_rng(1).uniform(0, 100, 8760)})
    limits = {"risk": risk, "branch_ratings": True, "l_index": 0.9, "lost_supply": "violation"}
    study = rpp.Study(
        case=STAR, profiles=[{"file": path, "sets": "load"}], limits=limits, plan=PLAN
    )
    table = rpp.verify(study, NO_PLAN, threads=1).risk
    one_sided = table[np.isinf(table.lower_limit)]
    assert one_sided.quantity.nunique() == 3
    np.testing.assert_allclose(one_sided.unseen_risk_upper, 1 - 0.025 ** (72 / 8760))


def test_a_drawn_history_is_doubted_about_as_much_as_it_is_alone(tmp_path):
    """At a true risk of 0.05, 38 or fewer of 1,000 rows break the limit in 4.3 % of samples."""
    rng, limits = np.random.default_rng(1), {"vm_pu": [two_bus_vm_pu(0.95, 0), 1.1], "risk": 0.05}
    rows_mw = rng.permutation(np.r_[rng.uniform(0, 94.9, 962), rng.uniform(95.1, 100, 38)])
    short, long = history(tmp_path, 2, rows_mw), history(tmp_path, 3, rng.uniform(1, 2, 5000))
    alone, drawn = (
        rpp.Study(case=STAR, loads=loads, limits=limits, plan=PLAN)
        for loads in ([short], [short, long])
    )
    exact, own = beta.ppf(0.975, 39, 962), rpp.verify(alone, NO_PLAN, threads=1).unseen_risk_upper
    assert 0.05 < exact < own < rpp.verify(drawn, NO_PLAN, threads=1).unseen_risk_upper < 1.1 * own
    assert exact < rpp.plf(drawn, "history", DRAWS, threads=1).unseen_risk_upper < 1.1 * own


@pytest.mark.parametrize(("rows", "draws"), [(100, DRAWS), (1000, 20_000), (1000, 2000)])
def test_the_bound_misses_rarely_by_the_binomial_closed_form(tmp_path, rows, draws):
    """The rows that break the limit are binomial, and given those, so are the draws."""
    counts = np.unique(np.linspace(0, 0.6 * draws, 1200).astype(int))
    upper = bounds(setup_with(tmp_path, rows, 2000), counts, draws)
    broken, misses = np.arange(rows + 1), []
    for risk in np.geomspace(0.002, 0.5, 60):
        most = counts[np.searchsorted(upper, risk)] - 1  # no greater count misses
        misses.append(binom.pmf(broken, rows, risk) @ binom.cdf(most, draws, broken / rows))
    assert max(misses) <= 0.025
    assert max(misses) > 0.005 or draws < 100 * rows


@pytest.mark.parametrize("joined", [np.logical_and, np.logical_or, np.logical_xor])
def test_the_bound_misses_rarely_with_steps_and_two_drawn_histories(tmp_path, joined):
    """A limit is broken by some logic of three rows, each of which is high by its own chance."""
    rng, rows, chances = np.random.default_rng(3), (400, 200, 200), np.array([0.1, 0.3, 0.2])
    states = np.indices((2, 2, 2)).reshape(3, -1)
    states = states[:, joined.reduce(states == 1)]

    def risk(shares):
        return np.where(states, shares[..., None], 1 - shares[..., None]).prod(-2).sum(-1)

    measured = risk(rng.binomial(rows, chances, (4000, 3)) / rows)
    upper = bounds(setup_with(tmp_path, *rows), rng.binomial(DRAWS, measured))
    assert (upper < risk(chances)).mean() <= 0.025
    assert np.median(upper) < risk(chances) + 0.11


def test_further_histories_cost_nothing_unless_they_are_shorter(tmp_path):
    two, three, shorter = (
        bounds(setup_with(tmp_path, *rows), [0]).item()
        for rows in ((500, 300), (500, 300, 300), (500, 300, 100))
    )
    assert two == three
    for upper, rows in ((two, 300), (shorter, 100)):  # the draws' noise adds a little
        assert 1 < upper / (1 - 0.025 ** (1 / rows)) < 1.1


@pytest.mark.parametrize("coefficient", [0.5, 0.99])
def test_the_bound_misses_rarely_under_a_stated_correlation(tmp_path, coefficient):
    """The limit is on the gap between a normal history and the input that it is tied to."""
    rng, rows, risk = np.random.default_rng(4), 2000, 0.1
    loads = [history(tmp_path, 2, rng.normal(50, 5, rows)), {"buses": [3], "cv": 0.1}]
    stated = [{"inputs": ["load:2", "load:3"], "coefficient": coefficient}]
    setup = prepare(rpp.Study(case=STAR, loads=loads, correlation=stated))
    gap = np.sqrt(2 - 2 * coefficient) * ndtri(1 - risk)
    tied = coefficient * ndtri((np.arange(rows) + 0.5) / rows)
    others = np.sort(rng.standard_normal((500, rows)))
    measured = ndtr((others - gap - tied) / np.sqrt(1 - coefficient**2)).mean(axis=1)
    seen = SimpleNamespace(risks=measured, upper=lambda _: measured)
    assert (unseen_upper(setup, seen) < risk).mean() <= 0.025


def test_the_missing_seasons_of_independent_tables_add_up(tmp_path):
    rng = np.random.default_rng(5)
    loads = [
        {"buses": [bus], "column": "p"}
        | {"file": written(tmp_path, {"p": rng.uniform(1, 2, 24 * 292)}, f"{bus}.csv", start=start)}
        for bus, start in ((2, "2021-01-01"), (3, "2023-01-01"))
    ]
    upper = bounds(prepare(rpp.Study(case=STAR, loads=loads)), [0]).item()
    assert upper == pytest.approx(1 - 0.8**2 * 0.025 ** (3 / 292), abs=1e-3)
