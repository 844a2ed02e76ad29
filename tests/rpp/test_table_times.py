"""Rows of different tables are paired by their times and zones."""

import shutil
import warnings

import numpy as np
import pandas as pd
import pytest

import rpp
from plf_core import InputError, ModelWarning
from rpp.study.setup import prepare
from tests.rpp.tables import TABLES, histories, history, paired


@pytest.mark.parametrize(
    "name", ["summer", "hash_col", "entsoe_cet", "german_short", "hour_25", "hour_2A", "zone_mez"]
)
def test_every_row_is_read_with_its_time(name, tmp_path):
    path = TABLES / f"{name}.csv"
    expected = pd.read_csv(path).Load
    np.testing.assert_array_equal(history(path), expected)
    copy = shutil.copy(path, tmp_path)  # a second file makes the times count
    values, _ = paired({"file": path, "column": "Load"}, {"file": copy, "column": "Load"})
    np.testing.assert_array_equal(np.sort(values), np.sort([expected, expected]))


def test_stated_zones_are_paired_by_instant():
    load, wind = (each.values for each in histories(rpp.load_study(TABLES / "offsets.toml")))
    np.testing.assert_array_equal(load, pd.read_csv(TABLES / "offsets_a.csv").Load)
    np.testing.assert_array_equal(wind, pd.read_csv(TABLES / "offsets_b.csv").Wind)


def test_a_stamp_is_refused_only_where_it_is_needed(tmp_path):
    for name in "ab":
        (tmp_path / name).write_text("Time,Load\n2024-01-01,1\n2024-13-45,2\n2024-01-03,4\n")
    blocks = [{"file": tmp_path / name, "column": "Load"} for name in "ab"]
    assert history(tmp_path / "a", time="Time").tolist() == [1, 2, 4]
    with pytest.raises(InputError, match=r"line 3: '2024-13-45' is not a date.* to pair it"):
        paired(*blocks)


def test_a_table_with_no_zone_beside_one_with_a_zone_is_named(tmp_path):
    naive = pd.read_csv(TABLES / "offsets_a.csv").assign(Time=lambda rows: rows.Time.str[:19])
    naive.to_csv(tmp_path / "naive.csv", index=False)
    blocks = [
        {"file": path, "column": "Load"}
        for path in (TABLES / "offsets_a.csv", tmp_path / "naive.csv")
    ]
    with warnings.catch_warnings(record=True, action="always", category=ModelWarning) as said:
        first, second = prepare(rpp.Study(case="ieee14", loads=blocks)).histories
    np.testing.assert_array_equal(first.values, second.values)
    assert "naive.csv states no time zone" in str(said[0].message)


def hourly(path, heading, form, zone, start="2023-07-05"):
    """A history that counts the hours from 1000, whatever its clock says."""
    times = pd.date_range(start, periods=150, freq="h", tz="UTC").tz_convert(zone)
    rows = (
        f"{form(at) if callable(form) else at.strftime(form)};{1000 + n}"
        for n, at in enumerate(times)
    )
    path.write_text("\n".join([f"{heading};Load", *rows]), encoding="utf-8")
    return {"file": path, "column": "Load", "day_first": False}


PLAIN = "%Y-%m-%d %H:%M"


@pytest.mark.parametrize(
    ("heading", "form", "zone", "keys"),
    [
        ("Time (UTC +2)", PLAIN, "Europe/Berlin", {}),
        ("Time (UTC + 2)", PLAIN, "Europe/Berlin", {}),
        ("Time (UTC\u221204:00)", PLAIN, "America/New_York", {}),
        ("time (America/New_York)", PLAIN, "America/New_York", {}),
        ("datetime_beginning_ept", PLAIN, "America/New_York", {}),
        ("HourUTC", PLAIN, "UTC", {}),
        ("time;timezone", PLAIN + ";Europe/Berlin", "Europe/Berlin", {}),
        ("time;utc_offset", PLAIN + ";2", "Europe/Berlin", {}),
        ("period", "%Y-%m-%dT%H-04", "America/New_York", {}),
        ("time", "%Y%m%dT%H%M%S%z", "Europe/Berlin", {}),
        ("Time (UTC)", "%m/%d/%Y\u00a0%I:%M\u202f%p", "UTC", {}),
        *[("time", PLAIN + " %Z", zone, {}) for zone in ("Australia/Perth", "America/Anchorage")],
        ("Time (CET)", PLAIN, "Europe/Berlin", {"time_zone": "Europe/Berlin"}),
        ("Time", PLAIN + " CET", "Europe/Berlin", {"time_zone": "Europe/Berlin"}),
    ],
)
def test_a_stated_zone_pairs_each_hour_with_itself(tmp_path, heading, form, zone, keys):
    own = hourly(tmp_path / "a.csv", heading, form, zone) | keys
    values, notes = paired(own, hourly(tmp_path / "b.csv", "Time", PLAIN + "Z", "UTC"))
    np.testing.assert_array_equal(values, [range(1000, 1150)] * 2)
    assert notes == []


def test_winter_time_in_summer_is_named(tmp_path):
    own = hourly(tmp_path / "a.csv", "Time (CET)", PLAIN, "Europe/Berlin")
    _, notes = paired(own, hourly(tmp_path / "b.csv", "Time", PLAIN + "Z", "UTC"))
    assert "a.csv says CET in summer" in notes[0]


@pytest.mark.parametrize(
    ("zone", "start"),
    [
        *[("America/New_York", start) for start in ("2023-03-09", "2023-11-02")],
        *[
            (zone, start)
            for zone in ("Europe/London", "Europe/Athens")
            for start in ("2023-03-23", "2023-10-26")
        ],
    ],
)
def test_counted_hours_are_named_and_a_key_shifts_them(tmp_path, zone, start):
    def counted(at):
        return f"{at:%m/%d/%Y};{(at - at.normalize()) // pd.Timedelta('1h') + 1}"

    own = hourly(tmp_path / "a.csv", "Date;Hour Ending", counted, zone, start) | {"time_zone": zone}
    other = hourly(tmp_path / "b.csv", "Time", PLAIN + "Z", "UTC", start)
    assert "set shift_hours = -1" in paired(own, other)[1][0]
    values, notes = paired(own | {"shift_hours": -1}, other)
    np.testing.assert_array_equal(values, [range(1000, 1150)] * 2)
    assert notes == []
