"""Reads tables as a study does."""

import rpp
from plf_core.formats.tables.files import TableSource
from plf_core.formats.text import read_bytes
from plf_core.uncertainty.histories.grouping import read_histories
from tests.support import CASES

TABLES = CASES / "tables"


def histories(study):
    found, _ = read_histories([*study.loads, *study.wind], TableSource(read_bytes))
    return found


def history(path, column="Load", **keys):
    study = rpp.Study(case="ieee14", loads=[{"file": path, "column": column, **keys}])
    return histories(study)[0].values


def paired(*blocks):
    found, notes = read_histories(
        rpp.Study(case="ieee14", loads=blocks).loads, TableSource(read_bytes)
    )
    return [each.values for each in found], notes
