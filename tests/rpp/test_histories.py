from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest
from scipy import stats

import rpp
from plf_core import InputError, ModelWarning, PowerFlow
from rpp.study.setup import prepare
from tests.support import three_bus

TMY3 = Path(pvlib.__file__).with_name("data") / "723170TYA.CSV"
HOURS = pd.date_range("2024-01-01", periods=24 * 40, freq="h")


@pytest.fixture
def measured(tmp_path):
    """Two loads that depend on each other, though they are hardly correlated."""
    first = np.random.default_rng(0).uniform(-1, 1, HOURS.size)
    frame = pd.DataFrame({"time": HOURS, "A": 20 + 15 * first, "B": 40 + 40 * first**2})
    frame.to_csv(tmp_path / "loads.csv", index=False)
    return frame


def study_of(first, second, **keys):
    loads = [
        {"buses": [bus], "file": file, "column": column, "relative_to": "absolute", **keys}
        for bus, file, column in ((2, first, "a"), (3, second, "b"))
    ]
    return rpp.Study(case=three_bus(), loads=loads, limits={"vm_pu": [0.995, 1.1]})


def drawn(study, count=20_000):
    model = prepare(study).model
    scores = np.random.default_rng(1).standard_normal((count, len(model.inputs)))
    return model.at_scores(scores) + model.means


def test_rows_are_drawn_whole_and_give_the_risk_of_the_history(measured, tmp_path):
    study = study_of(tmp_path / "loads.csv", tmp_path / "loads.csv")
    a, b = drawn(study).T
    np.testing.assert_allclose(b, 40 + 40 * ((a - 20) / 15) ** 2, atol=1e-9)
    p_mw = np.c_[np.zeros(HOURS.size), measured.A, measured.B]
    flows = PowerFlow(study.case).solve(p_mw, p_mw * [0, 0.5, 25 / 60])
    sampled, fast = (
        rpp.plf(study, *how).outputs.query("quantity == 'vm_pu' and element == 3")
        for how in (("mc", 50_000), ("cumulant", 0))
    )
    risk = (flows.vm_pu[:, 2] < 0.995).mean()
    assert 0.05 < risk < 0.95
    assert sampled.violation_probability.item() == pytest.approx(risk, abs=0.01)
    assert fast["std"].item() == pytest.approx(flows.vm_pu[:, 2].std(), rel=0.01)


def test_files_are_lined_up_by_their_times(measured, tmp_path):
    late = measured.iloc[:23:-1].assign(time=lambda rows: rows.time.dt.strftime("%d.%m.%Y %H:%M"))
    late.to_csv(tmp_path / "late.csv", sep=";", decimal=",", encoding="utf-16", index=False)
    with pytest.warns(ModelWarning, match="only the 936 rows"):
        a, b = drawn(study_of(tmp_path / "loads.csv", tmp_path / "late.csv")).T
    np.testing.assert_allclose(b, 40 + 40 * ((a - 20) / 15) ** 2, atol=1e-9)


@pytest.mark.parametrize("cell", ["", "#N/A", -9999, 999.9])
def test_a_gap_is_named_or_skipped(measured, tmp_path, cell):
    path = tmp_path / "gap.csv"
    measured.assign(B=measured.B.astype(object).mask(measured.index == 5, cell)).to_csv(path)
    with pytest.raises(InputError, match=r'gap.csv: line 7: b is .* gaps = "skip"'):
        prepare(study_of(path, path))
    with pytest.warns(ModelWarning) as said:
        assert prepare(study_of(path, path, gaps="skip")).histories[0].values.size == 959
    assert "line 7 has no b" in str(said[0].message)


def test_units_and_totals_are_not_measurements(measured, tmp_path):
    lines = measured.to_csv(index=False).splitlines()
    framed = [lines[0], ",MW,m s-1", *lines[1:], "Total,19000,50000", "Source: SCADA"]
    (path := tmp_path / "framed.csv").write_text("\n".join(framed))
    with pytest.warns(ModelWarning, match="line 963, 964 is a footer"):
        histories = prepare(study_of(path, tmp_path / "loads.csv")).histories
    np.testing.assert_allclose([each.values for each in histories], measured[["A", "B"]].T)


def test_histories_that_cannot_be_lined_up_are_named(measured, tmp_path):
    measured.iloc[::24].to_csv(tmp_path / "daily.csv", index=False)
    with pytest.warns(ModelWarning, match="count as independent"):
        prepare(study_of(tmp_path / "loads.csv", tmp_path / "daily.csv"))


def test_removing_the_daily_cycle_leaves_the_noise_and_its_correlation(tmp_path):
    noise = np.random.default_rng(0).multivariate_normal([0, 0], [[1, -0.5], [-0.5, 1]], 960)
    cycle = 30 + 10 * np.sin(HOURS.hour.to_numpy() / 24 * 2 * np.pi)
    frame = pd.DataFrame({"time": HOURS, "A": cycle + noise[:, 0], "B": cycle + noise[:, 1]})
    frame.to_excel(path := tmp_path / "a.xlsx", index=False)
    values = drawn(study_of(path, path, remove_periodic="day", fit="normal"))
    np.testing.assert_allclose(values.mean(axis=0), 30, atol=0.1)
    np.testing.assert_allclose(np.cov(values.T), [[1, -0.5], [-0.5, 1]], atol=0.1)


@pytest.mark.parametrize(
    ("fit", "truth"), [("weibull", stats.weibull_min(2.2, scale=8)), ("beta", stats.beta(2, 1.2))]
)
def test_a_fit_finds_the_distribution_and_keeps_the_zeros(tmp_path, fit, truth):
    values = np.r_[truth.rvs(8000, random_state=1), np.zeros(2000)]
    pd.DataFrame({"a": values, "b": 1}).to_csv(path := tmp_path / "a.csv")
    study = study_of(path, path)
    study = study.replace(loads=[study.loads[0].replace(fit=fit)])
    sample = drawn(study)[:, 0]
    assert (sample < 1e-9).mean() == pytest.approx(0.2, abs=0.01)
    assert stats.kstest(sample[sample > 1e-9], truth.cdf).statistic < 0.02
    assert prepare(study).histories[0].distance < 0.02


def test_lists_and_matrices_come_from_tables(tmp_path):
    (tmp_path / "t.csv").write_text("Sites\nBus;Branch;MVA\n2;1;50,5\n3;2;60\n")
    (tmp_path / "m.csv").write_text("1,0.4\n0.4,1\n")
    (tmp_path / "s.toml").write_text("""case = "ieee14"
        [[loads]]
        buses = { file = "t.csv", column = "bus" }
        cv = 0.1
        correlation = { file = "m.csv" }
        [[ratings]]
        branches = { file = "t.csv", column = "branch" }
        mva = { file = "t.csv", column = "mva" }""")
    study = rpp.load_study(tmp_path / "s.toml")
    assert (study.loads[0].buses, study.loads[0].correlation) == ((2, 3), ((1, 0.4), (0.4, 1)))
    assert (study.ratings[0].branches, study.ratings[0].mva) == ((1, 2), (50.5, 60))


@pytest.mark.filterwarnings("ignore:The present", "ignore:The measurements are too few")
def test_a_typical_year_of_wind_and_sun_gives_a_plan_that_replays(small_study, tmp_path):
    wind = small_study.wind[0].replace(speed={"file": TMY3, "column": "Wspd (m/s)"})
    sun = {"file": TMY3, "column": "GHI (W/m^2)", "divide_by": 1000}
    study = small_study.replace(wind=[wind], pv=[{"buses": [10], "rated_mw": 8, "irradiance": sun}])
    result = rpp.plan(study)
    assert (result.status, len(result.steps)) == ("verified", 8760)
    weather = pvlib.iotools.read_tmy3(TMY3, map_variables=True)[0]
    means = [history.values.mean() for history in prepare(study).histories]
    assert means == pytest.approx([weather.wind_speed.mean(), weather.ghi.mean() / 1000])
    result.write(tmp_path)
    assert "Wspd (m/s) in 723170TYA.CSV" in (tmp_path / "report.html").read_text()
    assert rpp.replay(tmp_path).identical
