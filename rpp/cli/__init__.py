"""The command `rpp`. Heavy modules load inside the commands, so that --help is instant."""

import io
import sys

from rpp.cli.commands import app

__all__ = ["app", "main"]


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # a study's name must print in any locale
        sys.stdout.reconfigure(errors="replace")
    app(prog_name="rpp")
