"""SimBench's profiles: factors on the P, and a load's Q, of the elements that name them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from plf_core.network.tables.profiles import CaseProfiles

# The table of the net, the ending of the profile's name, and the group of profiles.
_SOURCES = {
    "load_p": ("load", "_pload", "load"),
    "load_q": ("load", "_qload", "load"),
    "static_generator": ("sgen", "", "plant"),
    "generator": ("gen", "", "plant"),
    "storage": ("storage", "", "storage"),
}
_GROUPS = {"load": "load", "powerplants": "plant", "renewables": "plant", "storage": "storage"}


def case_profiles(net: Any, generator_keys: Sequence[str]) -> CaseProfiles | None:
    """The net's loads and static generators are the first rows of their tables."""
    if not isinstance(tables := net.get("profiles"), Mapping) or not tables:
        return None
    links = []
    for sets, (kind, ending, group) in _SOURCES.items():
        for row, (index, name) in enumerate(net[kind].get("profile", {}).items()):
            if isinstance(name, str) and name not in ("", "nan"):
                own = generator_keys.index(f"gen {index}") if kind == "gen" else row
                links.append((sets, own, f"{group} {name}{ending}"))
    sets_of, uses = (np.array([link[n] for link in links], dtype=np.str_) for n in (0, 2))
    rows = np.array([link[1] for link in links], dtype=int)
    try:
        return CaseProfiles(*_series(tables, set(uses.tolist())), sets_of, rows, uses)
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        nothing = np.zeros(0, "M8[s]"), uses[:0], np.zeros((0, 0))
        return CaseProfiles(*nothing, sets_of, rows, uses, f"{error!s:.200}")


def _series(tables: Mapping[str, Any], used: set[str]) -> tuple[Any, Any, Any]:
    columns, stamps = dict[str, Any](), None
    for key, group in _GROUPS.items():
        table = tables.get(key, pd.DataFrame())
        own = {f"{group} {name}": table[name] for name in table if f"{group} {name}" in used}
        if own and stamps is not None and not np.array_equal(table["time"], stamps):
            raise ValueError(f"the times of {key} are not those of the others")
        stamps = table["time"] if own else stamps
        columns |= own
    if stamps is None:
        raise ValueError("no element names one of them")
    is_text = isinstance(stamps.iloc[0], str)
    layout = "%d.%m.%Y %H:%M" if is_text and "." in stamps.iloc[0][:3] else None
    clocks = pd.to_datetime(stamps, format=layout).dt.tz_localize(None).to_numpy("M8[s]")
    factors = np.column_stack([each.to_numpy(float) for each in columns.values()])
    return clocks, np.array(list(columns)), factors
