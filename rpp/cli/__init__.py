"""The command `rpp`. Heavy modules load inside the commands, so that --help is instant."""

import gc
import io
import sys

from rpp.cli.commands import app

__all__ = ["app", "main"]


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # a study's name must print in any locale
        sys.stdout.reconfigure(errors="replace")
    gc.set_threshold(50_000)  # the usual 700 makes the imports collect again and again
    try:
        app(prog_name="rpp")
    finally:
        gc.freeze()  # or the interpreter would search all objects once more as it ends
