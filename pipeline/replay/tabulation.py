"""Reduce one shard's daily scores to the tables of a replay, and add shards together."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from ...features.attributes import FIVE_COUNTERS, Role, describe
from ...features.drive_days import DriveDays, Flags, Integers, run_starts
from ...features.labels import label_days
from ...features.windows import Floats
from ..candidates.history import History
from ..store.service import day_number, day_numbers
from .outcomes import tops_earlier
from .record import Tables, drives_in
from .sector_errors import episodes_in
from .split import Period

# Keeping 7 bits of a score's mantissa bins it to under 1%, at any scale.
DROPPED_BITS = 16


def warning_counters(attributes: Sequence[str]) -> list[str]:
    """The counters whose silence bounds what SMART can see: ATA's five, and NVMe's and SCSI's errors."""
    others = (name for name in attributes if not name.startswith("smart_"))
    return [
        *(n for n in attributes if n in FIVE_COUNTERS),
        *(n for n in others if describe(n).role is Role.ERRORS),
    ]


@dataclass(frozen=True)
class Scores:
    """A candidate's scores on the `rows` that score above 0, which are few; on all rows, if any scores below 0."""

    rows: Integers
    values: Floats

    @classmethod
    def of(cls, rows: Integers, values: Floats) -> "Scores":
        kept = np.flatnonzero((values > 0) | (values.min(initial=0) < 0))
        return cls(rows[kept], values[kept])

    def among(self, is_wanted: Flags, wanted: Integers) -> "Scores":
        """Those of some rows, numbered by their place among them."""
        kept = is_wanted[self.rows]
        return Scores(wanted.searchsorted(self.rows[kept]), self.values[kept])

    def at(self, rows: Integers) -> Floats:
        found = self.rows.searchsorted(rows)
        return np.where(np.append(self.rows, -1)[found] == rows, np.append(self.values, 0)[found], 0)


@dataclass(frozen=True)
class ShardTables:
    """One shard's part of a period's `Tables`. `last_read` has each drive_id's last date in the period."""

    healthy: pl.DataFrame
    failed_days: pl.DataFrame
    blocks: pl.DataFrame
    day_bins: pl.DataFrame
    reporting: pl.DataFrame
    highs: pl.DataFrame
    sector_errors: pl.DataFrame | None
    last_read: pl.DataFrame


def tabulate(
    history: History, scores: Mapping[str, Scores], period: Period, horizon_days: int
) -> ShardTables:
    """A shard's tables for one period, from each candidate's `scores` on the history's rows."""
    start, end = day_number(period.start), day_number(period.end)
    is_within = (history.days.day >= start) & (history.days.day <= end)
    rows = np.flatnonzero(is_within)
    days = DriveDays(history.days.frame.select("drive", "date")[rows])
    drives = history.drives
    failure_day = day_numbers(drives["failure_date"])
    labels = label_days(days, failure_day, horizon_days=horizon_days, lead_days=1, last_known_day=end)
    fails = (failure_day <= end)[days.drive]

    is_counted = labels.sound & ~fails
    counted = np.flatnonzero(is_counted)
    drive = days.drive[counted]
    day = days.day[counted]
    starts = run_starts(drive)
    lengths = np.diff(starts, append=len(counted))
    block = (day - np.repeat(day[starts], lengths)) // horizon_days
    block_starts = np.union1d(starts, run_starts(block))
    block_days = np.diff(block_starts, append=len(counted))
    block_rows = counted[block_starts]
    healthy = drives[drive[starts]].select(
        "drive_id",
        "model",
        days=lengths,
        service_days=day[starts + lengths - 1] - day[starts] + 1,
        in_service=pl.col("first_date").to_physical() <= start,
    )

    is_alive = labels.days_to_failure > 0
    before_failure = np.flatnonzero((fails | drives["left_alarming"].to_numpy()[days.drive]) & is_alive)
    readings = history.days.frame[rows[before_failure]]
    errors = [pl.col(name).fill_null(0) > 0 for name in warning_counters(readings.columns[2:])]
    failed_days = readings.with_columns(
        drive_id=drives["drive_id"].gather(readings["drive"]), has_errors=pl.any_horizontal(False, *errors)
    ).select("drive_id", "date", "has_errors")

    # Past this day only the failing rows have a known outcome, which would bias their share.
    failing = labels.failing & (days.day <= end - horizon_days)
    blocks, day_bins, highs = [], [], []
    for name in scores:
        own = scores[name].among(is_within, rows)
        counts = is_counted[own.rows]
        block_peak = np.full(len(block_starts), own.values.min(initial=0))
        np.maximum.at(block_peak, block_rows.searchsorted(own.rows[counts], "right") - 1, own.values[counts])
        peak = np.maximum.reduceat(block_peak, np.searchsorted(block_starts, starts))
        first, last = own.at(counted[starts]), own.at(counted[starts + lengths - 1])
        healthy = healthy.with_columns(**{f"peak.{name}": peak, f"first.{name}": first, f"last.{name}": last})
        highs.append(_named(name, _highs(drives["drive_id"], days, own, is_alive)))
        failed_days = failed_days.with_columns(**{f"score.{name}": own.at(before_failure)})
        blocks.append(_named(name, pl.DataFrame({"score": block_peak, "days": block_days})))
        day_bins.append(_named(name, _day_bins(own, labels.sound, failing)))
    ends = days.frame[days.drive_stops - 1]
    last_read = ends.select(drives["drive_id"].gather(ends["drive"]), last_read="date")
    reporting = _reporting(history, rows[days.drive_stops - 1])
    sums = _summed(blocks), _summed(day_bins)
    episodes = episodes_in(history, period)
    return ShardTables(healthy, failed_days, *sums, reporting, pl.concat(highs), episodes, last_read)


def _highs(drive_ids: pl.Series, days: DriveDays, scores: Scores, is_alive: Flags) -> pl.DataFrame:
    rises = (np.diff(scores.values, prepend=0) > 0) | (np.diff(days.drive[scores.rows], prepend=-1) != 0)
    kept = rises & is_alive[scores.rows]
    rows = scores.rows[kept]
    on_arrival = (rows == 0) | (days.drive[rows - 1] != days.drive[rows])
    risen = days.frame[rows].with_columns(score=scores.values[kept], on_arrival=on_arrival)
    highs: pl.DataFrame = risen.filter(tops_earlier(risen["drive"].to_numpy(), risen["score"].to_numpy()))
    return highs.select(drive_ids.gather(highs["drive"]), "date", "score", "on_arrival")


def combine(parts: Sequence[ShardTables], drives: pl.DataFrame, period: Period) -> Tables:
    """A period's tables, which are the same whatever the shards were, and in whichever order they came.

    Failed drives come from the fleet's `drives`, so that one with no reading in the period is missed, not dropped.
    """
    last_read = pl.concat(part.last_read for part in parts)
    present = drives_in(drives.join(last_read, on="drive_id", how="left"), period)
    failed = present.filter("failed", pl.col("last_date") > period.start)
    episodes = [part.sector_errors for part in parts if part.sector_errors is not None]
    return Tables(
        healthy=pl.concat(part.healthy for part in parts).sort("drive_id"),
        failed=failed.select("drive_id", "model", failure_date="last_date"),
        failed_days=pl.concat(part.failed_days for part in parts).sort("drive_id", "date"),
        blocks=_summed([part.blocks for part in parts]),
        day_bins=_summed([part.day_bins for part in parts]),
        reporting=_summed([part.reporting for part in parts], keys=("model", "attribute")),
        drives=present,
        highs=pl.concat(part.highs for part in parts).sort("candidate", "drive_id", "date"),
        sector_errors=pl.concat(episodes).sort("drive_id", "date") if episodes else None,
    )


def _named(candidate: str, table: pl.DataFrame) -> pl.DataFrame:
    return table.with_columns(candidate=pl.lit(candidate))


def _summed(tables: Sequence[pl.DataFrame], keys: Sequence[str] = ("candidate", "score")) -> pl.DataFrame:
    return pl.concat(tables).group_by(keys).sum().sort(keys)


def _day_bins(scores: Scores, sound: Flags, failing: Flags) -> pl.DataFrame:
    bins = scores.values.astype(np.float32).view(np.uint32) >> DROPPED_BITS

    def binned(is_wanted: Flags) -> Integers:
        counts = np.bincount(bins[is_wanted[scores.rows]], minlength=1 << (32 - DROPPED_BITS))
        counts[0] += np.count_nonzero(is_wanted) - counts.sum()
        return counts

    failing_days = binned(failing)
    days = binned(sound) + failing_days
    used = np.flatnonzero(days)
    score = (used.astype(np.uint32) << DROPPED_BITS).view(np.float32).astype(np.float64)
    return pl.DataFrame({"score": score, "days": days[used], "failing_days": failing_days[used]})


def _reporting(history: History, last_rows: Integers) -> pl.DataFrame:
    last = history.days.frame[last_rows]
    model = history.drives["model"].gather(last["drive"]).fill_null("")
    reported = last.with_columns(pl.all().is_not_null(), model=model).drop("drive", "date")
    return (
        reported.unpivot(index="model", variable_name="attribute")
        .group_by("model", "attribute")
        .agg(drives=pl.col("value").cast(pl.Int64).sum(), of_drives=pl.len().cast(pl.Int64))
    )
