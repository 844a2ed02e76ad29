"""Wide tables as people save them."""

import re
import tracemalloc

import numpy as np
import pandas as pd
import pytest

import rpp
from plf_core import InputError
from plf_core.formats import text
from plf_core.runtime import Runtime
from rpp.study.setup import prepare
from tests.rpp.years import feeder, stamps, written
from tests.support import two_bus_vm_pu

pytestmark = pytest.mark.filterwarnings("ignore::plf_core.ModelWarning")
LOAD_MW = 40 + np.arange(72) % 24 * 0.875
TABLE = pd.DataFrame({"time": stamps(72), "Bus 2": LOAD_MW})
SPREAD = pd.DataFrame({"Year": 2023, "Month": 1, "Day": TABLE.time.dt.day})


def assert_solves(study, load_mw=LOAD_MW, times=TABLE.time):
    result = rpp.plf(study)
    expected = two_bus_vm_pu(load_mw / 100, 0.4 * load_mw / 100)
    np.testing.assert_allclose(result.steps.vm_min_pu, expected, atol=1e-7)
    assert result.steps.time.tolist() == list(times)
    return result


def with_titles(path):
    lines = TABLE.to_csv(index=False).replace("Bus 2\n", "Bus 2\n,kW\n").splitlines()
    rows = [f"{time},{1000 * mw:g}" for time, mw in TABLE.to_numpy()]
    path.write_text("\n".join(["Metering export", "", *lines[:2], *rows, "Total,3604500"]))


def by_day(path):
    with pd.ExcelWriter(path) as book:
        for day, rows in TABLE.groupby(TABLE.time.dt.day):
            rows.to_excel(book, sheet_name=f"day {day}", index=False)


FORMS = {
    "a.csv": lambda path: TABLE.to_csv(path, index=False),
    "german.csv": lambda path: TABLE.to_csv(
        path, index=False, sep=";", decimal=",", date_format="%d.%m.%Y %H:%M", encoding="utf-16"
    ),
    "titles.csv": with_titles,
    "newest_first.csv": lambda path: TABLE[::-1].to_csv(path, index=False),
    "kw.csv": lambda path: TABLE[["time"]].assign(**{"2 [kW]": 1e3 * LOAD_MW}).to_csv(path),
    "periods.csv": lambda path: SPREAD.assign(
        Period=np.arange(72) % 24 + 1, **{"2": LOAD_MW}
    ).to_csv(path, index=False),
    "hours.csv": lambda path: SPREAD.assign(
        Hour=np.arange(72) % 24, Minute=0, **{"2": LOAD_MW}
    ).to_csv(path, index=False),
    "a.xlsx": lambda path: TABLE.to_excel(path, index=False, startrow=2),
    "kwh.csv": lambda path: TABLE[["time"]].assign(**{"2 (kWh)": 1e3 * LOAD_MW}).to_csv(path),
    "sheets.xlsx": by_day,
    "a.parquet": lambda path: TABLE.set_index("time").to_parquet(path),
}


@pytest.mark.parametrize("streamed", [False, True])
@pytest.mark.parametrize("name", FORMS)
def test_any_form_gives_the_closed_form(tmp_path, monkeypatch, name, streamed):
    if streamed:
        monkeypatch.setattr(text, "_MOST_HELD_BYTES", 8)
    FORMS[name](tmp_path / name)
    assert_solves(feeder(tmp_path / name))


def test_files_may_follow_one_another_in_other_units(tmp_path):
    late = written(tmp_path, {"2 (kW)": 1e3 * LOAD_MW[24:]}, "late.csv", start="2023-01-02")
    early = written(tmp_path, {"Bus 2": LOAD_MW[:24]})
    assert_solves(feeder({"file": [late, early]}))
    with pytest.raises(InputError, match="both give column"):
        rpp.plf(feeder({"file": [late, written(tmp_path, {"2": LOAD_MW})]}))


def test_a_coarser_file_holds_its_values_over_the_common_time(tmp_path):
    fine = written(
        tmp_path, {"2": 0.4 * np.repeat(LOAD_MW, 4)[2:200]}, "q.csv", "15min", "2023-01-01 00:30"
    )
    study = feeder(
        {"file": written(tmp_path, {"2": LOAD_MW}), "sets": "load_p"},
        {"file": fine, "sets": "load_q"},
    )
    result = assert_solves(study, np.repeat(LOAD_MW, 4)[2:200], stamps(200, "15min")[2:])
    assert all(
        words in " ".join(result.notes) for words in ("198 quarter-hours", "holds from its stamp")
    )


def test_the_hour_that_repeats_in_autumn_is_paired_with_itself(tmp_path):
    times = pd.date_range("2023-10-28", periods=72, freq="h", tz="Europe/Berlin").tz_localize(None)
    for name, share in (("p.csv", 1), ("q.csv", 0.4)):
        pd.DataFrame({"time": times, "2": share * LOAD_MW}).to_csv(tmp_path / name, index=False)
    blocks = ({"file": tmp_path / f"{part}.csv", "sets": f"load_{part}"} for part in "pq")
    result = assert_solves(feeder(*blocks, limits={"vm_pu": [1, 1.1]}), times=times)
    assert "In p.csv, the time jumps or repeats at line 29." in result.notes
    assert result.violation_hours.longest_run_hours.tolist() == [72, 72]


def test_a_history_of_the_same_times_joins_the_steps(tmp_path):
    slack_pu = 1 + 0.02 * np.cos(np.arange(72))
    path = written(tmp_path, {"u": slack_pu[10:]}, "u.csv", start="2023-01-01 10:00")
    study = feeder(written(tmp_path, {"2": LOAD_MW}), slack_voltage={"file": path, "column": "u"})
    power_pu = LOAD_MW / 100 / slack_pu**2
    expected = slack_pu * two_bus_vm_pu(power_pu, 0.4 * power_pu)
    np.testing.assert_allclose(rpp.plf(study).steps.vm_min_pu, expected[10:], atol=1e-7)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (",41.75\n", ",\n", r'line 4: Bus 2 is empty; .*gaps = "skip"'),
        (",41.75\n", ",-9999\n", "line 4: Bus 2 is -9999, which is no measurement"),
        (",41.75\n", ",41.7.5\n", "line 4: Bus 2 is '41.7.5'"),
        (",41.75\n", ",41,75\n", "line 4: there are more cells than columns"),
        (",41.75\n", ",41750\n", 'column Bus 2 reaches 41750 in line 4.*unit = "kW"'),
        (",41.75\n", ',"41.75\n', "line 4: a quote is not closed"),
        ("2023-01-01 02:00:00", "2023-01-41 02:00:00", "line 4: '2023-01-41' is not a date"),
        ("23:00:00,60.125\n$", "2", "line 73: it ends after 1 of 2 columns"),
        ("Bus 2\n", "Bus 2\n,A\n", "column Bus 2 is in a, which is not a power"),
        ("Bus 2", "Bus 7", "no heading is the name of a load: found Bus 7"),
    ],
)
def test_a_fault_is_named_with_its_line(tmp_path, old, new, words):
    old = re.escape(old) if "$" not in old else old
    (tmp_path / "a.csv").write_text(re.sub(old, new, TABLE.to_csv(index=False), count=1))
    with pytest.raises(InputError, match=words):
        rpp.plf(feeder(tmp_path / "a.csv"))


@pytest.mark.parametrize("name", ["a.xlsx", "a.parquet"])
def test_a_damaged_file_is_named(tmp_path, name):
    FORMS[name](path := tmp_path / name)
    path.write_bytes(path.read_bytes()[:-40])
    with pytest.raises(InputError, match=f"{name}: is not a readable"):
        rpp.plf(feeder(path))


def test_skipped_gaps_and_missing_hours_are_named_and_end_a_run(tmp_path):
    table = TABLE.drop(index=50)
    table.loc[9, "Bus 2"] = np.nan
    table.to_csv(tmp_path / "a.csv", index=False)
    study = feeder({"file": tmp_path / "a.csv", "gaps": "skip"}, limits={"vm_pu": [1, 1.1]})
    result = assert_solves(study, np.delete(LOAD_MW, [9, 50]), table.dropna().time)
    assert {
        "In a.csv, line 11 has a gap, and is left out.",
        "In a.csv, the time jumps or repeats at line 52.",
    } <= set(result.notes)
    assert result.violation_hours.longest_run_hours[0] == 40


def test_columns_and_elements_without_a_partner_are_listed(tmp_path):
    path = written(tmp_path, {"2": LOAD_MW / 2, "3": LOAD_MW, "77": LOAD_MW})
    notes = " ".join(
        rpp.plf(rpp.Study(case="ieee14", profiles=[{"file": path, "sets": "load"}])).notes
    )
    assert "column 77 matches no element" in notes
    assert (
        "at bus 14 has no profile. Unless another block varies it, it keeps the case's 143.1 MW"
        in notes
    )


def test_headings_that_fit_in_two_ways_need_a_key(tmp_path):
    block = {"file": written(tmp_path, {"2": LOAD_MW, "3": LOAD_MW}), "sets": "generator"}
    with pytest.raises(InputError, match="fit as bus and as area"):
        rpp.plf(
            rpp.Study(
                case="rts24",
                profiles=[{**block, "file": written(tmp_path, {"2": LOAD_MW}, "b.csv")}],
            )
        )
    outputs = rpp.plf(rpp.Study(case="ieee14", profiles=[{**block, "by": "row"}])).outputs
    assert outputs.query("quantity == 'p_gen_mw'")["mean"].tolist()[1:3] == pytest.approx(
        [LOAD_MW.mean()] * 2
    )


@pytest.fixture(scope="module")
def large(tmp_path_factory):
    """10 MB, with 600 columns that no study needs."""
    path = tmp_path_factory.mktemp("large") / "large.csv"
    others = ",12.345" * 600
    rows = (f"{time}{others},{40 + n % 9}\n" for n, time in enumerate(stamps(2400)))
    path.write_text("time" + "".join(f",meter {n}" for n in range(600)) + ",2\n" + "".join(rows))
    return path


@pytest.mark.parametrize("as_profile", [False, True])
def test_one_column_of_a_large_file_takes_little_memory(large, as_profile):
    loads = [{"file": large, "column": "2"}]
    study = feeder(large) if as_profile else feeder(loads=loads)
    stages = set()
    rpp.plf(feeder(loads=[{"cv": 0.1}]), "mc", 10)
    tracemalloc.start()
    setup = prepare(study, Runtime.of(1, lambda stage, *_: stages.add(stage)))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2 * large.stat().st_size
    assert (len(setup.model.steps), "Reading large.csv" in stages) == (2400, True)


def test_the_rest_of_a_study_is_checked_before_a_large_table_is_read(large, tmp_path):
    plan = {"objective": "loss", "capacitors": {"buses": [9], "max_mvar": 1, "cost_per_mvar": 1}}
    (tmp_path / "a.csv").write_text(large.read_text() + "2024-01-01,damaged")
    with pytest.raises(InputError, match="bus 9 is not in"):
        rpp.plan(feeder(tmp_path / "a.csv", limits={}, plan=plan))


def test_a_large_table_is_copied_into_the_record(large, tmp_path):
    rpp.plf(feeder(large)).write(tmp_path)
    assert rpp.replay(tmp_path).identical


def test_init_finds_what_the_tables_are(command, tmp_path):
    factors = np.linspace(0.5, 1.1, 72)
    written(tmp_path, {"Area 1": 3e5 * factors}, "demand.csv")
    written(tmp_path, {"Bus 8": 40 * factors[::-1]}, "wind.csv")
    command("init ieee14 demand.csv wind.csv")
    study = rpp.load_study("ieee14.toml")
    assert [(b.sets, b.by, b.unit) for b in study.profiles] == [
        ("load", "area", "kw"),
        ("generator", "bus", None),
    ]
    assert rpp.plan(study).status == "verified"


def test_an_energy_is_divided_by_its_step(tmp_path):
    path = written(tmp_path, {"2 (MWh)": LOAD_MW / 4}, step="15min")
    assert_solves(feeder(path), times=stamps(72, "15min"))


def test_a_measured_q_overrides_one_that_follows_p_in_any_order(tmp_path):
    q = {"file": written(tmp_path, {"2": 0 * LOAD_MW + 5}, "q.csv"), "sets": "load_q"}
    steps = rpp.plf(feeder(q, written(tmp_path, {"2": LOAD_MW}))).steps
    np.testing.assert_allclose(steps.vm_min_pu, two_bus_vm_pu(LOAD_MW / 100, 0.05), atol=1e-7)


def test_steps_that_share_no_length_are_refused(tmp_path):
    times = stamps(36).append(stamps(36, "901s", "2023-01-02 12:00"))
    TABLE.assign(time=times).to_csv(tmp_path / "a.csv", index=False)
    with pytest.raises(InputError, match="line 39: from here the rows have another step"):
        rpp.plf(feeder(tmp_path / "a.csv"))


def test_tables_without_dates_stay_in_line_across_gaps(tmp_path):
    blocks = []
    for part, share, gap in (("p", 1, 5), ("q", 0.4, 40)):
        values = np.where(np.arange(72) == gap, np.nan, share * LOAD_MW)
        pd.DataFrame({"n": np.arange(72), "2": values}).to_csv(
            tmp_path / f"{part}.csv", index=False
        )
        blocks.append({"file": tmp_path / f"{part}.csv", "sets": f"load_{part}", "gaps": "skip"})
    load_pu = np.delete(LOAD_MW, [5, 40]) / 100
    found = rpp.plf(feeder(*blocks)).steps.vm_min_pu
    np.testing.assert_allclose(found, two_bus_vm_pu(load_pu, 0.4 * load_pu), atol=1e-7)


@pytest.mark.parametrize("start", ["2023-03-25", "2023-10-28"])
def test_periods_count_from_local_midnight_when_the_clocks_change(tmp_path, start):
    times = pd.date_range(start, periods=200, freq="30min", tz="Europe/London")
    table = pd.DataFrame({"Date": times.date, "2": (load_mw := np.resize(LOAD_MW, 200))})
    table.assign(Period=table.groupby("Date").cumcount() + 1).to_csv(
        tmp_path / "a.csv", index=False
    )
    study = feeder({"file": tmp_path / "a.csv", "time_zone": "Europe/London"})
    assert_solves(study, load_mw, times.tz_localize(None))


def test_a_stated_correlation_cannot_part_a_history_from_the_profiles(tmp_path):
    path = written(tmp_path, {"2": LOAD_MW, "share": LOAD_MW / 100})
    outputs = ({"file": path, "column": "share"}, {"distribution": "beta", "a": 2, "b": 2})
    wind, pv = ([{"buses": [2], "rated_mw": 5, "output": each}] for each in outputs)
    study = feeder(
        path, wind=wind, pv=pv, correlation=[{"inputs": ["wind", "pv"], "coefficient": 0.1}]
    )
    with pytest.raises(InputError, match="would part it from them"):
        rpp.plf(study)
