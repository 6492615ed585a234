"""The cleaned drive-days as one table with Backblaze's columns."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl

from ..execution.outputs import write_errors
from .fleet import UNKNOWN_MODEL
from .shards import ShardData
from .store import SHARD_CELLS, Store

_ORDER = ("serial_number", "date", "model")


def drive_days(data: ShardData) -> pl.DataFrame:
    """A shard's rows. A listed failure on a day with no reading gets a row with no attributes."""
    unread = (
        data.drives.with_row_index("drive")
        .filter(pl.col("failure_date") > pl.col("last_date"))
        .select("drive", date="failure_date")
    )
    days = pl.concat([data.days, unread], how="diagonal")
    drives = data.drives.select(
        "serial_number", pl.col("model").replace(UNKNOWN_MODEL, None), "capacity_bytes", "failure_date"
    )[days["drive"]]
    failure = drives["failure_date"].eq_missing(days["date"]).cast(pl.UInt8).alias("failure")
    values = days.drop("drive", "date")
    return pl.DataFrame([days["date"], *drives.drop("failure_date"), failure, *values])


def action_log(store: Store) -> pl.DataFrame:
    """The log of actions, as `input.actions` reads it. It has `model` only if some row names one."""
    log = store.tickets.actions
    return log if log["model"].count() else log.drop("model")


def exported(store: Store) -> Iterator[pl.DataFrame]:
    """All rows by serial number and then date, in pieces that fit in memory."""
    columns = [*store.location_columns, *store.attributes()]
    shards = store.shards(max_cells=SHARD_CELLS, columns=len(columns) + 8)
    if len(shards) == 1:
        yield drive_days(shards[0].read(columns)).sort(_ORDER)
        return
    # Shards go by hash, so each is cut into the same ranges of serial numbers and set aside on disk.
    drives = store.drives().sort("serial_number")
    cuts = np.linspace(0, store.rows, len(shards) + 1)[1:-1]
    bounds = drives["serial_number"].gather(drives["days"].to_numpy().cumsum().searchsorted(cuts))
    with tempfile.TemporaryDirectory(prefix="drivecast-") as folder:
        files = [Path(folder, f"{number}.parquet") for number in range(len(shards))]
        edges = []
        for shard, file in zip(shards, files, strict=True):
            rows = drive_days(shard.read(columns)).sort(_ORDER)
            edges.append([0, *rows["serial_number"].search_sorted(bounds, "left"), rows.height])
            with write_errors(f"{file} (TMPDIR sets the folder)"):
                rows.write_parquet(
                    file, row_group_size=max(4096, rows.height // len(shards)), statistics=False
                )
        for number in range(len(shards)):
            pieces = [
                pl.scan_parquet(file, glob=False).slice(edge[number], edge[number + 1] - edge[number])
                for file, edge in zip(files, edges, strict=True)
            ]
            yield pl.concat(pieces).sort(_ORDER).collect()
