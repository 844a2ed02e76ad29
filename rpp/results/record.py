"""Everything that is needed to run a command again, as files beside its results."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats

from experiments.records import RECORD_NAME, Content, Record, digest, versions
from plf_core import Network
from plf_core.formats.matpower_writer import case_text
from plf_core.formats.stored_profiles import profile_bytes
from plf_core.schema.section import Section
from plf_core.uncertainty.inputs.coefficients import LabelledMatrix
from plf_core.uncertainty.inputs.distributions import is_frozen
from rpp.study.input_files import InputFiles
from rpp.study.schema import STUDY_FORMAT_VERSION, Study

DISTRIBUTION = "reactive-power-planning"
_TELLING_LEVELS = np.r_[1e-6, 1e-4, 0.005:1:0.01, 1 - 1e-4, 1 - 1e-6]  # of an own distribution
_PACKAGES = "numpy scipy numba llvmlite pandas highspy pymoo deap pyswarms cmaes cvxpy clarabel"


@dataclass(frozen=True)
class RunDescription:
    command: str
    arguments: dict[str, Any]
    studies: Sequence[tuple[Study | None, Network]]
    tables: Mapping[str, str] = field(default_factory=dict)  # arguments that are CSV files
    obstacle: str = ""


def solver_obstacle(names: Sequence[str]) -> str:
    own = [name for name in names if name.startswith("own ")]
    return f"it used your {own[0]} solver, which only your script can supply" if own else ""


class _Inputs:
    """Collects the resolved inputs. Each study's keys are stored as JSON beside its case."""

    def __init__(self, description: RunDescription, files: InputFiles) -> None:
        self._read = files
        self.files: dict[str, Content] = {}
        self.obstacle = description.obstacle
        self.arguments = {**description.arguments, "cases": [], "studies": []}
        for number, (study, case) in enumerate(description.studies, 1):
            suffix = f"_{number}" * (number > 1)
            self.arguments["cases"].append(
                [self._add(f"case{suffix}.m", case_text(case, f"case{suffix}")), case.name]
            )
            if study is not None and case.profiles and any(b.from_case for b in study.profiles):
                self._add(f"case{suffix}.npz", profile_bytes(case.profiles))
            if study is not None:
                keys = {
                    key: self._plain(value) for key, value in study.given().items() if key != "case"
                }
                keys = {"format_version": STUDY_FORMAT_VERSION, **keys}
                self.arguments["studies"].append(
                    self._add(f"study{suffix}.json", json.dumps(keys, indent=1))
                )
        for name, text in description.tables.items():
            self.arguments[name] = self._add(f"{name}.csv", text)

    def _add(self, name: str, content: Content) -> str:
        self.files[f"inputs/{name}"] = content
        return f"inputs/{name}"

    def _plain(self, value: Any) -> Any:
        if isinstance(value, Section):
            keys = value.given()
            if is_frozen(keys.get("distribution")):
                keys |= self._by_name(keys["distribution"])
            return {key: self._plain(entry) for key, entry in keys.items()}
        if isinstance(value, LabelledMatrix):
            return {"rows": list(value), "labels": value.labels}
        if isinstance(value, Path):
            held = self._read.read(value)
            if held is None and self._read.has_changed(value):
                self.obstacle = f"{value.name} was changed before the results were written"
                return value.name
            content = value if held is None else held
            name = f"{digest(content)[:12]}/{value.name}"  # notes and reports show the name
            return self._add(name, content).removeprefix("inputs/")
        return [self._plain(entry) for entry in value] if isinstance(value, tuple) else value

    def _by_name(self, frozen: Any) -> dict[str, Any]:
        family: Any = frozen.dist
        if not isinstance(getattr(stats, str(family.name), None), type(family)):
            self.obstacle = "it used a distribution of your own, which only your script can supply"
            return {"distribution": "own", "quantiles": frozen.ppf(_TELLING_LEVELS).tolist()}
        names = [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]
        given = {**dict(zip(names, frozen.args, strict=False)), **frozen.kwds}
        return {"distribution": family.name, "parameters": {k: float(v) for k, v in given.items()}}


def input_digest(study: Study, case: Network, read: InputFiles) -> str:
    """Changes whenever the study, its case or one of its tables does."""
    files = _Inputs(RunDescription("", {}, [(study, case)]), read).files
    return digest(json.dumps(_digests(files)))


def record_files(
    description: RunDescription,
    read: InputFiles,
    results: Mapping[str, Content],
    pages: Mapping[str, Content],
    earlier: Mapping[str, str],
) -> dict[str, Content]:
    """The stored inputs and record.json. It goes on vouching for the `earlier` files that stay."""
    inputs = _Inputs(description, read)
    replaced = {*inputs.files, *results, RECORD_NAME}
    record = Record(
        command=description.command,
        arguments=inputs.arguments,
        seeds=[study.seed for study, _ in description.studies if study is not None],
        versions=present_versions(),
        inputs=_digests(inputs.files),
        results=_digests(results),
        obstacle=inputs.obstacle,
        others={name: earlier[name] for name in earlier if name not in replaced} | _digests(pages),
    )
    return {**inputs.files, RECORD_NAME: record.text()}


def present_versions() -> dict[str, str]:
    return versions([DISTRIBUTION, *_PACKAGES.split()])


def _digests(files: Mapping[str, Content]) -> dict[str, str]:
    return {name: digest(content) for name, content in files.items()}
