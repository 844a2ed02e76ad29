"""Runs a command's job, and turns its outcome into files, text and an exit status."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

if TYPE_CHECKING:
    from plf_core.runtime import Progress
BAD_INPUT, NO_RESULT, INTERRUPTED = 2, 3, 130


@contextmanager
def reporting(quiet: bool) -> Iterator[tuple["Progress", list[warnings.WarningMessage]]]:
    """Show progress, collect warnings, and turn bad input into a message."""
    from plf_core import InputError, ModelWarning
    from plf_core.runtime import silent
    from rpp.report.terminal import shown_progress
    from rpp.results.folders import NO_ROOM

    try:
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always", ModelWarning)
            with nullcontext(silent) if quiet else shown_progress() as progress:
                yield progress, said
    except InputError as error:
        for warning in said:  # one of them may be the cause
            if warning.category is ModelWarning and not quiet:
                typer.echo(f"Warning: {warning.message}", err=True)
        typer.echo(f"Error: {error}", err=True)
        raise typer.Exit(BAD_INPUT) from None
    except OSError as error:  # such as a library's cache or scratch file
        if error.errno not in NO_ROOM:
            raise
        typer.echo(f"Error: cannot write ({error.strerror}); make room on the disk", err=True)
        raise typer.Exit(BAD_INPUT) from None
    except KeyboardInterrupt:
        raise typer.Exit(INTERRUPTED) from None


def say_kept(said: list[warnings.WarningMessage]) -> None:
    """A user's file under a new name is said even when all else is quiet."""
    from rpp.results.base import KeptFileWarning

    for warning in said:
        if warning.category is KeptFileWarning:
            typer.echo(f"Warning: {warning.message}", err=True)


@dataclass(frozen=True)
class Output:
    command: str
    out: Path | None
    xlsx: bool
    json: bool
    quiet: bool
    latex: bool = False
    figures: str | None = None

    def folder(self, source: str) -> Path:
        from plf_core.formats.text import user_path

        return user_path(self.out or Path("results", f"{Path(source).stem}-{self.command}"))

    def run(self, sources: Sequence[str], **arguments: Any) -> None:
        """Run the command on these studies, or on this case, with its function's `arguments`."""
        from plf_core.formats.text import user_path
        from rpp.commands.registry import command_named
        from rpp.report.terminal import print_summary
        from rpp.results.base import KeptFileWarning, check_figure_format
        from rpp.results.folders import check_folder
        from rpp.results.interrupts import interrupts_held
        from rpp.study.input_files import InputFiles

        command, folder = command_named(self.command), self.folder(sources[0])
        with reporting(self.quiet or self.json) as (progress, said):
            check_figure_format(self.figures)
            is_case = command.subject == "case"
            studies, arguments = ([], arguments) if is_case else command.prepare(sources, arguments)
            files = [arguments[name] for name, kind in command.recorded.items() if kind is Path]
            inputs = InputFiles(studies, map(user_path, [*sources, *files])).paths
            check_folder(folder, command.file_names(studies, self.xlsx), inputs)
            try:
                result = command.run(studies or sources, **arguments, progress=progress)
                status = 0 if result.succeeded else NO_RESULT
            except KeyboardInterrupt as stop:
                if not hasattr(stop, "result"):
                    raise
                result, status = stop.result, INTERRUPTED
            with interrupts_held() as pressed:
                written = result.write(
                    folder, xlsx=self.xlsx, latex=self.latex, figures=self.figures
                )
        if self.json:
            typer.echo((written / "result.json").read_text(encoding="utf-8"), nl=False)
        elif not self.quiet:
            summary = result._summary()
            warned = (str(each.message) for each in said if each.category is not KeptFileWarning)
            print_summary(replace(summary, notes=list(dict.fromkeys([*summary.notes, *warned]))))
            typer.echo(f"Results are in {written}; open {written / 'report.html'}")
        if written != folder:
            typer.echo(
                f"The finished result in {folder} stays; this one is in {written}.", err=True
            )
        say_kept(said)
        raise typer.Exit(INTERRUPTED if pressed else status)
