"""`ingest`: add data to a store."""

from datetime import date
from pathlib import Path

from ...errors import DrivecastError
from .. import store as stores
from ..config.loading import ConfigSource, load_config, parse_day
from ..execution.progress import Progress, no_progress
from ..execution.threads import using_threads
from ..execution.workers import open_workers
from ..store import ingestion
from ..store.tasks import as_list


def ingest(
    data: stores.DataSource,
    store: str | Path,
    *,
    config: ConfigSource = None,
    scheduler: str | None = None,
    drop: "date | str | tuple[date | str, date | str] | None" = None,
    undo: bool = False,
    progress: Progress = no_progress,
) -> stores.IngestSummary:
    """Add data to a store, and return the store's totals with what was dropped or mended.

    Args:
        data: Paths, addresses or DataFrames; an empty list to add none.
        store: A folder or an fsspec URL.
        drop: A day, or a first and a last, whose stored readings are removed before the data is added.
        undo: Add nothing, and take back the store's last ingest, drop or `record`.
        config, scheduler, progress: See `help(drivecast)`.

    >>> str(drivecast.ingest([], "fleet", drop=("2024-02-01", "2024-02-04")).last_date)
    '2024-01-31'
    """
    settings = load_config(config)
    if undo:
        if as_list(data) or drop:
            raise DrivecastError(
                "--undo takes back the last change, and adds or drops nothing. Give it alone."
            )
        return ingestion.undo(store, progress)
    span = None if drop is None else _span(drop)
    with using_threads(settings.threads), open_workers(scheduler) as workers:
        return stores.ingest(
            data, store, options=settings.input, drop=span, workers=workers, progress=progress
        )


def _span(days: "date | str | tuple[date | str, date | str]") -> tuple[date, date]:
    ends = days.split("..", 1) if isinstance(days, str) else [days] if isinstance(days, date) else days
    first, last = (parse_day(day, name="--drop") for day in (ends[0], ends[-1]))
    if first > last:
        raise DrivecastError(f"--drop runs from {first} back to {last}: give the earlier day first.")
    return first, last
