"""Tables as users have them give the values that were written, or a refusal with the cause."""

import csv
import re
import shutil
import warnings
import zipfile
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from openpyxl import Workbook

import rpp
from plf_core import InputError, ModelWarning, read_case
from plf_core.formats.text import read_bytes
from plf_core.uncertainty.histories.grouping import read_histories
from rpp.study.setup import prepare
from tests.support import CASES

TABLES = CASES / "tables"
BERLIN = ZoneInfo("Europe/Berlin")
WANTED = np.array([[1, 0.8, 0.1], [0.8, 1, -0.25], [0.1, -0.25, 1]])
NAMES = ["load_p:4", "load_p:9", "load_p:14"]


def histories(study):
    found, _ = read_histories([*study.loads, *study.wind], read_bytes)
    return found


def history(path, column="Load", **keys):
    study = rpp.Study(case="ieee14", loads=[{"file": path, "column": column, **keys}])
    return histories(study)[0].values


def paired(*blocks):
    found, notes = read_histories(rpp.Study(case="ieee14", loads=blocks).loads, read_bytes)
    return [each.values for each in found], notes


def correlation(study):
    """That of the three loads, in the order of NAMES."""
    model = prepare(study).model
    (copula,) = model.copulas
    assert [model.inputs[column].name for column in copula.columns] == NAMES
    return copula.matrix


def with_matrix(matrix):
    blocks = [{"inputs": NAMES, "matrix": matrix}]
    return rpp.Study(case="ieee14", loads=[{"cv": 0.1}], correlation=blocks)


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


def test_a_header_may_start_with_a_hash():
    assert history(TABLES / "hash_header.csv", time="Time").size == 240


def test_rows_named_with_a_hash_are_data_and_comments_are_not(tmp_path):
    (block,) = rpp.load_study(TABLES / "rat.toml").ratings
    assert (block.branches, block.mva) == ((1, 8, 9), (120, 30, 20))
    (path := tmp_path / "a.csv").write_text("# Load, in MW\nLoad,b\n# a remark\n1,2\n#7,2\n3,4\n")
    assert paired({"file": path, "column": "Load"}) == (
        [pytest.approx([1, 3])],
        ["In a.csv, line 5 starts with # and is left out."],
    )


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("german_thousands", r"line 2: Load is '1.474', .* decimals or thousands; set decimal"),
        ("open_quote", "line 501: a quote is not closed"),
        ("cp1251", 'not UTF-8.* encoding = "cp1251"'),
        ("backslash", r"'\\n', which a backslash in double quotes makes"),
    ],
)
def test_a_refusal_names_its_cause(name, message):
    with pytest.raises(InputError, match=message):
        prepare(rpp.load_study(TABLES / f"{name}.toml"))


def test_a_key_settles_it():
    assert history(TABLES / "german_thousands.csv", decimal=",")[:3].tolist() == [1474, 1469, 934]
    assert history(TABLES / "cp1251.csv", "Нагрузка", encoding="cp1251")[0] == 1473.6
    mva = {"file": TABLES / "rat_de.csv", "column": "MVA"}
    with pytest.raises(InputError, match="decimals or thousands"):
        rpp.Study(case="ieee14", ratings=[{"branches": [1, 2], "mva": mva}])
    study = rpp.Study(case="ieee14", ratings=[{"branches": [1, 2], "mva": {**mva, "decimal": ","}}])
    assert study.ratings[0].mva == (1200, 950)


def test_too_many_cells_are_refused():
    with pytest.raises(InputError, match=r"many.m: line \d+: .* cells together"):
        read_case(TABLES / "many.m")


@pytest.mark.filterwarnings("ignore:The matrix.s labels name no inputs.* a as load_p")
@pytest.mark.parametrize("name", ["cor_order", "cor_savetxt", "cor_lower", "cor_corrcoef"])
def test_a_matrix_in_any_form(name, tmp_path):
    study = rpp.load_study(TABLES / f"{name}.toml")
    own = pd.read_csv(TABLES / "cor_corrcoef.csv", index_col=0)
    np.testing.assert_allclose(correlation(study), own if name == "cor_corrcoef" else WANTED)
    if name == "cor_order":
        rpp.plf(study, "pem3", 0).write(tmp_path)
        assert rpp.replay(tmp_path).identical


def test_labels_may_be_buses_or_those_of_a_frame():
    frame = pd.DataFrame(WANTED, index=[4, 9, 14], columns=[4, 9, 14]).loc[[14, 4, 9], [9, 14, 4]]
    np.testing.assert_allclose(correlation(with_matrix(frame)), WANTED)
    block = {"buses": [4, 9, 14], "part": "p", "cv": 0.1, "correlation": frame}
    np.testing.assert_allclose(correlation(rpp.Study(case="ieee14", loads=[block])), WANTED)
    with pytest.raises(InputError, match="no row of its own for load_p:9"):
        correlation(with_matrix(frame.rename(index={9: 10}, columns={9: 10})))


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


def test_the_home_folder_and_backslashes_are_understood(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "a.csv").write_text("Load\n4\n9\n")
    (tmp_path / "s.toml").write_text(
        "case = 'ieee14'\n[[loads]]\nfile = '~/data/a.csv'\ncolumn = 'Load'\n"
        "buses = { file = 'data\\a.csv', column = 'Load' }"
    )
    study = rpp.load_study("~/s.toml")
    assert (study.loads[0].buses, histories(study)[0].values.tolist()) == ((4, 9), [4, 9])
    assert history("~/data/a.csv").tolist() == [4, 9]
    assert rpp.pf("ieee14").write("~/out") == tmp_path / "out"


@pytest.mark.parametrize(("stored", "read"), [("", None), ("0", None), ("6", [1.234, 6])])
def test_a_formula_needs_its_stored_value(tmp_path, stored, read):
    book = Workbook()
    for row in (["Load"], [1.234], ["=2*3"]):
        book.active.append(row)
    book.save(tmp_path / "bare.xlsx")
    with (
        zipfile.ZipFile(tmp_path / "bare.xlsx") as bare,
        zipfile.ZipFile(tmp_path / "a.xlsx", "w") as new,
    ):
        for name in bare.namelist():
            new.writestr(
                name, re.sub(r"<v ?/>|<v></v>", f"<v>{stored}</v>", bare.read(name).decode())
            )
    if read:
        assert history(tmp_path / "a.xlsx").tolist() == read
    else:
        with pytest.raises(InputError, match="line 3: Load is a formula with no stored value"):
            history(tmp_path / "a.xlsx", gaps="skip")


def local(pattern):
    return lambda at: [at.astimezone(BERLIN).strftime(pattern)]


def german(at):
    months = "Jan Feb Mär Apr Mai Jun Jul Aug Sep Okt Nov Dez"
    return local(f"%d. {months.split()[at.astimezone(BERLIN).month - 1]} %Y %H:%M")(at)


def a_and_b(at):
    here = at.astimezone(BERLIN)
    twice = here.utcoffset() != here.replace(fold=1 - here.fold).utcoffset()
    return [f"{here:%d.%m.%Y}", f"{here.hour}{'AB'[here.fold]}:00" if twice else f"{here:%H:%M}"]


def hour_ending(at):
    day = (at - timedelta(hours=1)).astimezone(BERLIN).replace(hour=0, fold=0)
    return [f"{day:%Y-%m-%d}", str((at - day.astimezone(UTC)) // timedelta(hours=1))]


# Headings, the cells for an instant, and whether the zone is stated.
STAMP_FORMS = [
    (["Time"], lambda at: [f"{at:%Y-%m-%dT%H:%M:%SZ}"], True),
    (["Time"], lambda at: [at.astimezone(BERLIN).isoformat()], True),
    (["Time"], lambda at: [at.astimezone(ZoneInfo("America/Chicago")).isoformat(" ")], True),
    (["Time (UTC)"], lambda at: [f"{at:%m/%d/%Y %I:%M %p}"], True),
    (["Time"], lambda at: [local("%d.%m.%Y %H:%M %Z")(at)[0].replace("CE", "ME")[:-1] + "Z"], True),
    (["Time"], lambda at: [f"{at + timedelta(hours=1):%d.%m.%Y %H:%M} CET"], True),
    (["MTU (CET/CEST)"], lambda at: [" - ".join(local("%d/%m/%Y %H:%M")(at) * 2)], True),
    (["Time"], german, False),
    (["Date", "Time"], a_and_b, False),
    (["Date", "Hour"], hour_ending, False),
]


def number_text(value, decimals, mark, group):
    return f"{value:,.{decimals}f}".translate({ord(","): group, ord("."): mark})


def write_history(path, times, rng):
    """Random values in a random form. Returns them, and the keys that leave nothing open."""
    decimals, mark = rng.choice([0, 0, 1, 3]), rng.choice([".", ","])
    group = rng.choice(["", " ", "'", *[".,".replace(mark, "")] * 2])
    values = (rng.uniform(0.6, 1.5, len(times)) * rng.choice([1, 50, 1000])).round(decimals)
    headings, cells, zoned = STAMP_FORMS[rng.integers(len(STAMP_FORMS))]
    remark = rng.choice(["", "Summer", "max", 'a "b", c'])
    with path.open("w", encoding=rng.choice(["utf-8-sig", "utf-16", "cp1252"]), newline="") as file:
        rows = csv.writer(file, delimiter=rng.choice(list(",;\t")))
        rows.writerow([rng.choice(["#", "# Name"]), *headings, "Load", "Remark"])
        for number, (at, value) in enumerate(zip(times, values, strict=True)):
            rows.writerow(
                [f"#{number}", *cells(at), number_text(value, decimals, mark, group), remark]
            )
    return (
        values,
        {"file": path, "column": "Load"} | ({} if zoned else {"time_zone": "Europe/Berlin"}),
        mark,
    )


def test_any_form_gives_the_same_values_or_a_refusal_that_a_key_lifts(tmp_path):
    refused = 0
    for seed in range(150):
        rng = np.random.default_rng(seed)
        midnight = datetime(
            2023, *[(3, 25), (10, 28), (7, 14)][seed % 3], tzinfo=BERLIN
        ).astimezone(UTC)
        times = [midnight + timedelta(hours=hour) for hour in range(1, 74)]
        values, blocks, marks = zip(
            *(write_history(tmp_path / name, times, rng) for name in "ab"), strict=True
        )
        try:
            found, notes = paired(*blocks)
        except InputError as error:
            refused += "may mark decimals or thousands" in str(error) or 1000
            found, notes = paired(
                *({**b, "decimal": m} for b, m in zip(blocks, marks, strict=True))
            )
        np.testing.assert_array_equal(found, values, err_msg=f"seed {seed}")
        assert [note for note in notes if not re.search("in summer|to hour 24", note)] == [], seed
    assert 0 < refused < 50


def test_any_labelled_matrix_gives_the_same_correlations(tmp_path):
    for seed in range(40):
        rng = np.random.default_rng(seed)
        wanted = np.corrcoef(rng.normal(size=(3, 6)))
        labels = [NAMES, [4, 9, 14], ["Bus 4", "Bus 9", "Bus 14"]][rng.integers(3)]
        order = rng.permutation(3)
        frame = pd.DataFrame(wanted, index=labels, columns=labels).iloc[order, order]
        triangle = np.tri(3, dtype=bool)
        frame = [frame, frame.where(triangle), frame.where(triangle.T)][rng.integers(3)]
        sep, decimal = [",.", ";,", "\t."][rng.integers(3)]
        index, header = [(True, True), (True, False), (False, True)][rng.integers(3)]
        form = [None, "%.18e", "%.9f"][rng.integers(3)]
        frame.to_csv(
            tmp_path / "m.csv",
            sep=sep,
            decimal=decimal,
            index=index,
            header=header,
            float_format=form,
        )
        found = correlation(with_matrix({"file": tmp_path / "m.csv"}))
        np.testing.assert_allclose(found, wanted, atol=1e-8, err_msg=f"seed {seed}")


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


def test_a_total_under_a_list_is_not_an_entry(tmp_path):
    (path := tmp_path / "a.csv").write_text("Name,Bus\nNorth,4\nSouth,5\nTotal,9\n")
    block = {"cv": 0.1, "buses": {"file": path, "column": "Bus"}}
    with pytest.warns(ModelWarning, match="line 4 is a footer"):
        assert rpp.Study(case="ieee14", loads=[block]).loads[0].buses == (4, 5)


def test_a_study_in_a_code_page_is_named_with_the_error_that_it_causes(command, tmp_path):
    (tmp_path / "s.toml").write_text((TABLES / "cp1251.toml").read_text(), encoding="cp1251")
    (tmp_path / "cp1251.csv").write_text((TABLES / "cp1251.csv").read_text(encoding="cp1251"))
    done = command("plf s.toml")
    assert (done.exit_code, "s.toml is not UTF-8" in done.stderr) == (2, True)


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


@pytest.mark.parametrize("first", ["{:02}.07.2023", "2023-07-{:02} 00:00", "{}", "h{}"])
@pytest.mark.parametrize("label", ["Totalt", "Total_MWh", "Jahressumme 2023", "Yhteensä", "Итого"])
def test_a_total_is_no_measurement_in_any_language(tmp_path, first, label):
    rows = [f"{first.format(n)};{n}" for n in range(1, 31)]
    (path := tmp_path / "a.csv").write_text(
        "\n".join(["Zeit;Load", *rows, f"{label};465"]), "utf-8"
    )
    (values,), notes = paired({"file": path, "column": "Load"})
    assert (values.tolist(), notes) == (
        [*range(1, 31)],
        ["In a.csv, line 32 is a footer, and left out."],
    )


@pytest.mark.parametrize(
    ("remarks", "refused"),
    [
        ({9: ',"check'}, True),
        ({9: ',"check', 19: ',"this'}, True),
        ({9: ',"meter swapped\nsee tickets 12, 13, 14"'}, False),
        ({30: ',"nothing follows'}, False),
    ],
)
def test_a_quote_never_takes_rows_with_it(tmp_path, remarks, refused):
    rows = [f"2023-07-{n:02},{n}{remarks.get(n, '')}" for n in range(1, 31)]
    (path := tmp_path / "a.csv").write_text("\n".join(["Time,Load,Note", *rows, ""]))
    if refused:
        with pytest.raises(InputError, match="line 10: a quote is not closed"):
            history(path)
    else:
        assert history(path).tolist() == [*range(1, 31)]


def test_a_label_may_hold_the_bus_and_others_are_named():
    def labelled(form, buses, order):
        labels = [form.format(bus) for bus in buses]
        return with_matrix(pd.DataFrame(WANTED, labels, labels).iloc[order, order])

    for form in ("P{}", "Bus {} (MW)", "load_p.{}"):
        np.testing.assert_allclose(correlation(labelled(form, [4, 9, 14], [2, 0, 1])), WANTED)
    with pytest.warns(ModelWarning, match="goes by the order: Farm 1 as load_p:4, Farm 2 as"):
        np.testing.assert_allclose(correlation(labelled("Farm {}", [1, 2, 3], [0, 1, 2])), WANTED)
