"""When a fleet's readings begin and end, and when a drive is in service: one definition for every command."""

from collections.abc import Callable
from datetime import date, timedelta
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import ArrayLike, DTypeLike, NDArray

from ...features.labels import NEVER
from .recent_days import recent_gaps

Days = NDArray[np.int64]
"""Dates as days since 1970."""

LEAST_SERVICE_DAYS = 7
LONGEST_INTERVAL_DAYS = 31
LONG_GAP_DAYS = 45
"""Longer than any reading interval: readings on either side of such a gap are not one history."""
# How many drives must stop together to outvote each one that is read a little later, or much later.
VOTES_NEAR, VOTES_FAR = 50, 10
LEAST_VOTES = 3

_EPOCH = date(1970, 1, 1)


def day_number(day: date) -> int:
    return (day - _EPOCH).days


def day_numbers(dates: pl.Series, dtype: DTypeLike = np.int64) -> NDArray[Any]:
    """A missing date becomes `NEVER`. As `np.int32`, the dates need no copy."""
    return dates.to_physical().fill_null(NEVER).to_numpy().astype(dtype, copy=False)


def to_date(day: int) -> date:
    return _EPOCH + timedelta(int(day))


def reading_intervals(drives: pl.DataFrame) -> pl.Series:
    """The days between each drive's recent readings: its peers' median, or its own if longer and no accident.

    `drives` has `first_date`, `last_date` and `days`. Without `recent` too, whole histories are averaged.
    """
    if drives.is_empty():
        return pl.Series(dtype=pl.Int64)
    span = (pl.col("last_date") - pl.col("first_date")).dt.total_days()
    bits = drives["recent"] if "recent" in drives else pl.ones(drives.height, pl.Int64, eager=True)
    last_days = day_numbers(drives["last_date"])
    gaps = recent_gaps(bits).with_columns(
        whole=drives.select(pl.when(pl.col("days") > 1).then(span / (pl.col("days") - 1))).to_series(),
        is_current=is_current(drives["last_date"]),
        behind=pl.Series(bulk_end(last_days, 1) - last_days),
    )
    # Two like gaps in a row are a schedule, which may be a new one.
    is_scheduled = _are_alike("last", "second")
    scheduled = pl.when(is_scheduled).then(pl.mean_horizontal("last", "second"))
    gaps = gaps.with_columns(own=pl.coalesce(scheduled, "mean", "whole"))
    own = pl.col("own")
    # An interval that hardly any other drive has comes from a break in the readings, or from a stray date.
    is_common = pl.len().over(own.round()) >= pl.max_horizontal(LEAST_VOTES, pl.len() / 100)
    is_steady = is_scheduled & _are_alike("second", "third")
    # Drives that left long ago may have been read on another schedule than today's.
    peers = pl.when(own.count().over("is_current") >= LEAST_VOTES).then(own.median().over("is_current"))
    # Where most drives are days behind the latest, they are read in turns, and one gap shows how often.
    behind = pl.col("behind").filter("is_current").median()
    turns = pl.when(pl.col("is_current") & (behind > 1)).then(pl.col("last").filter("is_current").median())
    interval = pl.max_horizontal(
        turns, pl.coalesce(peers, own.median()), pl.when(is_common | is_steady).then(own), 1
    )
    return gaps.select(interval.round().clip(1, LONGEST_INTERVAL_DAYS).cast(pl.Int64)).to_series()


def _are_alike(gap: str, other: str) -> pl.Expr:
    return 4 * (pl.col(gap) - pl.col(other)).abs() <= pl.max_horizontal(gap, other)


def is_current(last_dates: pl.Series) -> pl.Series:
    """Whether each drive was still read in the fleet's last weeks."""
    last_days = day_numbers(last_dates)
    return pl.Series(last_days >= bulk_end(last_days, 1) - LONG_GAP_DAYS)


def fleet_interval(intervals: pl.Series, last_dates: pl.Series) -> int:
    """How often the fleet is read now."""
    return int(intervals.filter(is_current(last_dates)).to_numpy().min())


def is_overdue(days_silent: ArrayLike, interval_days: ArrayLike) -> NDArray[np.bool_]:
    """Whether a reading was due and has not come. A weekly one may be a day late."""
    interval = np.asarray(interval_days)
    return np.asarray(np.asarray(days_silent) >= interval + interval // 4)


def service_days(interval_days: ArrayLike) -> Days:
    """The days for which a drive is in service after a reading, unless it fails: a week, or two missed ones."""
    return np.asarray(np.maximum(LEAST_SERVICE_DAYS, -(-5 * np.asarray(interval_days, np.int64) // 2)))


def latest_failures(drives: pl.DataFrame) -> pl.Series:
    """The last day on which each silent drive can have failed; null for a drive that is still read.

    It failed before its next reading was due, however late its ticket was written. Otherwise the reading of
    the day it died would count as a warning.
    """
    intervals = reading_intervals(drives)
    last_days = day_numbers(drives["last_date"])
    end = bulk_end(last_days, fleet_interval(intervals, drives["last_date"]))
    is_still_read = ~is_overdue(end - last_days, intervals)
    return (intervals + pl.Series(last_days) - 1).cast(pl.Date).scatter(np.flatnonzero(is_still_read), None)


def bulk_end(last_days: Days, interval_days: int) -> int:
    """The day on which the fleet's readings stop, but for those of a few drives."""
    ordered = np.sort(last_days)
    days = np.unique(last_days)
    through = ordered.searchsorted(days, "right")
    ending = through - ordered.searchsorted(days - interval_days, "right")
    later = len(ordered) - through
    is_far = np.diff(days, append=days[-1]) > LONG_GAP_DAYS
    votes = np.where(is_far, np.where(later == 1, LEAST_VOTES, VOTES_FAR), VOTES_NEAR)
    return int(days[np.argmax(ending >= votes * later)])


def fleet_end(last_days: Days, interval_days: int, days_read_after: Callable[[int], Days]) -> int:
    """`bulk_end`, unless the few go on being read for weeks, as the remainder of a retired fleet is."""
    end = bulk_end(last_days, interval_days)
    if end == last_days.max():
        return end
    continued = last_of_run(end, days_read_after(end), longest_gap=int(service_days(interval_days)))
    return continued if continued - end > LONG_GAP_DAYS else end


def last_of_run(start: int, later_days: Days, *, longest_gap: int) -> int:
    days = np.append(start, np.unique(later_days))
    return int(days[np.argmax(np.append(np.diff(days) > longest_gap, True))])
