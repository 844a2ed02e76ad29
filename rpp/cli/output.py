"""Runs a command's job, and turns its outcome into files, text and an exit status."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import typer

import rpp
from rpp.progress import Progress, silent

if TYPE_CHECKING:
    from rpp.report.files import Result

BAD_INPUT, NO_RESULT, INTERRUPTED = 2, 3, 130


def default_folder(source: str, command: str) -> Path:
    return Path("results", f"{Path(source).stem}-{command}")


@contextmanager
def reporting(quiet: bool) -> Iterator[tuple[Progress, list[warnings.WarningMessage]]]:
    """Show progress, collect warnings, and turn bad input into a message."""
    from rpp.report.terminal import shown_progress

    try:
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always", rpp.ModelWarning)
            with nullcontext(silent) if quiet else shown_progress() as progress:
                yield progress, said
    except rpp.InputError as error:
        typer.echo(f"Error: {error}", err=True)
        raise typer.Exit(BAD_INPUT) from None


@dataclass(frozen=True)
class Output:
    folder: Path
    xlsx: bool
    json: bool
    quiet: bool

    def run(self, job: Callable[[Progress], "Result"]) -> None:
        from rpp.report.files import check_folder
        from rpp.report.terminal import print_summary

        with reporting(self.quiet or self.json) as (progress, said):
            check_folder(self.folder)
            try:
                result = job(progress)
                status = 0 if result.succeeded else NO_RESULT
            except KeyboardInterrupt as stop:
                if not hasattr(stop, "result"):
                    raise typer.Exit(INTERRUPTED) from None
                result, status = stop.result, INTERRUPTED
            result.write(self.folder, xlsx=self.xlsx)
        if self.json:
            typer.echo((self.folder / "result.json").read_text(encoding="utf-8"), nl=False)
        elif not self.quiet:
            summary = result._summary()
            notes = dict.fromkeys([*summary.notes, *(str(warning.message) for warning in said)])
            print_summary(replace(summary, notes=list(notes)))
            typer.echo(f"Results are in {self.folder}; open {self.folder / 'report.html'}")
        raise typer.Exit(status)
