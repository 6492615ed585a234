"""Write a synthetic fleet to a folder, a part at a time."""

from dataclasses import dataclass
from datetime import date
from numbers import Integral
from pathlib import Path
from typing import Any

import polars as pl

from ...errors import DrivecastError
from ..execution.context import Execution
from ..execution.progress import Progress, no_progress
from ..execution.whole_folders import whole_folder
from ..reading.tables.spreadsheet import write_csv
from ..results.base import Result
from ..synthetic.fleet import synthetic_drives

SIGNALS = ("counters", "normalized", "temperature", "nvme", "scsi")
FILE_FORMATS = ("parquet", "csv")
PART_ROWS = 2_000_000
MARKER = ".synthetic"
START = date(2023, 1, 1)


@dataclass(frozen=True, repr=False)
class Generated(Result):
    path: Path
    rows: int
    drives: int
    failures: int

    def to_json(self) -> dict[str, Any]:
        return super().to_json() | {"synthetic": True}


def generate(
    out: str | Path,
    *,
    drives: int = 12_000,
    days: int = 720,
    seed: int = 0,
    signal: str = "counters",
    file_format: str = "parquet",
    progress: Progress = no_progress,
) -> Generated:
    """Write a synthetic fleet, and return its `path` and its counts of `rows`, `drives` and `failures`.

    Args:
        out: The folder to write.
        drives, days, seed: The fleet's size, the days from 2023-01-01, and the seed of its random numbers.
        signal: What carries the warnings: `counters`, `normalized`, `temperature`, `nvme` or `scsi`.
        file_format: `parquet`, or `csv` for a file a day.
        progress: See `help(drivecast)`.

    >>> drivecast.generate("trial", drives=20, days=10).path.name
    'trial'
    """
    for name, value, low, high in (
        ("drives", drives, 1, 10**8),
        ("days", days, 1, 36_500),
        ("seed", seed, 0, 2**31),
    ):
        if not (isinstance(value, Integral) and low <= value <= high):
            raise DrivecastError(f"{name} is {value}: expected {low} to {high:,}.")
    for name, word, known in (("signal", signal, SIGNALS), ("format", file_format, FILE_FORMATS)):
        if word not in known:
            raise DrivecastError(f"{name} is {word!r}: expected one of {', '.join(known)}.")
    step = max(PART_ROWS // days, 1)
    parts = [range(first, min(first + step, drives)) for first in range(0, drives, step)]

    def draw(numbers: range) -> pl.DataFrame:
        return synthetic_drives(numbers, days=days, start=START, seed=seed, signal=signal)

    rows = seen = failures = 0
    with whole_folder(Path(out), is_ours=lambda folder: (folder / MARKER).exists()) as staging:
        (staging / MARKER).touch()
        frames = Execution(progress=progress).map(
            draw, parts, label="Generating a synthetic fleet", total=len(parts)
        )
        for number, frame in enumerate(frames):
            if file_format == "parquet":
                frame.write_parquet(staging / f"part-{number:05d}.parquet")
            else:
                _append_days(frame, staging)
            rows += frame.height
            seen += frame["serial_number"].n_unique()
            failures += frame.filter(failure=1).height
    return Generated(Path(out), rows, seen, failures)


def _append_days(frame: pl.DataFrame, folder: Path) -> None:
    for (day,), rows in frame.group_by("date"):
        with (folder / f"{day}.csv").open("ab") as file:
            write_csv(rows, file, header=file.tell() == 0)
