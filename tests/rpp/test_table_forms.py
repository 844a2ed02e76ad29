"""Random tables in every form give the values that were written, or a refusal."""

import csv
import re
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from plf_core import InputError
from tests.rpp.tables import paired

BERLIN = ZoneInfo("Europe/Berlin")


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
