"""Printing: results to standard output, progress to standard error."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from rich import box
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn
from rich.table import Table
from rich.text import Text

from windhydro_pipeline.errors import InputError
from windhydro_pipeline.report.numbers import is_number, readable

_LINE_EVERY_S = 10


def note(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def model_names(models: str | None) -> list[str]:
    """What --models names."""
    names = [name.strip() for name in (models or "").split(",") if name.strip()]
    if models is not None and not names:
        raise InputError("--models is empty; name some, or leave it out for all")
    return names


def print_table(rows: Iterable[Mapping[str, Any]]) -> None:
    """Numbers to the right, nothing cut short, and users' text as it is."""
    rows = list(rows)
    columns = list(dict.fromkeys(column for row in rows for column in row))
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for column in columns:
        numeric = any(is_number(row.get(column)) for row in rows)
        table.add_column(Text(str(column)), justify="right" if numeric else "left", overflow="fold")
    for row in rows:
        table.add_row(*(Text(readable(row.get(column))) for column in columns))
    Console(width=None if sys.stdout.isatty() else 240).print(table)
    print()


@contextmanager
def progress(total: int) -> Iterator[Callable[[str], None]]:
    """A bar on a terminal, and otherwise a line now and then. Call the result with what was just done."""
    if sys.stderr.isatty():
        columns = ("{task.description}", BarColumn(), MofNCompleteColumn(), TimeRemainingColumn())
        with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task("starting", total=total)
            yield lambda what: bar.update(task, advance=1, description=what)
        return
    done, shown = 0, 0.0

    def line(what: str) -> None:
        nonlocal done, shown
        done += 1
        if done == total or time.monotonic() - shown > _LINE_EVERY_S:
            note(f"[{done}/{total}] {what}")
            shown = time.monotonic()

    yield line
