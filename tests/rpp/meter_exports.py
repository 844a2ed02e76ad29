"""Writes known loads as meter exports lay them out, and reads them as a study does."""

import csv
from dataclasses import dataclass

import numpy as np
import openpyxl
import pandas as pd

from plf_core import Loads, Profiles
from plf_core.formats.matpower_reader import parse_case
from plf_core.formats.tables.files import TableSource
from plf_core.formats.text import read_bytes
from plf_core.uncertainty.histories.grouping import read_histories
from plf_core.uncertainty.profiles.reading import ProfileReader

NAMES = ["Hospital", "Mill Lane", "Quarry"]
CASE_MW = np.array([4.0, 2.0, 1.0])
GRID = parse_case(
    """mpc.baseMVA = 100;
    mpc.bus = [1 3 0 0 0 0 1 1 0 20 1 1.1 0.9; 2 1 4 1 0 0 1 1 0 20 1 1.1 0.9
               3 1 2 1 0 0 1 1 0 20 1 1.1 0.9; 4 1 1 0.5 0 0 1 1 0 20 1 1.1 0.9];
    mpc.gen = [1 0 0 Inf -Inf 1 100 1 Inf 0];
    mpc.branch = [1 2 0.1 0.2 0 0 0 0 0 0 1; 2 3 0.2 0.3 0 0 0 0 0 0 1; 3 4 0.3 0.3 0 0 0 0 0 0 1];
    mpc.bus_name = {'Source'; 'Hospital'; 'Mill Lane'; 'Quarry'};""",
    "feeder",
)
UNIT_PLACES = ["heading", "above", "below", "merged above", "merged below", "title", "column"]
UNIT_PLACES += ["footer", "notes"]
STAMPS = {
    "iso": (["Time"], lambda t: [t.strftime("%Y-%m-%d %H:%M")]),
    "german": (["Zeitstempel"], lambda t: [t.strftime("%d.%m.%Y %H:%M")]),
    "apart": (["Date", "Time"], lambda t: [t.strftime("%Y-%m-%d"), t.strftime("%H:%M")]),
    "zulu": (["timestamp"], lambda t: [t.strftime("%Y-%m-%dT%H:%M:%SZ")]),
    "s": (["Time"], lambda t: [t.as_unit("s").asi8]),
    "ms": (["ts"], lambda t: [t.as_unit("ms").asi8]),
    "unnamed s": ([""], lambda t: [t.as_unit("s").asi8]),
    "cells": (["Time"], lambda t: [t.to_pydatetime()]),
}
# What an export may have wrong, with the words that must name it and the keys that mend it.
FAULTS = {
    "left out": ("steps are missing|has no row for this time", {"gaps": "hold"}),
    "negative": ("flip_sign = true", {"flip_sign": True}),
    "two versions": ('where = { "Version" = "final" }', {"where": {"Version": "final"}}),
}


def as_profile(path, sets="load", **keys):
    """The powers by bus with their times, and the notes."""
    reader = ProfileReader(GRID, TableSource(read_bytes))
    tables = reader.read([Profiles(file=path, sets=sets, **keys)])
    powers = {
        link.rows[0]: table.values[:, link.column] * link.gains[0]
        for table in tables
        for link in table.links
        if not link.is_implied
    }
    values = np.column_stack([powers[row] for row in sorted(powers)])
    return (values, tables[0].times.clocks), reader.notes


def as_history(path, column, **keys):
    block = Loads(file=path, column=column, **{"relative_to": "absolute", **keys})
    (history,), notes = read_histories([block], TableSource(read_bytes))
    if (clocks := history.times.clocks) is None:
        return (history.values, None), notes
    return (history.values[np.argsort(clocks)], np.sort(clocks)), notes


def loads_mw(rng, times):
    """(times, 3), in whole kW. The first third changes at every other step, and nights are flat."""
    count = len(times)
    values = (CASE_MW * rng.uniform(0.4, 1.2, (count, 3))).round(3)
    rows = np.arange(count)
    rows[: coarse_rows(count)] &= ~1
    is_night = (times.hour < 6) & (rows >= coarse_rows(count) + 14) & (rows < count - 14)
    return values[np.maximum.accumulate(np.where(is_night, 0, rows))]


def coarse_rows(count):
    return count // 6 * 2


@dataclass
class Export:
    """One way to lay out a table. `drawn` gives a random one."""

    suffix: str = "csv"
    shape: str = "wide"
    unit: str = "MW"
    unit_place: str = "heading"
    brackets: str = "({})"
    stamps: str = "iso"
    q: str = ""  # where the table has Q too: "beside" each P, or "after" all
    meters: str = ""
    title: bool = False
    summary: str = ""
    coarse_start: bool = False
    newest_first: bool = False
    total: bool = False
    delimiter: str = ","
    fault: str = ""

    @classmethod
    def drawn(cls, rng, workbooks=0.3):
        def pick(*options):
            return options[rng.integers(len(options))]

        suffix = "xlsx" if rng.random() < workbooks else "csv"
        own = cls(
            suffix,
            pick("wide", "wide", "wide", "long by time", "long by name"),
            pick("MW", "kW", "W", "MWh", "MWh", "kWh", "Wh"),
            pick(*UNIT_PLACES[: None if suffix == "xlsx" else -1]),
            pick("({})", "[{}]", "{}", "in {}"),
            pick(*list(STAMPS)[: None if suffix == "xlsx" else -1]),
            pick("", "", "beside", "after"),
            pick("", "above", "below", "long above", "long below"),
            pick(False, True),
            pick("", "first", "last") * (suffix == "xlsx"),
            pick(False, False, True),
            pick(False, False, False, True),
            pick(False, False, True),
            pick(",", ";", "\t"),
            pick(*[""] * 12, *FAULTS),
        )
        if own.unit_place in ("title", "footer", "notes") or (
            own.unit_place == "column" and own.shape == "wide"
        ):
            own.q = ""
        return own

    def write(self, folder, times, p_mw):
        rows, steps = np.arange(len(times)), np.ones(len(times))
        if self.coarse_start:
            rows = rows[(rows >= coarse_rows(len(times))) | (rows % 2 == 0)]
            steps[: coarse_rows(len(times))] = 2
        if self.fault == "left out":
            is_new = np.r_[True, np.diff(p_mw, axis=0).any(axis=1)]
            rows = rows[is_new[rows]]
            steps[: coarse_rows(len(times))] = 2
        hours = steps[rows, None] * ((times[1] - times[0]) / pd.Timedelta("1h"))
        values = p_mw[rows] * {"M": 1, "k": 1e3, "W": 1e6}[self.unit[0]]
        values = values * (hours if self.unit.endswith("h") else 1)
        values = -values if self.fault == "negative" else values
        way = -1 if self.newest_first else 1
        headings, cells = STAMPS[self.stamps]
        stamps = list(zip(*(each.tolist() for each in cells(times[rows][::way])), strict=True))
        table = (self._wide if self.shape == "wide" else self._long)(
            list(headings), stamps, values[::way].round(6).tolist()
        )
        return self._saved(folder / f"export.{self.suffix}", self._framed(table))

    def _units(self):
        return [self.unit, *[self.unit.replace("W", "VAr")] * bool(self.q)]

    def _wide(self, headings, stamps, values):
        columns = [(n, part) for n in range(3) for part in range(len(self._units()))]
        columns.sort(key=lambda column: column[1] * (self.q == "after"))
        names = [NAMES[n] for n, _ in columns]
        units = [self.brackets.format(self._units()[part]) for _, part in columns]
        if self.unit_place == "heading":
            names = [f"{name} {unit}" for name, unit in zip(names, units, strict=True)]
        body = [
            [*stamp, *(round(own[n] * (0.25 if part else 1), 7) for n, part in columns)]
            for stamp, own in zip(stamps, values, strict=True)
        ]
        if "merged" in self.unit_place:
            names, units = merged(names), merged(units)
        labels = [[*headings, *names]]
        blanks = [""] * (len(headings) - 1)
        if self.unit_place.endswith("above"):
            labels.insert(0, ["" if "merged" in self.unit_place else "Unit", *blanks, *units])
        if self.unit_place.endswith("below"):
            labels.append(["", *blanks, *units])
        if self.meters:
            # Short numbers are those of other buses.
            first = 70_000_004 if "long" in self.meters else 4
            numbers = ["Meter no.", *blanks, *(first - n for n, _ in columns)]
            labels.insert(0 if "above" in self.meters else len(labels), numbers)
        extra = {"Unit": self.unit} if self.unit_place == "column" else {}
        header = next(line for line in labels if line[len(headings)] == names[0])
        return labels, self._versions(header, body, extra)

    def _long(self, headings, stamps, values):
        has_column = self.unit_place in ("column", "merged above", "merged below")
        own_unit = self.unit_place in ("heading", "above", "below")
        pairs = [(row, n) for row in range(len(stamps)) for n in range(3)]
        pairs.sort(key=lambda pair: pair[1] * (self.shape == "long by name"))
        labels = [*headings, "Station", *["Meter"] * bool(self.meters)]
        quantities = ["Value", "Reactive power"][: 1 if has_column else len(self._units())]
        units = [self.brackets.format(unit) for unit in self._units()]
        if self.unit_place == "heading":
            quantities = [f"{name} {unit}" for name, unit in zip(quantities, units, strict=True)]
        header = [*labels, *quantities, *["Unit"] * has_column]
        band = [header]
        if own_unit and self.unit_place != "heading":
            band.insert(self.unit_place == "below", [""] * len(labels) + units)
        body = []
        for row, n in pairs:
            start = [*stamps[row], NAMES[n], *[4 - n] * bool(self.meters)]
            own = [values[row][n], round(0.25 * values[row][n], 7)][: len(units)]
            if has_column:
                body += [[*start, *pair] for pair in zip(own, self._units(), strict=True)]
            else:
                body.append([*start, *own])
        return band, self._versions(header, body, {})

    def _versions(self, header, body, extra):
        header += extra
        body = [[*row, *extra.values()] for row in body]
        if self.fault != "two versions":
            return body
        header.append("Version")
        return [[*row, version] for row in body for version in ("final", "draft")]

    def _framed(self, table):
        band, body = table
        titles = [["Load profile export"], ["Created", "2024-02-01"], ["Contract", "900 kW"], []]
        titles = titles * self.title
        remark = [f"All values in {self.unit}"]
        titles += [remark] * (self.unit_place == "title")
        footer = [["Total", *[""] * (len(body[0]) - 2), 123456]] * self.total
        footer += [remark] * (self.unit_place == "footer")
        sheets = {"Data": [*titles, *band, *body, *footer]}
        summary = {
            "Overview": [["", *NAMES], ["Max", 5, 3, 2], ["Mean", 3, 2, 1], ["Min", 1, 1, 1]]
        }
        sheets = summary | sheets if self.summary == "first" else sheets
        sheets |= summary if self.summary == "last" else {}
        if self.summary or self.unit_place == "notes":
            sheets["Notes"] = [
                ["Made by Jo"],
                *[["Unit", self.unit]] * (self.unit_place == "notes"),
            ]
        return sheets

    def _saved(self, path, sheets):
        if self.suffix == "xlsx":
            return workbook(path, sheets)
        mark = "," if self.delimiter == ";" else "."
        with path.open("w", newline="") as file:
            csv.writer(file, delimiter=self.delimiter).writerows(
                [repr(c).replace(".", mark) if isinstance(c, float) else c for c in row]
                for row in sheets["Data"]
            )
        return path


def merged(cells):
    """As a merged cell is stored: in its first column only."""
    return [cell * (cell != left) for left, cell in zip([None, *cells], cells, strict=False)]


def workbook(path, sheets):
    book = openpyxl.Workbook(write_only=True)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append([None if cell == "" else cell for cell in row])
    book.save(path)
    return path
