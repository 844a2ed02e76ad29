"""A block's files, or the case's own profiles, as columns that are linked to elements."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from functools import cache, partial
from pathlib import Path

import numpy as np

from plf_core.errors import InputError, listing, located
from plf_core.formats.tables.files import TableSource
from plf_core.formats.tables.measured.opening import open_tables
from plf_core.formats.tables.measured.table import Table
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
    matches,
    named_columns,
)
from plf_core.uncertainty.profiles.plausibility import unit_notes, value_notes, without_standby
from plf_core.uncertainty.profiles.powers import powers
from plf_core.uncertainty.profiles.tables import ProfileTable, stacked
from plf_core.uncertainty.profiles.unused import Opened, unused_notes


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
        self.notes += unused_notes([each for files in opened for each in files], self._histories)
        tables = []
        for number, (block, files) in enumerate(zip(blocks, opened, strict=True), 1):
            with located(f"profiles[{number}]"):
                if block.from_case:
                    tables.append(self._from_case(block))
                else:
                    own = [self._table(block, each, with_values) for each in files if each.found]
                    tables += stacked(own, self.notes)
        self.notes += doubts([each for each in self._timelines if each.is_dated])
        self.notes = list(dict.fromkeys(self.notes))
        return tables

    def open_file(self, block: Profiles, path: Path) -> list[Table]:
        elements = self.elements[SETS[str(block.sets)][0]]
        file = self._source.file(path, block.sheet, block.encoding, block.decimal)
        fit = cache(partial(elements.fit, readings=[block.by] if block.by else READINGS))
        with located(path):
            tables, notes = open_tables(file, fit, block.time, block.where or {}, block.column)
        self.notes += notes
        return tables

    def _open(self, block: Profiles) -> list[Opened]:
        """A workbook may have P on one sheet and Q on another."""
        elements = self.elements[SETS[str(block.sets)][0]]
        files = [self.open_file(block, path) for path in block.file]
        tables = [table for sheets in files for table in sheets]
        by, *others = [block.by] if block.by else best_readings(tables, elements, block)
        if others:
            raise InputError(
                f'the headings fit as {by} and as {others[0]}; add by = "{by}" or the other'
            )
        opened = []
        for sheets in files:
            has_own = any(matches(table, elements, by, block) for table in sheets)
            for table in sheets:
                named = named_columns(table, elements, by, block)
                is_other = has_own and named and not matches(table, elements, by, block)
                with located(table.sheet.place):
                    found = [] if is_other else checked_matches(table, elements, by, block)
                opened.append(Opened(table, by, found, named))
        return opened

    def _table(self, block: Profiles, opened: Opened, with_values: bool) -> ProfileTable:
        elements, (table, by, found, _) = self.elements[SETS[str(block.sets)][0]], opened
        name, headings = table.sheet.name, [each.heading for each in found]
        if not with_values:
            empty = np.zeros((0, len(found)))
            return ProfileTable(headings, _links(found, elements, block), empty, Times(name, 0))
        with located(table.sheet.place):
            columns = table.read([each.place for each in found])
            part = "q" if block.is_q else "p"
            if remarks := [each for each in columns.remarks if each.part == part]:
                table = replace(table, titles=[*table.titles, *remarks])
                again = {each.place: each for each in checked_matches(table, elements, by, block)}
                found = [again.get(each.place, each) for each in found]
        values, line_of, timeline, times, notes = powers(block, table.sheet, columns, found)
        self._timelines.append(timeline)
        with located(table.sheet.place):
            doubtful = [] if block.unit else unit_notes(found, block)
            doubtful += value_notes(values, line_of, found, elements, block)
            if elements.kind == "generator" and self._idle_is_off:
                doubtful += without_standby(values, found, elements)
        self.notes += [*columns.notes, *notes, *(f"In {name}, {each}" for each in doubtful)]
        if times.clocks is not None and timeline.is_reversed:
            values, times = values[::-1], times.at(np.arange(times.count)[::-1])
        return ProfileTable(headings, _links(found, elements, block), values, times)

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


def _links(found: Sequence[Match], elements: Elements, block: Profiles) -> list[Link]:
    return [link for n, each in enumerate(found) for link in links(n, each, elements, block)]
