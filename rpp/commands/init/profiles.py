"""The blocks that put a user's tables, or a SimBench net's own profiles, into a first study."""

import re
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from plf_core import (
    Balancing,
    InputError,
    ModelWarning,
    Network,
    ProbabilisticFlows,
    Profiles,
    probabilistic_load_flow,
)
from plf_core.errors import listing, warn
from plf_core.formats.tables.files import TableSource
from plf_core.formats.text import read_table_bytes
from plf_core.uncertainty.inputs.profiles import SETS
from plf_core.uncertainty.profiles.matching import best_readings, matches
from plf_core.uncertainty.profiles.reading import ProfileReader
from rpp.planning.assess.loadings import really_rated

Keys = dict[str, Any]
# Words in a file's name that say what its columns are, where their headings do not.
_HINTS = {
    "generator": ("gen", "wind", "pv", "solar", "hydro", "plant"),
    "static_generator": ("gen", "wind", "pv", "solar", "hydro", "plant"),
    "storage": ("stor", "batt"),
}
_KINDS = ("load", "generator", "static_generator", "storage", "load_q", "static_generator_q")
_REACTIVE = re.compile(r"(^|[\W_])q($|[\W_])|reactive|blind|[km]var", re.IGNORECASE)
_BREAK = re.compile(r"steps are missing|time jumps")
_BALANCING = ({"method": "merit-order", "idle_units": "regulate"}, {"method": "participation"})


class Year(NamedTuple):
    blocks: list[Keys]
    balancing: Keys
    flows: ProbabilisticFlows


def first_year(network: Network, tables: Sequence[Path]) -> Year:
    """With the way of balancing that solves most steps."""
    found = [block for path in tables for block in _blocks(network, path)]
    alike: dict[tuple[object, ...], Keys] = {}  # files with the same columns have other times
    for keys, headings in found:
        first = alike.setdefault((keys["sets"], keys["by"], headings), {**keys, "file": []})
        first["file"].append(keys["file"])
    blocks = [_readable(network, each) for each in alike.values()] or [{"from_case": True}]
    trials = []
    follows = tables and (network.generators.in_service & (network.generators.p_mw > 0)).sum() > 1
    for balancing in (*(_BALANCING if follows else ()), Keys()):
        inputs: list[Any] = [*(Profiles(**each) for each in blocks), Balancing(**balancing)]
        try:
            with warnings.catch_warnings(action="ignore", category=ModelWarning):
                flows = probabilistic_load_flow(
                    network,
                    inputs,
                    "history",
                    quantities=["loading_percent"] * bool(really_rated(network).any()),
                    controls="automatic",
                )
        except InputError:
            if not balancing:
                raise
        else:
            trials.append(Year(blocks, balancing, flows))
            if flows.unsolved < flows.samples / 100:
                break
    best = min(trials, key=lambda each: each.flows.unsolved)
    warn(best.flows.notes)
    return best


def _blocks(network: Network, path: Path) -> Iterator[tuple[Keys, frozenset[str]]]:
    """The kind that most columns fit, and then any others that the remaining ones do."""
    reader, fits = ProfileReader(network, TableSource(read_table_bytes)), []
    for sets in _KINDS:
        block, elements = Profiles(file=(path,), sets=sets), reader.elements[SETS[sets][0]]
        tables = reader.open_file(block, path)
        by = best_readings(tables, elements, block)[0]
        headings = {
            (table.sheet.splitting, each.heading)
            for table in tables
            for each in matches(table, elements, by, block)
        }
        hints = 1 * any(
            word in path.stem.lower() for word in _HINTS.get(sets.removesuffix("_q"), ())
        )
        hints += 2 * (block.is_q == bool(_REACTIVE.search(path.stem)))
        fits.append((headings, hints, {"file": path, "sets": sets, "by": by}))
    used = set[tuple[int, str]]()
    for headings, _, keys in sorted(fits, key=lambda fit: (-len(fit[0]), -fit[1])):
        if headings and not headings & used:
            used |= headings
            yield keys, frozenset(heading for _, heading in headings)
    if not used:
        raise InputError(
            f"{path}: no heading is a bus, an area or an element's name: found "
            f"{listing(dict.fromkeys(filter(None, tables[0].headings)))}; `rpp pf` lists the buses "
            "and names"
        )


def _readable(network: Network, block: Keys) -> Keys:
    """With `day_first`, `gaps` and a `unit` where the table needs them."""
    name, said = block["file"][0].name, _reading(network, block)
    if "set day_first" in str(said):
        orders = [block | {"day_first": each} for each in (True, False)]
        unbroken = [each for each in orders if not _BREAK.search(str(_reading(network, each)))]
        if len(unbroken) == 1:
            block, said = unbroken[0], _reading(network, unbroken[0])
            first = "day" if block["day_first"] else "month"
            warn([f"The dates of {name} follow one another if the {first} comes first."])
    if isinstance(said, InputError) and "set gaps" in str(said):
        block = block | {"gaps": "hold" if _BREAK.search(str(said)) else "skip"}
        said = _reading(network, block)
    if not isinstance(said, InputError):
        return block
    if "set unit" in str(said):
        for unit in ("kvar" if block["sets"].endswith("_q") else "kW", "factor"):
            notes = _reading(network, block | {"unit": unit})
            if not isinstance(notes, InputError) and "check the unit" not in str(notes):
                warn([f'By the size of its values, {name} has unit = "{unit}".'])
                return block | {"unit": unit}
    raise said


def _reading(network: Network, block: Keys) -> list[str] | InputError:
    """The notes on a table, or why it cannot be read."""
    reader = ProfileReader(network, TableSource(read_table_bytes))
    try:
        reader.read([Profiles(**block)])
    except InputError as error:
        return error
    return reader.notes
