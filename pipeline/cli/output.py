"""Printing: results go to standard output, progress and warnings to standard error."""

import io
import json
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO, TypeVar, cast

from rich import box
from rich.console import Console
from rich.progress import BarColumn, TaskID, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.progress import Progress as Bars
from rich.table import Table
from rich.text import Text

from ..execution.outputs import STANDARD_OUTPUT, WholeWriter, output_file, plain
from ..execution.progress import Progress

if TYPE_CHECKING:
    import pandas as pd

    from ..results.base import Result

R = TypeVar("R", bound="Result")

# A pipe has no width, and wrapping a table for one only makes it harder to read.
PIPE_WIDTH = 200
CRASH_STATUS = 1
BAD_INPUT_STATUS = 2
INFEASIBLE_STATUS = 3
REGISTRATION_STATUS = 4


def _console(*, stderr: bool = False) -> Console:
    console = Console(stderr=stderr, markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = PIPE_WIDTH
    return console


class _StandardOutput(WholeWriter):
    def fileno(self) -> int:
        return int(self._stream.fileno())


def guard_standard_output() -> WholeWriter:
    """From now on whatever is printed, by any library, is written at once and whole, or raises."""
    if old := sys.stdout:
        raw = getattr(old.buffer, "raw", old.buffer)
        encoding, errors = old.encoding, old.errors
    else:
        # The process started with that descriptor closed, so writes must fail.
        raw = io.FileIO(os.open(os.devnull, os.O_RDONLY), "w")
        encoding, errors = "utf-8", "strict"
    writer = _StandardOutput(raw, STANDARD_OUTPUT)
    # Under LC_ALL=C the handler is surrogateescape, which refuses all other text beyond ASCII.
    if errors == "strict" or (errors == "surrogateescape" and encoding.lower() != "utf-8"):
        errors = "backslashreplace"
    sys.stdout = io.TextIOWrapper(cast(BinaryIO, writer), encoding, errors, write_through=True)
    return writer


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


def print_records(rows: Sequence[Mapping[str, str]], *, text_columns: Sequence[int] = (0,)) -> None:
    """A table of one or more rows, whose keys are its header."""
    print_table(list(rows[0]), [list(row.values()) for row in rows], text_columns=text_columns)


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


def show(result: R, summary: Callable[[R], None], *, as_json: bool, plot: Path | None = None) -> None:
    """Print the warnings, save any chart, and print the result as JSON or with `summary`."""
    print_warnings(getattr(result, "warnings", ()))
    if plot is not None:
        result.plot(plot)
        print_note(f"Saved {plot}")
    if as_json:
        print_json(result.to_json())
        return
    if getattr(result, "synthetic", False):
        print_line("These figures come from synthetic data.", style="yellow")
    summary(result)


def save_table(table: "pd.DataFrame", path: Path) -> None:
    import polars as pl

    from ..reading.tables.spreadsheet import write_csv

    with output_file(path) as stream:
        write_csv(pl.from_pandas(table), stream)
    print_note(f"Saved {path}")
