"""Printing: results go to standard output, progress and warnings to standard error."""

import json
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

from rich import box
from rich.console import Console
from rich.progress import BarColumn, TaskID, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.progress import Progress as Bars
from rich.table import Table
from rich.text import Text

from ..execution.progress import Progress

# A pipe has no width, and wrapping a table for one only makes it harder to read.
PIPE_WIDTH = 200
BAD_INPUT_STATUS, INFEASIBLE_STATUS = 2, 3


def _console(*, stderr: bool = False) -> Console:
    console = Console(stderr=stderr, markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = PIPE_WIDTH
    return console


def plain(text: str, *, keep: str = "") -> str:
    """The text with control characters spelled out, so that data cannot drive the terminal."""
    return "".join(
        ascii(char)[1:-1] if unicodedata.category(char) in ("Cc", "Cf", "Cs") and char not in keep else char
        for char in text
    )


def json_text(document: object) -> str:
    return json.dumps(document, indent=2, allow_nan=False)


def print_json(document: object) -> None:
    print(json_text(document))


def print_line(text: str = "", *, style: str = "") -> None:
    _console().print(Text(plain(text, keep="\n"), style=style), soft_wrap=True)


def print_note(text: str, *, style: str = "") -> None:
    _console(stderr=True).print(Text(plain(text, keep="\n"), style=style), soft_wrap=True)


def print_warnings(warnings: Iterable[str]) -> None:
    for warning in warnings:
        print_note(f"Warning: {warning}", style="yellow")


def print_table(
    header: Sequence[str], rows: Iterable[Sequence[str]], *, text_columns: Sequence[int] = (0,)
) -> None:
    """A table whose columns align right, except for `text_columns`."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for index, name in enumerate(header):
        table.add_column(Text(name), justify="left" if index in text_columns else "right", overflow="fold")
    for row in rows:
        table.add_row(*(Text(plain(cell)) for cell in row))
    _console().print(table)


@contextmanager
def progress_bars() -> Iterator[Progress]:
    """Bars on a terminal; in a log, one line when each step starts."""
    console = _console(stderr=True)
    columns = (TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn())
    tasks: dict[str, TaskID] = {}
    with Bars(*columns, TimeElapsedColumn(), console=console, disable=not console.is_terminal) as bars:

        def report(label: str, done: int, total: int) -> None:
            if label not in tasks:
                tasks[label] = bars.add_task(plain(label))
                if not console.is_terminal:
                    print_note(f"{label}...")
            bars.update(tasks[label], completed=done, total=total)

        yield report
