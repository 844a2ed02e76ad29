"""The command `rpp`. Heavy modules load inside the commands, so that --help is instant."""

import io
import sys
import warnings
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import rpp
from rpp.progress import Progress

if TYPE_CHECKING:
    from rpp.report.files import Result

BAD_INPUT, NO_RESULT = 2, 3

app = typer.Typer(
    help="Reactive power planning under uncertainty. Exit status: 0 done; 2 bad input; "
    "3 ran, but did not converge or found no verified plan.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

StudyName = Annotated[
    str, typer.Argument(metavar="STUDY", help="A TOML study file, or a bundled study's name.")
]
Out = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Where to write. Default: results/NAME-COMMAND.")
]
Threads = Annotated[int | None, typer.Option(min=1, metavar="N", help="Default: all cores.")]
Seed = Annotated[int | None, typer.Option(min=0, metavar="N", help="Default: the study's.")]


@app.command()
def pf(
    case: Annotated[
        str, typer.Argument(metavar="CASE", help="A MATPOWER .m file, or a bundled case's name.")
    ],
    q_limits: Annotated[
        str, typer.Option(metavar="enforce|ignore", help="Generators' reactive limits.")
    ] = "enforce",
    out: Out = None,
    threads: Threads = None,
) -> None:
    """Solve one AC load flow."""
    limits: Any = q_limits  # checked by the load flow
    _run(lambda _: rpp.pf(case, limits), out or _default_folder(case, "pf"))


@app.command()
def plf(
    study: StudyName,
    method: Annotated[
        str | None,
        typer.Option(
            metavar="M",
            help="pem2, pem3, pem3n, pem5, pem7, cumulant, mc, lhs, lhs-median or sobol.",
        ),
    ] = None,
    samples: Annotated[
        int | None,
        typer.Option(min=0, metavar="N", help="Samples for mc, or for the check of a fast method."),
    ] = None,
    density: Annotated[
        str | None,
        typer.Option(
            metavar="D",
            help="cornish-fisher, gram-charlier, gram-charlier-weibull, edgeworth or spline.",
        ),
    ] = None,
    precision: Annotated[
        float | None,
        typer.Option(metavar="E", help="Stop sampling at this relative standard error."),
    ] = None,
    seed: Seed = None,
    out: Out = None,
    threads: Threads = None,
) -> None:
    """Find the distribution of every voltage and flow."""
    _run(
        lambda progress: rpp.plf(
            study,
            method,
            samples,
            seed,
            density=density,
            precision=precision,
            threads=threads,
            progress=progress,
        ),
        out or _default_folder(study, "plf"),
    )


@app.command()
def plan(
    study: StudyName,
    solver: Annotated[
        str | None, typer.Option(metavar="S", help="milp or mpsogsa. Default: the study's.")
    ] = None,
    seed: Seed = None,
    out: Out = None,
    threads: Threads = None,
) -> None:
    """Choose capacitors and taps, and verify the plan on fresh AC samples."""
    _run(
        lambda progress: rpp.plan(study, solver, seed, threads=threads, progress=progress),
        out or _default_folder(study, "plan"),
    )


@app.command()
def verify(
    study: StudyName,
    plan: Annotated[str, typer.Argument(metavar="PLAN.csv", help="The plan to test.")],
    seed: Seed = None,
    out: Out = None,
    threads: Threads = None,
) -> None:
    """Test a given plan on fresh AC samples."""
    _run(
        lambda progress: rpp.verify(study, plan, seed, threads=threads, progress=progress),
        out or _default_folder(study, "verify"),
    )


def _default_folder(source: str, command: str) -> Path:
    return Path("results", f"{Path(source).stem}-{command}")


def _run(job: Callable[[Progress], "Result"], folder: Path) -> None:
    from experiments.folder import check_writable
    from rpp.report.files import unwritable
    from rpp.report.terminal import print_summary, shown_progress

    try:
        try:
            check_writable(folder)
        except OSError as error:
            raise unwritable(folder, error) from None
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always", rpp.ModelWarning)
            with shown_progress() as progress:
                result = job(progress)
            result.write(folder)
    except rpp.InputError as error:
        typer.echo(f"Error: {error}", err=True)
        raise typer.Exit(BAD_INPUT) from None
    summary = result._summary()
    notes = dict.fromkeys([*summary.notes, *(str(warning.message) for warning in said)])
    print_summary(replace(summary, notes=list(notes)))
    typer.echo(f"Results are in {folder}; open {folder / 'report.html'}")
    if not result.succeeded:
        raise typer.Exit(NO_RESULT)


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # a study's name must print in any locale
        sys.stdout.reconfigure(errors="replace")
    app(prog_name="rpp")
