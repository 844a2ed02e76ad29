"""The commands and their arguments."""

import json as json_format
from pathlib import Path
from typing import Annotated

import typer

import rpp
from rpp.cli.options import (
    CaseName,
    Figures,
    Json,
    Latex,
    Method,
    Out,
    Quiet,
    Samples,
    Scheduler,
    Seed,
    SolverName,
    StudyName,
    Threads,
    Xlsx,
    text_option,
)
from rpp.cli.output import NO_RESULT, Output, reporting, say_kept

app = typer.Typer(
    help="Reactive power planning under uncertainty. Exit status: 0 done; 2 bad input; "
    "3 ran, but did not converge or found no verified plan.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"rpp {rpp.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass


@app.command()
def init(
    case: Annotated[
        str, typer.Argument(metavar="CASE", help="A grid file, or a bundled case or study.")
    ],
    out: Annotated[
        Path | None, text_option("FILE", "The study to write. Default: CASE.toml.")
    ] = None,
    tables: Annotated[
        list[str] | None,
        typer.Argument(metavar="[TABLE...]", help="Measurements, with a column for each element."),
    ] = None,
) -> None:
    """Write a first study for a grid and its measured year, or copy a bundled study to edit."""
    from plf_core import InputError, ModelWarning
    from plf_core.formats.text import user_path
    from rpp.commands.init.copying import copy_study, is_bundled_study
    from rpp.commands.init.run import write_template

    path = user_path(out or f"{Path(case).stem}.toml")
    with reporting(quiet=True) as (_, said):
        if is_bundled_study(case):
            if tables:
                raise InputError(f"{case} is a whole study; give tables only with a grid")
            typer.echo(f"Wrote {', '.join(map(str, copy_study(case, path)))}.")
            return
        write_template(case, path, tables or ())
    notes = (str(each.message) for each in said if tables and each.category is ModelWarning)
    for note in dict.fromkeys(notes):
        typer.echo(f"Warning: {note}", err=True)
    typer.echo(f"Wrote {path}. Put in your own limits and prices, then run: rpp plan {path}")


@app.command(name="list")
def list_names(json: Json = False) -> None:
    """Show the bundled cases and studies, and the methods and solvers."""
    from rpp.cli.catalogue import catalogue, catalogue_text

    typer.echo(json_format.dumps(catalogue(), indent=2) if json else catalogue_text())


@app.command()
def pf(
    case: CaseName,
    q_limits: Annotated[str, text_option("enforce|ignore", "Generators' Q limits.")] = "enforce",
    out: Out = None,
    threads: Threads = None,
    xlsx: Xlsx = False,
    json: Json = False,
    quiet: Quiet = False,
    controls: Annotated[
        str, text_option("fixed|automatic", "Taps, banks, remote regulation.")
    ] = "fixed",
) -> None:
    """Solve one AC load flow."""
    Output("pf", out, xlsx, json, quiet).run([case], q_limits=q_limits, controls=controls)


@app.command()
def plf(
    study: StudyName,
    method: Method = None,
    samples: Samples = None,
    density: Annotated[str | None, text_option("D", "A name from `rpp list`.")] = None,
    precision: Annotated[float | None, text_option("E", "Stop at this relative error.")] = None,
    seed: Seed = None,
    out: Out = None,
    threads: Threads = None,
    scheduler: Scheduler = None,
    xlsx: Xlsx = False,
    json: Json = False,
    quiet: Quiet = False,
) -> None:
    """Find the distribution of every voltage and flow."""
    Output("plf", out, xlsx, json, quiet).run(
        [study],
        method=method,
        samples=samples,
        density=density,
        precision=precision,
        seed=seed,
        threads=threads,
        scheduler=scheduler,
    )


@app.command()
def plan(
    study: StudyName,
    solver: SolverName = None,
    seed: Seed = None,
    out: Out = None,
    threads: Threads = None,
    scheduler: Scheduler = None,
    xlsx: Xlsx = False,
    json: Json = False,
    quiet: Quiet = False,
    time_limit: Annotated[
        float | None, text_option("SECONDS", "End the search then, and verify its best plan.")
    ] = None,
    explain: Annotated[
        bool,
        typer.Option(
            "--explain",
            help="Verify the plan without each device, for reasons.csv. Plan again at ten times "
            "the risk or, if infeasible, with wider choices.",
        ),
    ] = False,
) -> None:
    """Choose capacitors, taps and other controls, and verify the plan on fresh AC samples."""
    Output("plan", out, xlsx, json, quiet).run(
        [study],
        solver=solver,
        seed=seed,
        threads=threads,
        scheduler=scheduler,
        time_limit=time_limit,
        explain=explain,
    )


@app.command()
def verify(
    study: StudyName,
    plan: Annotated[str, typer.Argument(metavar="PLAN.csv", help="The plan to test.")],
    seed: Seed = None,
    out: Out = None,
    threads: Threads = None,
    scheduler: Scheduler = None,
    xlsx: Xlsx = False,
    json: Json = False,
    quiet: Quiet = False,
    plain: Annotated[
        bool, typer.Option("--plain", help="Count plain samples, with none aimed at the tails.")
    ] = False,
    explain: Annotated[
        bool, typer.Option("--explain", help="Also test it without each device: reasons.csv.")
    ] = False,
) -> None:
    """Test a given plan on fresh AC samples."""
    Output("verify", out, xlsx, json, quiet).run(
        [study],
        plan=plan,
        seed=seed,
        threads=threads,
        scheduler=scheduler,
        plain=plain,
        explain=explain,
    )


@app.command()
def dispatch(
    study: StudyName,
    solver: SolverName = None,
    seed: Seed = None,
    out: Out = None,
    threads: Threads = None,
    scheduler: Scheduler = None,
    xlsx: Xlsx = False,
    json: Json = False,
    quiet: Quiet = False,
) -> None:
    """Choose which generators balance the changes of wind and sun."""
    Output("dispatch", out, xlsx, json, quiet).run(
        [study], solver=solver, seed=seed, threads=threads, scheduler=scheduler
    )


@app.command()
def stability(
    study: StudyName,
    method: Method = None,
    samples: Annotated[int | None, text_option("N", "Scenarios for the loading margin.")] = None,
    seed: Seed = None,
    out: Out = None,
    threads: Threads = None,
    xlsx: Xlsx = False,
    json: Json = False,
    quiet: Quiet = False,
) -> None:
    """Find the L-index, the loading margin, and P-V and Q-V curves."""
    Output("stability", out, xlsx, json, quiet).run(
        [study], method=method, samples=samples, seed=seed, threads=threads
    )


@app.command()
def compare(
    studies: Annotated[
        list[str], typer.Argument(metavar="STUDY...", help="Studies, or one experiment file.")
    ],
    solvers: Annotated[str | None, text_option("A,B", "Solvers, as for `rpp plan`.")] = None,
    runs: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Seeds for each solver. Default: 10.")
    ] = None,
    budget: Annotated[
        int | None, typer.Option(min=1, metavar="E", help="Evaluations a run. Default: 3000.")
    ] = None,
    seed: Seed = None,
    out: Out = None,
    threads: Threads = None,
    scheduler: Scheduler = None,
    xlsx: Xlsx = False,
    json: Json = False,
    quiet: Quiet = False,
    end_to_end: Annotated[
        bool, typer.Option("--end-to-end", help="Search, correct and verify in each run.")
    ] = False,
    problem: Annotated[
        str | None, text_option("plan|dispatch", "Default: plan, if the study has a [plan].")
    ] = None,
    latex: Latex = False,
    figures: Figures = None,
) -> None:
    """Compare solvers at equal budgets. Run it again to resume after an interruption."""
    output = Output("compare", out, xlsx, json, quiet, latex, figures)
    output.run(
        studies,
        solvers=solvers,
        runs=runs,
        budget=budget,
        end_to_end=end_to_end or None,
        problem=problem,
        journal=output.folder(studies[0]) / "journal",
        seed=seed,
        threads=threads,
        scheduler=scheduler,
    )


@app.command()
def sweep(
    study: StudyName,
    vary: Annotated[
        list[str], text_option("KEY=V1,V2", "Such as wind[1].rated_mw=10,20. May be repeated.")
    ],
    command: Annotated[
        str | None, text_option("plf|plan|dispatch", "Default: the varied key's section, or plf.")
    ] = None,
    watch: Annotated[
        list[str] | None, text_option("OUTPUT", "For plf: also give this one, such as vm_pu:30.")
    ] = None,
    solver: SolverName = None,
    seed: Seed = None,
    out: Out = None,
    threads: Threads = None,
    scheduler: Scheduler = None,
    xlsx: Xlsx = False,
    json: Json = False,
    quiet: Quiet = False,
    latex: Latex = False,
    figures: Figures = None,
) -> None:
    """Run a study for each value of some keys. Run it again to resume after an interruption."""
    output = Output("sweep", out, xlsx, json, quiet, latex, figures)
    output.run(
        [study],
        vary=vary,
        command=command,
        watch=watch,
        solver=solver,
        journal=output.folder(study) / "journal",
        seed=seed,
        threads=threads,
        scheduler=scheduler,
    )


@app.command()
def replay(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="An earlier run's results.")],
    out: Annotated[Path | None, text_option("DIR", "Keep the new results here.")] = None,
    threads: Threads = None,
    json: Json = False,
    quiet: Quiet = False,
    allow_import: Annotated[
        bool, typer.Option("--allow-import", help="Run a solver's code that the record names.")
    ] = False,
) -> None:
    """Run a recorded command again. Exit status 3 if the result differs."""
    from plf_core.formats.text import user_path
    from rpp.commands.replay.run import stored_files
    from rpp.results.base import common_files
    from rpp.results.folders import check_folder

    with reporting(quiet or json) as (progress, said):
        if out is not None:
            check_folder(user_path(out), common_files(1, False), stored_files(user_path(folder)))
        again = rpp.replay(folder, threads=threads, progress=progress, allow_import=allow_import)
        if out is not None:
            again.result.write(out)
    say_kept(said)
    if json:
        names = ("same", "identical", "differences", "changes", "new_warnings")
        typer.echo(json_format.dumps({name: getattr(again, name) for name in names}, indent=2))
    elif not quiet:
        for note in again.new_warnings:
            typer.echo(f"New warning: {note}", err=True)
        apart = ", up to rounding" + " and wording" * bool(again.new_warnings)
        same = f"The result is the same{apart * (not again.identical)}."
        typer.echo(
            "\n".join(
                [same if again.same else "The result differs:", *again.differences, *again.changes]
            )
        )
    raise typer.Exit(0 if again.same else NO_RESULT)
