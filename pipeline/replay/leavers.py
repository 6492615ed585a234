"""Drives that left with no failure while their error counters were rising.

An operator who already pulls drives that alarm leaves such a trail, and it reads as if errors were harmless.
"""

from collections.abc import Sequence
from datetime import timedelta
from functools import partial

import polars as pl

from ..config.schema import Config
from ..execution.cache import cached
from ..execution.context import Execution
from ..store import Shard, Store
from ..store.service import service_days
from .tabulation import warning_counters


def with_leavers(store: Store, config: Config, execution: Execution) -> Store:
    """The store with `left_alarming` for each drive; and, if the config says so, with those as failures."""
    counters = warning_counters(store.attributes())
    days_silent = (pl.lit(store.last_date) - pl.col("last_date")).dt.total_days()
    is_gone = days_silent > pl.Series(service_days(store.drives()["interval_days"]))
    is_unexplained = pl.col("failure_date").is_null() & pl.col("pulled_date").is_null()
    store = store.with_drives((is_gone & is_unexplained).alias("left_alarming"))
    horizon_days = config.labels.horizon_days

    def find() -> list[str]:
        shards = [
            s for s in store.shards(columns=len(counters)) if counters and s.drives["left_alarming"].any()
        ]
        work = partial(_rising, counters=counters, horizon_days=horizon_days)
        found = execution.map(work, shards, label="Checking the drives that left", total=len(shards))
        return [drive for part in found for drive in part]

    is_leaver = pl.col("drive_id").is_in(cached(("leavers", store.cache_key(), horizon_days), find))
    columns = [is_leaver.alias("left_alarming")]
    if config.labels.left_alarming == "failed":
        pulled_in_time = pl.col("last_date") + timedelta(config.lead_days)
        columns.append(
            pl.when(is_leaver).then(pulled_in_time).otherwise("failure_date").alias("failure_date")
        )
    return store.with_drives(*columns)


def _rising(shard: Shard, *, counters: Sequence[str], horizon_days: int) -> list[str]:
    """The drives that left with a counter above its lowest of their last horizon."""
    since = pl.col("last_date") - pl.duration(days=pl.max_horizontal(horizon_days, "interval_days"))
    shard = shard.only(shard.drives["left_alarming"])
    start, end = shard.drives.select(since.min().alias("start"), pl.max("last_date")).row(0)
    read = shard.read(counters, start=start, end=end)
    first_days = read.drives.select(since).to_series()
    last_days = read.days.filter(pl.col("date") >= first_days.gather(read.days["drive"]))
    rose = pl.any_horizontal(pl.col(name).drop_nulls().last() > pl.min(name) for name in counters)
    rising = last_days.group_by("drive").agg(rose=rose).filter("rose")
    return read.drives["drive_id"].gather(rising["drive"]).to_list()
