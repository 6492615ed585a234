"""Episodes of unreadable sectors, as SMART shows them. They are a floor: a drive counts only what it has read."""

from datetime import timedelta
from functools import partial

import numpy as np
import polars as pl

from ...features.drive_days import DRIVE_STRIDE
from ..candidates.history import History
from ..execution.context import Execution
from ..store import Shard, Store
from ..store.service import day_number, day_numbers
from .split import Period

COUNTERS = ("smart_187_raw", "smart_197_raw")
QUIET_DAYS = 14
"""A rise that follows another within this many days belongs to the same episode."""
LOOKBACK_DAYS = 31
"""How far before a period its first readings look for the previous one."""
_WORKING_COLUMNS = 16
"""Finding rises takes as much memory as this many columns."""
HALF_AN_EPISODE = 0.5
"""What is expected where none was seen."""


def episodes_in(history: History, period: Period) -> pl.DataFrame | None:
    """The `drive_id` and `date` on which each episode starts; None if no drive reports either counter."""
    days = history.days
    is_within = (days.day >= day_number(period.start)) & (days.day <= day_number(period.end))
    if not any((days.column(name).is_not_null().to_numpy() & is_within).any() for name in COUNTERS):
        return None
    rises = np.union1d(*(days.rises(name)[0] for name in COUNTERS))
    failure_day = day_numbers(history.drives["failure_date"])
    rises = rises[is_within[rises] & (days.day[rises] < failure_day[days.drive[rises]])]
    keys = days.drive[rises] * DRIVE_STRIDE + days.day[rises]
    starts = days.frame[rises[np.diff(keys, prepend=-DRIVE_STRIDE) > QUIET_DAYS]]
    return starts.select(history.drives["drive_id"].gather(starts["drive"]), "date")


def count_episodes(store: Store, period: Period, execution: Execution) -> int | None:
    """How many episodes start in a period that is not replayed; None if no drive reports either counter."""
    if not set(COUNTERS) & set(store.attributes()):
        return None
    shards = store.shards(columns=_WORKING_COLUMNS)
    work = partial(_episodes_in_shard, period=period)
    parts = execution.map(work, shards, label="Counting sector errors", total=len(shards))
    counts = [part.height for part in parts if part is not None]
    return sum(counts) if counts else None


def _episodes_in_shard(shard: Shard, *, period: Period) -> pl.DataFrame | None:
    start = period.start - timedelta(LOOKBACK_DAYS)
    return episodes_in(History.read(shard, COUNTERS, start=start, end=period.end), period)
