"""A shard: some drives' whole histories, which a worker can read on its own."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from ...features.drive_days import run_starts
from ..reading.terms.columns import LOCATION, is_extra
from .arrays import DAY_BITS, Indices, run_lengths, sort_runs, take
from .location import Location
from .manifest import Segment
from .segments import read_rows
from .service import day_number, day_numbers


@dataclass(frozen=True)
class ShardData:
    drives: pl.DataFrame
    """As `Store.drives()`, for the drives with a row in `days`. Dates cover each one's whole history."""
    days: pl.DataFrame
    """`drive` (a row of `drives`), `date` and the columns asked for, by drive and then date."""


def _column_type(name: str) -> pl.DataType:
    return pl.String() if name in LOCATION else pl.Float64() if is_extra(name) else pl.Int64()


@dataclass(frozen=True, eq=False)
class Shard:
    location: Location
    segments: tuple[Segment, ...]
    slots: range
    drives: pl.DataFrame
    members: pl.DataFrame
    """Each label's `key`, sorted, and its `drive`, a row of `drives`."""
    is_sparse: bool = False

    def only(self, wanted: pl.Series) -> "Shard":
        """Just some of its drives, which is quicker to read when they are few."""
        numbers = (wanted.cum_sum() - wanted.cast(pl.UInt32)).gather(self.members["drive"])
        members = self.members.with_columns(drive=numbers).filter(wanted.gather(self.members["drive"]))
        return replace(self, drives=self.drives.filter(wanted), members=members, is_sparse=True)

    def read(
        self, columns: Sequence[str], *, start: dt.date | None = None, end: dt.date | None = None
    ) -> ShardData:
        """The rows from `start` to `end` inclusive. Attributes are Int64, extras Float64, places text."""
        start, end = start or dt.date.min, end or dt.date.max
        types = {name: _column_type(name) for name in columns}
        segments = [s for s in self.segments if s.first_date <= end and start <= s.last_date]
        keys = self.members["key"].to_numpy() if self.is_sparse else None
        rows = read_rows(self.location, segments, self.slots, {"key", "date", *types}, keys=keys, since=start)
        if rows is None or self.drives.is_empty():
            empty = pl.DataFrame(schema={"drive": pl.UInt32(), "date": pl.Date(), **types})
            return ShardData(self.drives.clear(), empty)
        order, days_of_drive = self._order(rows, start, end)
        chosen = take(rows.drop("key"), order, widen=True)
        present = np.flatnonzero(days_of_drive)
        days = chosen.select(
            pl.Series("drive", np.repeat(np.arange(len(present), dtype=np.uint32), days_of_drive[present])),
            "date",
            *(
                (pl.col(name) if name in chosen.columns else pl.lit(None)).cast(dtype).alias(name)
                for name, dtype in types.items()
            ),
        )
        return ShardData(self.drives[present], days)

    def _order(self, rows: pl.DataFrame, start: dt.date, end: dt.date) -> tuple[Indices, Indices]:
        """The rows that count, by drive and date, and how many each drive has."""
        keys = rows["key"].to_numpy()
        known = self.members["key"].to_numpy()
        days = day_numbers(rows["date"], np.int32)
        starts = run_starts(keys)
        lengths = run_lengths(starts, len(keys))
        member = known.searchsorted(keys[starts]).clip(max=len(known) - 1)
        drive = self.members["drive"].to_numpy()[member].astype(np.int64)
        first = day_numbers(self.drives["first_date"], np.int32).clip(min=day_number(start))[drive]
        last = day_numbers(self.drives["last_date"], np.int32).clip(max=day_number(end))[drive]
        last[known[member] != keys[starts]] = -1
        order, has_ties = sort_runs(drive, starts, days)
        counts = (days >= np.repeat(first, lengths)) & (days <= np.repeat(last, lengths))
        if not counts.all():
            order = order[counts[order]]
        if has_ties:
            # Two spellings of a model can prove to be one drive only after both are stored.
            places = (np.repeat(drive << DAY_BITS, lengths) | days)[order]
            is_repeat = np.diff(places, append=-1) == 0
            counts[order[is_repeat]] = False
            order = order[~is_repeat]
        if len(order) < len(days):
            lengths = np.add.reduceat(counts, starts, dtype=np.int64)
        return order, np.bincount(drive, lengths, self.drives.height).astype(np.int64)
