"""Tables as users have them give the values that were written, or a refusal with the cause."""

import re
import zipfile

import pytest
from openpyxl import Workbook

import rpp
from plf_core import InputError, ModelWarning, read_case
from rpp.study.setup import prepare
from tests.rpp.tables import TABLES, histories, history, paired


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
