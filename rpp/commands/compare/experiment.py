"""An experiment file: studies x solvers x grids of their options x budgets x seeds."""

import itertools
import math
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, StrictBool, model_validator

from plf_core.errors import InputError, located
from plf_core.formats.text import find_file, user_path
from plf_core.schema.section import Count, Section, choice
from rpp.commands.compare.problems import KINDS
from rpp.economic_dispatch.cone import named_solver
from rpp.study.loading import bundled_studies, load_study, read_toml
from rpp.study.schema import Study, readable_version
from rpp.study.variation import varied

EXPERIMENT_FORMAT_VERSION = 1
_WHOLE = {"file", "distribution"}  # a table with such a key replaces the old one
_MOST_IN_GRID = 10_000
AtLeastOne = Annotated[Count, Field(ge=1)]


def _as_list(given: Any) -> Any:
    return given if isinstance(given, list | tuple) else [given]


def _as_table(key: str) -> BeforeValidator:
    return BeforeValidator(lambda given: {key: given} if isinstance(given, str) else given)


class StudyEntry(Section):
    study: str
    name: str | None = None
    set: dict[str, Any] = Field(default_factory=dict)


def _with_grid(given: Any) -> Any:
    """Every key beside `solver` is an option."""
    if not isinstance(given, Mapping):
        return given
    options = {key: _as_list(values) for key, values in given.items() if key != "solver"}
    return {**{key: given[key] for key in given.keys() - options.keys()}, "options": options}


class SolverEntry(Section):
    solver: str
    options: dict[str, Annotated[tuple[bool | int | float | str, ...], Field(min_length=1)]]

    def texts(self) -> Iterator[str]:
        if (count := math.prod(map(len, self.options.values()))) > _MOST_IN_GRID:
            raise InputError(f"its grid has {count:,} settings; keep it to {_MOST_IN_GRID:,}")
        for values in itertools.product(*self.options.values()):
            words = (str(v).lower() if isinstance(v, bool) else v for v in values)
            yield ":".join([self.solver, *map("{}={}".format, self.options, words)])


class Experiment(Section):
    format_version: Annotated[Count, readable_version(EXPERIMENT_FORMAT_VERSION)] = (
        EXPERIMENT_FORMAT_VERSION
    )
    name: str = ""
    studies: Annotated[
        tuple[Annotated[StudyEntry, _as_table("study")], ...],
        BeforeValidator(_as_list),
        Field(min_length=1),
    ]
    solvers: Annotated[
        tuple[Annotated[SolverEntry, BeforeValidator(_with_grid), _as_table("solver")], ...],
        BeforeValidator(_as_list),
        Field(min_length=1),
    ]
    budgets: Annotated[tuple[AtLeastOne, ...], BeforeValidator(_as_list)] | None = None
    runs: AtLeastOne | None = None
    seeds: tuple[Count, ...] | None = None
    seed: Count | None = None
    end_to_end: StrictBool = False
    problem: Annotated[str, choice(*KINDS)] | None = None

    @model_validator(mode="after")
    def _runs_or_seeds(self) -> Self:
        if self.runs is not None and self.seeds is not None:
            raise ValueError("give either runs or a list of seeds")
        return self


def bundled_experiments() -> dict[str, Path]:
    return {path.stem: path for path in sorted(Path(__file__).with_name("bundled").glob("*.toml"))}


def experiment_path(name: str | os.PathLike[str]) -> Path | None:
    """None if this names a study."""
    if not os.path.isfile(user_path(name)):  # noqa: PTH113 (Path's raises for a name too long)
        return bundled_experiments().get(os.fspath(name))
    with located(path := user_path(name)):
        keys = read_toml(path).keys()
    return path if "case" not in keys and keys & {"studies", "solvers"} else None


def read_experiment(path: Path) -> tuple[list[Study], dict[str, Any]]:
    """The studies, and the other arguments of `compare`."""
    with located(path):
        found = Experiment.checked(read_toml(path))
        studies, solvers = [], []
        for number, entry in enumerate(found.studies, 1):
            with located(f"studies[{number}]"):
                study = load_study(find_file(entry.study, bundled_studies(), "study", path.parent))
                named = {"name": entry.name} if entry.name else {}
                studies.append(varied(study, dict(_flattened(entry.set)) | named, path.parent))
        for number, grid in enumerate(found.solvers, 1):
            with located(f"solvers[{number}]"):
                solvers += [named_solver(text, path.parent) for text in grid.texts()]
    return studies, {
        "solvers": solvers,
        "runs": found.runs if found.seeds is None else found.seeds,
        "budget": found.budgets,
        "seed": found.seed,
        "end_to_end": found.end_to_end,
        "problem": found.problem,
        "name": found.name,
    }


def _flattened(table: Mapping[str, Any], above: str = "") -> Iterator[tuple[str, Any]]:
    """TOML reads `limits.risk = 0.01` as a table in a table."""
    for key, value in table.items():
        if isinstance(value, Mapping) and value and "." not in key and not _WHOLE & set(value):
            yield from _flattened(value, f"{above}{key}.")
        else:
            yield above + key, value
