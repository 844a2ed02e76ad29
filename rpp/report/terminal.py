"""Summaries and progress in the terminal."""

from collections.abc import Iterator
from contextlib import contextmanager

from rich import box
from rich import progress as bars
from rich.console import Console
from rich.table import Table as RichTable

from plf_core.runtime import Progress
from rpp.report.summary import Summary, Table


def plain_console(stderr: bool = False) -> Console:
    """A console on which users' text is never read as markup."""
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False)


def print_summary(summary: Summary) -> None:
    console = plain_console()
    console.print(summary.title, style="bold", soft_wrap=True)
    figures = [list(each) for each in summary.overview.key_figures]
    in_short = Table("In short", [], figures, prose_columns=(0, 2))
    for table in [*summary.all_tables, *[in_short] * bool(figures)]:
        if not table.terminal_rows:
            continue
        console.print(f"\n{table.title}", style="bold")
        if table.rows:
            console.print(_rich_table(table))
        if (hidden := len(table.rows) - table.terminal_rows) > 0:
            console.print(f"... and {hidden} more in report.html")
        if table.caption:
            console.print(table.caption, soft_wrap=True)
    for note in summary.notes:
        plain_console(stderr=True).print(f"\nWarning: {note}", style="yellow", soft_wrap=True)
    style = "bold " + {"ok": "green", "caution": "yellow", "failed": "red"}[summary.outcome]
    console.print(f"\n{summary.verdict}", style=style, soft_wrap=True)
    for line in dict.fromkeys([*summary.explanation, *summary.opening]):
        console.print(line, soft_wrap=True)


def _rich_table(table: Table) -> RichTable:
    grid = RichTable(
        box=box.SIMPLE_HEAD, show_header=bool(table.columns), show_edge=False, padding=(0, 0, 0, 1)
    )
    for place, name in enumerate(table.columns or [""] * len(table.rows[0])):
        is_prose = place in table.prose_columns
        grid.add_column(name, justify="left" if is_prose else "right", overflow="fold")
    for row in table.rows[: table.terminal_rows]:
        grid.add_row(*row)
    return grid


@contextmanager
def shown_progress() -> Iterator[Progress]:
    """A bar on a terminal, and one line per stage in a log."""
    console = plain_console(stderr=True)
    columns = (
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.TimeElapsedColumn(),
    )
    display = bars.Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    )

    def show(stage: str, done: int, total: int | None) -> None:
        if not display.tasks or display.tasks[0].description != stage:
            for task in display.task_ids:
                display.remove_task(task)
            display.add_task(stage, total=total)
            if not console.is_terminal:
                console.print(stage, soft_wrap=True)
        display.update(display.task_ids[0], completed=done)

    with display:
        yield show
