"""What the command line and replay need to know of a command that writes a result folder."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path
from typing import Any, Literal

from rpp.results.base import Result, common_files
from rpp.study.loading import load_study
from rpp.study.schema import Study

Prepared = tuple[list[Study], dict[str, Any]]


@dataclass(frozen=True)
class Command:
    """Each folder's run.py has one, named COMMAND."""

    function: Callable[..., Result]
    own_files: Callable[[Sequence[Study]], list[str]]  # all that it may write for these studies
    recorded: Mapping[str, Any] = field(default_factory=dict)  # types of record.json's arguments
    subject: Literal["case", "study", "studies"] = "study"
    # Arguments whose default has changed: their value for a record that does not state them.
    former_defaults: Callable[[Sequence[Any]], Mapping[str, Any]] = lambda _: {}
    # From the command line's sources and arguments, the studies and the function's arguments.
    prepare: Callable[[Sequence[str], Mapping[str, Any]], Prepared] = lambda names, arguments: (
        [load_study(name) for name in names],
        dict(arguments),
    )

    def file_names(self, studies: Sequence[Study], xlsx: bool) -> list[str]:
        return [*self.own_files(studies), *common_files(len(studies), xlsx)]

    def run(self, subjects: Sequence[Any], **arguments: Any) -> Result:
        """A function that is too quick for `threads` or `progress` need not take them."""
        unused = {"threads", "progress"} - inspect.signature(self.function).parameters.keys()
        return self.function(
            subjects if self.subject == "studies" else subjects[0],
            **{name: value for name, value in arguments.items() if name not in unused},
        )


def command_named(name: str) -> Command:
    """Raises KeyError if there is none. It imports only that command."""
    if name in {path.parent.name for path in Path(__file__).parent.glob("*/run.py")}:
        return vars(import_module(f"rpp.commands.{name}.run"))["COMMAND"]
    raise KeyError(name)


def csv_files(names: str) -> Callable[[Sequence[Study]], list[str]]:
    """For a command whose tables do not depend on the study."""
    return lambda _: [f"{name}.csv" for name in names.split()]
