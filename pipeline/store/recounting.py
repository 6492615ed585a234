"""Count labels' rows between two days, which the catalog knows only for whole histories."""

import datetime as dt
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from ...features.drive_days import run_starts
from .arrays import run_lengths
from .keys import slots_of, split_slots
from .location import Location
from .manifest import Segment
from .recent_days import bits_of, daily_bits
from .segments import read_rows
from .service import day_number, day_numbers

_ROWS_AT_ONCE = 2_000_000
_COUNTS = pl.Schema(
    {"key": pl.UInt64, "days": pl.Int32, "first_date": pl.Date, "last_date": pl.Date, "recent": pl.Int64}
)


@dataclass(frozen=True)
class StoredRows:
    """A store's rows. Each method takes labels that are sorted by key."""

    location: Location
    segments: Sequence[Segment]

    def recounted(self, labels: pl.DataFrame, wanted: pl.Expr, since: dt.date = dt.date.min) -> pl.DataFrame:
        """The labels, with the wanted ones' days, dates and `recent` counted from `since` to their `end`."""
        chosen = labels.filter(wanted).select(*_COUNTS, "end")
        if chosen.is_empty():
            return labels
        is_daily = (pl.col("last_date") - pl.col("first_date")).dt.total_days() + 1 == pl.col("days")
        gapped = chosen.remove(is_daily)
        read = (_counted(own, rows, since) for own, rows in self._rows_of(gapped, ("key", "date"), since))
        counts = pl.concat([_counted_daily(chosen.filter(is_daily), since), *read]).cast(_COUNTS)
        return labels.update(counts, on="key", maintain_order="left")

    def failures(self, labels: pl.DataFrame, since: dt.date) -> pl.DataFrame:
        """`key` and `date` of each of the labels' rows that is flagged as a failure, from about `since` on."""
        found = [pl.DataFrame(schema={"key": pl.UInt64, "date": pl.Date})]
        for _, rows in self._rows_of(labels, ("key", "date", "failure"), since):
            found += [rows.filter("failure").select("key", "date")] if "failure" in rows else []
        return pl.concat(found)

    def _rows_of(
        self, labels: pl.DataFrame, columns: Sequence[str], since: dt.date
    ) -> Iterator[tuple[pl.DataFrame, pl.DataFrame]]:
        """Some of the labels at a time, with their rows in the segments from `since` to the latest `end`."""
        if labels.is_empty():
            return
        end = labels.select(pl.max("end")).item()
        segments = [one for one in self.segments if one.first_date <= end and since <= one.last_date]
        slots = slots_of(labels["key"].to_numpy())
        for part in split_slots(sum(segment.rows for segment in segments) // _ROWS_AT_ONCE):
            here = slice(*slots.searchsorted([part.start, part.stop]))
            if here.start < here.stop:
                needed = range(int(slots[here.start]), int(slots[here.stop - 1]) + 1)
                keys = labels["key"][here].to_numpy()
                rows = read_rows(self.location, segments, needed, columns, keys=keys)
                none = pl.DataFrame(schema={"key": pl.UInt64, "date": pl.Date})
                yield labels[here], none if rows is None else rows


def _counted_daily(labels: pl.DataFrame, since: dt.date) -> pl.DataFrame:
    """The counts of labels that have a row on every day, and so need no reading."""
    first = pl.max_horizontal("first_date", pl.lit(since))
    last = pl.min_horizontal("last_date", "end")
    days = ((last - first).dt.total_days() + 1).clip(0)
    counts = labels.select("key", days=days, first_date=first, last_date=last)
    return counts.with_columns(recent=pl.Series(daily_bits(counts["days"].to_numpy())))


def _counted(labels: pl.DataFrame, rows: pl.DataFrame, since: dt.date) -> pl.DataFrame:
    keys = rows["key"].to_numpy()
    days = day_numbers(rows["date"], np.int32)
    starts = run_starts(keys)
    owners = np.repeat(labels["key"].to_numpy().searchsorted(keys[starts]), run_lengths(starts, len(keys)))
    counts = (days >= day_number(since)) & (days <= day_numbers(labels["end"], np.int32)[owners])
    owners, days = owners[counts], days[counts]
    first = day_numbers(labels["last_date"], np.int32).copy()
    last = day_numbers(labels["first_date"], np.int32).copy()
    np.minimum.at(first, owners, days)
    np.maximum.at(last, owners, days)
    return labels.select(
        "key",
        days=pl.Series(np.bincount(owners, minlength=labels.height)),
        first_date=pl.Series(first).cast(pl.Date),
        last_date=pl.Series(last).cast(pl.Date),
        recent=pl.Series(bits_of(owners, days, last)),
    )
