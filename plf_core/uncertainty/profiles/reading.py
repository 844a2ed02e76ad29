"""A block's files, or the case's own profiles, as columns that are linked to elements."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from plf_core.arrays import BoolArray, FloatArray
from plf_core.errors import InputError, listing, located
from plf_core.formats.tables.files import TableSource, plain_name
from plf_core.formats.tables.measurements import marks_of_gaps
from plf_core.formats.tables.numbers import NotANumberError
from plf_core.formats.tables.wide import Columns, WideTable, open_wide
from plf_core.formats.tables.zones import Stamp, instants, named_zone
from plf_core.network.model import Network
from plf_core.uncertainty.histories.timelines import Timeline, doubts
from plf_core.uncertainty.histories.times import Times
from plf_core.uncertainty.inputs.profiles import READINGS, SETS, Profiles
from plf_core.uncertainty.profiles.elements import Elements, with_every_load_listed
from plf_core.uncertainty.profiles.matching import (
    Link,
    Match,
    best_readings,
    checked_matches,
    links,
)
from plf_core.uncertainty.profiles.plausibility import value_notes, without_standby
from plf_core.uncertainty.profiles.tables import ProfileTable, stacked


class ProfileReader:
    """Collects `notes` on what it leaves out. `network` has every load in its table of loads."""

    def __init__(
        self,
        case: Network,
        source: TableSource,
        idle_is_off: bool = False,
        histories: Collection[tuple[Path | None, str]] = (),
    ) -> None:
        """`histories` are the files and plain names of the columns that other blocks read."""
        self._idle_is_off, self._histories = idle_is_off, histories
        self.network, self.notes = with_every_load_listed(case), list[str]()
        kinds = {kind for kind, _ in SETS.values()}
        self.elements = {kind: Elements(case, self.network, kind) for kind in kinds}
        self._source, self._timelines = source, list[Timeline]()

    def read(self, blocks: Sequence[Profiles], with_values: bool = True) -> list[ProfileTable]:
        """All headings are checked before any values are read."""
        opened = []
        for number, block in enumerate(blocks, 1):
            with located(f"profiles[{number}]"):
                opened.append([] if block.from_case else self._open(block))
        self.notes += _unused([pair for files in opened for pair in files], self._histories)
        tables = []
        for number, (block, files) in enumerate(zip(blocks, opened, strict=True), 1):
            with located(f"profiles[{number}]"):
                if block.from_case:
                    tables.append(self._from_case(block))
                else:
                    tables += stacked(
                        [self._table(block, *each, with_values) for each in files], self.notes
                    )
        self.notes += doubts([each for each in self._timelines if each.is_dated])
        return tables

    def open_file(self, block: Profiles, path: Path) -> list[WideTable]:
        elements = self.elements[SETS[str(block.sets)][0]]
        file = self._source.file(path, block.sheet, block.encoding, block.decimal)

        def is_wanted(heading: str) -> bool:
            return any(
                elements.rows(heading, by).size for by in ([block.by] if block.by else READINGS)
            )

        with located(path):
            return open_wide(file, is_wanted, block.time)

    def _open(self, block: Profiles) -> list[tuple[WideTable, list[Match]]]:
        elements = self.elements[SETS[str(block.sets)][0]]
        tables = [table for path in block.file for table in self.open_file(block, path)]
        by, *others = [block.by] if block.by else best_readings(tables, elements, block.is_q)
        if others:
            raise InputError(
                f'the headings fit as {by} and as {others[0]}; add by = "{by}" or the other'
            )
        opened = []
        for table in tables:
            with located(table.file.path):
                opened.append((table, checked_matches(table, elements, by, block)))
        return opened

    def _table(
        self, block: Profiles, table: WideTable, found: list[Match], with_values: bool
    ) -> ProfileTable:
        elements, path = self.elements[SETS[str(block.sets)][0]], table.file.path
        headings = [each.heading for each in found]
        every = [link for n, each in enumerate(found) for link in links(n, each, elements, block)]
        if not with_values:
            return ProfileTable(headings, every, np.zeros((0, len(found))), Times(path.name, 0))
        with located(path):
            columns = table.read([each.place for each in found])
            measured = self._measured(block, path, columns, headings)
        zone = named_zone(block.time_zone) if block.time_zone else None
        timeline = Timeline(
            path, columns.rows, table.times, block.day_first, zone, block.shift_hours
        )
        timeline.require(measured, "for each step")
        self._timelines.append(timeline)
        kept = np.flatnonzero(measured)
        timeline.require_even_steps(kept)
        times = timeline.times(kept)
        values, lines = columns.values, np.array(timeline.lines)[kept]
        values = values if measured.all() else values[kept]
        with located(path):
            _energy_to_power(values, found, block, times)
            doubtful = list(value_notes(values, lines, found, elements, block))
            if elements.kind == "generator" and self._idle_is_off:
                doubtful += without_standby(values, found, elements)
        self.notes += [
            *columns.notes,
            *timeline.notes(),
            *(f"In {path.name}, {n}" for n in doubtful),
        ]
        if times.clocks is not None and np.median(np.diff(times.clocks).astype(int)) < 0:
            values, times = values[::-1], times.at(np.arange(times.count)[::-1])
        return ProfileTable(headings, every, values, times)

    def _measured(
        self, block: Profiles, path: Path, columns: Columns, headings: list[str]
    ) -> BoolArray:
        """The rows that have every value."""
        faults = {
            place: columns.faults[row.line]
            for place, row in enumerate(columns.rows)
            if row.line in columns.faults
        }
        for heading, column in zip(headings, columns.values.T, strict=True):
            values = np.ascontiguousarray(column)
            for place in np.flatnonzero(~np.isfinite(values) | marks_of_gaps(values)[0]).tolist():
                shown = (
                    "empty"
                    if np.isnan(values[place])
                    else f"{values[place]:g}, which is no measurement"
                )
                faults.setdefault(place, NotANumberError(f"{heading} is {shown}; mend it"))
        for place, fault in sorted(faults.items()):
            is_gap = isinstance(fault, NotANumberError)
            if block.gaps == "refuse" or not is_gap or len(faults) > len(columns.rows) - 2:
                remedy = ', or set gaps = "skip"' * (is_gap and block.gaps == "refuse")
                raise InputError(f"line {columns.rows[place].line}: {fault}{remedy}")
        if len(columns.rows) < 2:
            raise InputError("has under two rows of values; give more")
        if faults:
            lines = listing(columns.rows[place].line for place in sorted(faults))
            self.notes.append(f"In {path.name}, line {lines} has a gap, and is left out.")
        return ~np.isin(np.arange(len(columns.rows)), list(faults))

    def _from_case(self, block: Profiles) -> ProfileTable:
        own, name = self.network.profiles, self.network.name
        if own is None:
            raise InputError(f"{name} carries no profiles; give a SimBench net, or a file here")
        if own.fault:
            raise InputError(f"the profiles of {name} are faulty ({own.fault}); mend them")
        if missing := sorted(set(own.uses.tolist()) - set(own.names.tolist())):
            raise InputError(f"{name} names the profile {listing(missing)}, and lacks it; add it")
        for step, column in np.argwhere(~np.isfinite(own.factors))[:1].tolist():
            raise InputError(
                f"the profile {own.names[column]} has a gap at step {step + 1}; mend it"
            )
        every = []
        for sets, use in dict.fromkeys(zip(own.sets.tolist(), own.uses.tolist(), strict=True)):
            kind, part = SETS[sets]
            if block.sets is None or (kind == SETS[block.sets][0] and part in SETS[block.sets][1]):
                rows = own.rows[(own.sets == sets) & (own.uses == use)]
                rows = rows[self.elements[kind].in_service[rows]]
                power_mva = block.scale * self.elements[kind].power_mva[rows]
                gains = power_mva.real if part == "p" else power_mva.imag
                every.append(Link(kind, part, own.names.tolist().index(use), rows, gains))
        if not every:
            raise InputError(f"{name} has no profiles of the kind {block.sets}; remove this block")
        times = Times.dated(f"the profiles of {name}", own.clocks, None)
        if block.time_zone:
            stamps = [Stamp(clock, "", timedelta()) for clock in own.clocks.astype(datetime)]
            zoned = instants(stamps, named_zone(block.time_zone))
            times = replace(times, instants=np.array(zoned.in_utc, "M8[s]") if zoned else None)
        return ProfileTable(own.names.tolist(), every, own.factors, times, is_from_case=True)


def _energy_to_power(values: FloatArray, found: list[Match], block: Profiles, times: Times) -> None:
    for column, each in enumerate(found):
        if (block.unit or each.unit).endswith("h"):
            if not times.step_s:
                raise InputError(
                    f"column {each.heading} is an energy, so its rows need dates; add them"
                )
            values[:, column] /= times.step_hours


def _unused(
    opened: Sequence[tuple[WideTable, list[Match]]], histories: Collection[tuple[Path | None, str]]
) -> Iterator[str]:
    """Several blocks may share a table."""
    left: dict[tuple[Path, int], dict[int, str]] = {}
    for table, found in opened:
        columns = {
            n: h
            for n, h in enumerate(table.headings)
            if h and not table.holds_times(n) and (table.file.path, plain_name(h)) not in histories
        }
        own = left.setdefault((table.file.path, table.splitting), columns)
        for each in found:
            own.pop(each.place, None)
    for (path, _), headings in left.items():
        if headings:
            yield (
                f"In {path.name}, column {listing(headings.values(), 20)} matches no element, and "
                "is left out."
            )
