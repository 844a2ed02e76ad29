"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer


def text_option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


CaseName = Annotated[
    str, typer.Argument(metavar="CASE", help="A grid file, or a bundled case's name.")
]
StudyName = Annotated[
    str, typer.Argument(metavar="STUDY", help="A TOML study file, or a bundled study's name.")
]
Out = Annotated[Path | None, text_option("DIR", "Where to write. Default: results/NAME-COMMAND.")]
Threads = Annotated[int | None, typer.Option(min=1, metavar="N", help="Default: all cores.")]
Seed = Annotated[int | None, typer.Option(min=0, metavar="N", help="Default: the study's.")]
Scheduler = Annotated[str | None, text_option("ADDRESS", "Run on this Dask cluster.")]
SolverName = Annotated[
    str | None,
    text_option("S", "A name from `rpp list`, as in ga:population=40; or file.py:Class."),
]
Method = Annotated[str | None, text_option("M", "A name from `rpp list`. Default: the study's.")]
Samples = Annotated[
    int | None,
    typer.Option(min=0, metavar="N", help="How many to draw, or to check an estimate with."),
]
Xlsx = Annotated[bool, typer.Option("--xlsx", help="Write the tables as results.xlsx too.")]
Json = Annotated[bool, typer.Option("--json", help="Print result.json, and nothing else.")]
Quiet = Annotated[bool, typer.Option("--quiet", help="Print errors only.")]
Latex = Annotated[
    bool, typer.Option("--latex", help="Write the report's tables as tables.tex too.")
]
Figures = Annotated[str | None, text_option("pdf|svg", "Write each figure as a file too.")]
