"""How old each failed drive was."""

from dataclasses import replace
from datetime import timedelta
from functools import partial

import polars as pl

from ...features.windows import CARRY_DAYS
from ..execution.context import Execution
from ..reading.terms.columns import HOURS
from ..store import Shard, Store
from .record import Replay
from .split import Period


def with_ages(replay: Replay, store: Store, execution: Execution) -> Replay:
    """The replay with `power_on_hours` in its `failed` table: each drive's last reading of them, or null.

    Data with no power-on hours gets no such column.
    """
    if HOURS not in store.attributes():
        return replay
    failed = replay.tables.failed
    is_wanted = pl.col("drive_id").is_in(failed["drive_id"].implode())
    shards = [shard.only(shard.drives.select(is_wanted).to_series()) for shard in store.shards(columns=1)]
    work = partial(_last_hours, period=replay.period)
    parts = execution.workers.map(work, [shard for shard in shards if shard.drives.height])
    hours = pl.concat([pl.DataFrame(schema={"drive_id": pl.String, "power_on_hours": pl.Int64}), *parts])
    failed = failed.join(hours, on="drive_id", how="left", maintain_order="left")
    return replace(replay, tables=replace(replay.tables, failed=failed))


def _last_hours(shard: Shard, *, period: Period) -> pl.DataFrame:
    read = shard.read([HOURS], start=period.start - timedelta(CARRY_DAYS), end=period.end)
    last = read.days.group_by("drive").agg(power_on_hours=pl.col(HOURS).drop_nulls().last())
    return last.select(read.drives["drive_id"].gather(last["drive"]), "power_on_hours")
