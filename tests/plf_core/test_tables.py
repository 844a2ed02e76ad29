import csv
from datetime import datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st
from openpyxl import Workbook

from plf_core import InputError
from plf_core.formats.tables.files import TableFile
from plf_core.formats.tables.matrix import read_matrix
from plf_core.formats.tables.rows import read_table
from plf_core.formats.tables.stamps import stamps, time_columns
from plf_core.formats.text import MOST_TABLE_BYTES

NUMBERS = st.floats(-1e9, 1e9, allow_nan=False)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("tables") / "table.csv"


def rows_of(path, text, *required):
    path.write_text(text)
    return read_table(TableFile(path), required).rows


def clocks(rows, columns, day_first=None):
    found = stamps(rows, columns, day_first, None)
    if isinstance(found[0], InputError):
        raise found[0]
    return [getattr(stamp, "clock", None) for stamp in found]


@given(
    st.lists(st.tuples(NUMBERS, NUMBERS), min_size=1, max_size=6),
    st.sampled_from([",.", ";,", ";.", "\t.", "|."]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.lists(st.sampled_from([[], ["Mesures d'été"], ["", ""]]), max_size=3),
)
def test_what_is_written_reads_back(path, rows, marks, encoding, titles):
    with path.open("w", encoding=encoding, newline="") as file:
        cells = [[repr(number).replace(".", marks[1]) for number in row] for row in rows]
        csv.writer(file, delimiter=marks[0]).writerows([*titles, ["Load MW", "B"], *cells, []])
    read = read_table(TableFile(path), ["load_mw", "b"]).rows
    assert [(row.number("load_mw"), row.number("b")) for row in read] == rows


@given(st.integers(0, 50), st.integers(0, 9), st.binary(max_size=6))
def test_damage_gives_our_own_error_or_numbers(path, place, cut, noise):
    text = b"time,a\n2024-03-01 10:00,1.5\n13/03/2024 24:00,2\n"
    path.write_bytes(text[:place] + noise + text[place + cut :])
    try:
        rows = read_table(TableFile(path), ["time", "a"]).rows
        read = [row.number("a") for row in rows], clocks(rows, ["time"], None)
    except InputError:
        return
    assert len(read[0]) == len(read[1])


@pytest.mark.parametrize(
    ("text", "numbers"),
    [
        ("a;b\n1.234,5;1\n2,25;1", [1234.5, 2.25]),
        ('a\n"1,234"\n2.5', [1234, 2.5]),
        ('a\n"1,234"\n"2,5"', [1.234, 2.5]),
        ("a;b\n1 234,5;1\n1,234;1", [1234.5, 1.234]),
    ],
)
def test_the_table_shows_what_a_comma_means(path, text, numbers):
    assert [row.number("a") for row in rows_of(path, text, "a")] == numbers


def test_an_ambiguous_comma_is_refused(path):
    with pytest.raises(InputError, match="decimals or thousands"):
        rows_of(path, 'a,b\n"1,234",1\n', "a")[0].number("a")


@pytest.mark.parametrize(
    "text",
    [
        "when,x\n2024-03-14 00:00,1",
        "when,x\n2024-03-14T00:00:00+01:00,1",
        "Datum;x\n13.03.2024 24:00;1",
        "Date,Time,x\n03/13/2024,24:00,1",
        "Date,Hour,x\n13/3/24,24,1",
        'Date,x\n"March 14, 2024 12:00 AM",1',
        "a,x\nWed 13/03/2024 24:00,1",
        "a,x\n2024-03-13 24:00 CET,1",
        "a,x\n20240313:2400,1",
        "time,x\n45365.0,1",
        "time,x\n2024031400,1",
        "a,x\n24:00 13/03/2024,1",
        "a,x\n03/14/2024 12 AM,1",
        "a,x\n2024-03-13 23:59:59.995,1",
        "a,x\n14.03.2024 00:00 - 14.03.2024 01:00,1",
        "a,x\n13.03.2024 24.00 Uhr,1",
        "Timestamp,x\n14-Mar-2024 0:00,1",
        "a;x\nDo, 14. März 2024 00:00;1",
        "a;x\njeudi 14 mars 2024 00h00;1",
        "a;x\n14 de marzo de 2024;1",
        "a;x\nDo 14.03.2024 - 00:00;1",
        "a;x\n14. 3. 2024 0:00;1",
        "a;x\nThu Mar 14 00:00:00 CET 2024;1",
        "a;x\n2024-03-14T00:00+01:00[Europe/Berlin];1",
        "a;x\n2024-03-14T00:00Z/2024-03-14T01:00Z;1",
        "Datum;von;x\n14.03.2024;00:00-00:15;1",
    ],
)
def test_dates_as_people_spell_them(path, text):
    rows = rows_of(path, text, "x")
    assert clocks(rows, time_columns(rows), None) == [datetime(2024, 3, 14)]


def test_an_ambiguous_date_is_refused(path):
    rows = rows_of(path, "date,x\n01/02/2024,1", "x")
    with pytest.raises(InputError, match="day or the month first"):
        clocks(rows, ["date"], None)
    assert clocks(rows, ["date"], True) == [datetime(2024, 2, 1)]


@pytest.mark.parametrize(
    "text",
    [
        "1,0.5\n0.5,1",
        "a,1,0.5,ok\nb,0.5,1,ok\nTotal,1.5,1.5",
        "Title\n;a;b\na;1;0,5\nb;0,5;1",
        ",7,8\n7,1,.5\n8,.5,1",
        ",8,7\n7,.5,1\n8,1,.5",
        "# a b\n1.000e+00 5.000e-01\n5.000e-01 1.000e+00",
        "1,000;0,500\n;1,000",
    ],
)
def test_a_matrix_with_or_without_labels(path, text):
    path.write_text(text)
    assert read_matrix(TableFile(path)).rows == [[1, 0.5], [0.5, 1]]


def test_a_workbook_is_searched_for_the_columns(tmp_path):
    book = Workbook()
    book.active.append(["Read me"])
    data = book.create_sheet("Data")
    for row in (["Site 1"], [], ["Time", "MW"], [datetime(2024, 3, 14, 5), 1.234]):
        data.append(row)
    book.save(tmp_path / "a.xlsx")
    (row,) = read_table(TableFile(tmp_path / "a.xlsx"), ["mw"]).rows
    assert (row.line, row.number("mw")) == (4, 1.234)
    assert clocks([row], time_columns([row]), None) == [datetime(2024, 3, 14, 5)]
    with pytest.raises(InputError, match="no such sheet"):
        read_table(TableFile(tmp_path / "a.xlsx", "other"), ["mw"])


def test_a_huge_file_is_refused_unread(path):
    with path.open("wb") as file:
        file.truncate(MOST_TABLE_BYTES + 1)
    with pytest.raises(InputError, match="at most 16,384 MB"):
        read_table(TableFile(path), ["a"])
