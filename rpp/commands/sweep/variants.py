"""From a sweep's keys and values to one study for each combination."""

import itertools
import json
import math
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from plf_core.errors import InputError, located, suggestion
from plf_core.schema.section import Section
from plf_core.uncertainty.inputs.distributions import is_frozen
from rpp.commands.registry import Prepared
from rpp.commands.sweep.jobs import COMMANDS, with_watched
from rpp.study.loading import as_study
from rpp.study.variation import values_of, varied

_MOST_VARIANTS = 1000  # each is stored with its grid


def prepare_variants(sources: Sequence[Any], given: Mapping[str, Any]) -> Prepared:
    keys = dict(given)
    base, values = as_study(sources[0], keys.pop("seed")), _values(keys.pop("vary"))
    sections = {key.partition(".")[0] for key in values}
    command = keys["command"] or next((n for n in COMMANDS[1:] if n in sections), "plf")
    watch = [keys["watch"]] if isinstance(keys["watch"], str) else list(keys["watch"] or ())
    if command not in COMMANDS:
        raise InputError(f"command is {command!r}; {suggestion(str(command), COMMANDS)}")
    if unused := sorted(sections & {*COMMANDS, "stability"} - {command}):
        raise InputError(f"{command} does not read [{unused[0]}]; vary another key")
    if (watch and command != "plf") or (keys["solver"] and command == "plf"):
        raise InputError("watch is for plf, and solver for plan and dispatch; set the command")
    if keys["solver"] and f"{command}.solver" in values:
        raise InputError(f"solver would overrule {command}.solver; remove one of them")
    variants, settings = [], []
    for combination in itertools.product(*values.values()):
        changes = dict(zip(values, combination, strict=True))
        settings.append({key: _shown(value) for key, value in changes.items()})
        with in_variant(settings[-1]):
            study = varied(base, changes)
            variants.append(with_watched(study, watch) if command == "plf" else study)
    return variants, keys | {"settings": settings, "command": command, "watch": watch}


def _values(vary: Mapping[str, Sequence[Any]] | str | Sequence[str]) -> dict[str, list[Any]]:
    pairs: list[tuple[str, Any]] = list(vary.items()) if isinstance(vary, Mapping) else []
    for text in () if isinstance(vary, Mapping) else [vary] if isinstance(vary, str) else vary:
        key, equals, listed = text.partition("=")
        if not equals:
            raise InputError(f"vary is {text!r}; write KEY=V1,V2,...")
        with located(key):
            pairs.append((key.strip(), values_of(listed)))
    for key, given in pairs:
        if isinstance(given, str | Mapping) or not hasattr(given, "__len__") or not len(given):
            raise InputError(f"{key}: give a list of values")
    values = {key: v.tolist() if hasattr(v, "tolist") else list(v) for key, v in pairs}
    if not pairs or len(values) < len(pairs):
        raise InputError("vary at least one key, and each only once")
    if (count := math.prod(map(len, values.values()))) > _MOST_VARIANTS:
        raise InputError(f"that is {count:,} runs, and the limit is {_MOST_VARIANTS:,}; give fewer")
    return values


def _shown(value: Any) -> Any:
    """For a table's cell."""
    plain = _plain(value)
    if isinstance(plain, int | float | str) and not isinstance(plain, bool):
        return plain
    return json.dumps(plain, ensure_ascii=False)


def _plain(value: Any) -> Any:
    if isinstance(value, Section):
        value = value.given()
    if isinstance(value, Mapping):
        return {str(key): _plain(entry) for key, entry in value.items()}
    if isinstance(value := value.tolist() if hasattr(value, "tolist") else value, list | tuple):
        return [_plain(entry) for entry in value]
    if is_frozen(value):
        return f"{value.dist.name} with mean {value.mean():.4g}, std {value.std():.4g}"
    if isinstance(value, int | float | str | None):
        return value
    return str(value) if isinstance(value, os.PathLike) else str(getattr(value, "name", value))


@contextmanager
def in_variant(setting: Mapping[str, Any]) -> Iterator[None]:
    with located(f"with {setting_words(setting)}"):
        yield


def setting_words(setting: Mapping[str, Any]) -> str:
    return ", ".join(f"{key} = {value}" for key, value in setting.items())
