"""Which drives are still expected to report, and by when: silent hosts, and time zones."""

from datetime import date, timedelta
from functools import partial

import polars as pl

from ..execution.context import Execution
from ..store import Shard, Store
from ..store.service import day_number, day_numbers, is_overdue, service_days

ACTION_DATES = ("failure_date", "pulled_date", "kept_date")
IS_OUT = pl.col("failure_date").is_not_null() | pl.col("pulled_date").is_not_null()


def with_attendance(store: Store, as_of: date, execution: Execution) -> Store:
    """A view of the store whose drives have two more columns.

    `grace_days` is 1 for a drive that may be a day behind only because others are in a later time zone, or were
    read first. `stranded` is true of one that was in service when its whole host fell silent.
    """
    drives = store.drives()
    today = day_number(as_of)
    last = day_numbers(drives["last_date"])
    is_behind = pl.lit(bool((last >= today).sum() < (last == today - 1).sum()))
    stranded = pl.repeat(False, drives.height, eager=True)
    if "host" in store.location_columns:
        hosts = _last_hosts(store, as_of, execution)
        host_days = day_numbers(hosts["host_date"])
        has_host = hosts["host_date"].is_not_null()
        is_behind = pl.when(has_host).then(pl.Series(host_days < today)).otherwise(is_behind)
        was_there = host_days - day_numbers(hosts["date"]) <= service_days(drives["interval_days"])
        stranded = has_host & pl.Series(is_overdue(today - host_days, drives["interval_days"]) & was_there)
    has_grace = is_behind & (pl.col("interval_days") == 1) & (as_of == store.last_date)
    return store.with_drives(has_grace.cast(pl.Int64).alias("grace_days"), pl.lit(stranded).alias("stranded"))


def _last_hosts(store: Store, as_of: date, execution: Execution) -> pl.DataFrame:
    """For each of the store's drives: the `date` on which it last named a host, and that host's own last date."""
    drives = store.drives()
    earliest = drives.filter(~IS_OUT).select(pl.min("last_date")).item() or as_of
    start = min(earliest, as_of) - timedelta(int(service_days(store.interval_days)))
    shards = store.shards(columns=1)
    read = partial(_stays, start=start, end=as_of)
    stays = pl.concat(execution.map(read, shards, label="Finding hosts", total=len(shards)))
    stays = stays.with_columns(host_date=pl.max("date").over("host"))
    last = stays.sort("date").unique("drive_id", keep="last")
    return drives.select("drive_id").join(last, on="drive_id", how="left", maintain_order="left")


def _stays(shard: Shard, *, start: date, end: date) -> pl.DataFrame:
    data = shard.read(["host"], start=start, end=end)
    stays = data.days.drop_nulls("host").group_by("drive", "host").agg(pl.max("date"))
    return stays.select(data.drives["drive_id"].gather(stays["drive"]), "host", "date")
