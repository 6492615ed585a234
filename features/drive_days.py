"""The input of every feature: readings sorted by drive, then date."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl
from numpy.typing import NDArray

Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]

# Far more days than any history, so that no window reaches from one drive into the next.
DRIVE_STRIDE = 1 << 24


@dataclass(frozen=True)
class DriveDays:
    """`frame` has an integer `drive`, a `date` and Int64 attributes, one row a drive-day, sorted."""

    frame: pl.DataFrame

    def __len__(self) -> int:
        return self.frame.height

    @cached_property
    def drive(self) -> Integers:
        return self.frame["drive"].to_numpy().astype(np.int64)

    @cached_property
    def day(self) -> Integers:
        """Days since 1970."""
        return self.frame["date"].to_physical().to_numpy().astype(np.int64)

    @cached_property
    def key(self) -> Integers:
        """Drive and day as one ascending number."""
        return self.drive * DRIVE_STRIDE + self.day

    @cached_property
    def drive_starts(self) -> Integers:
        return run_starts(self.drive)

    @cached_property
    def drive_stops(self) -> Integers:
        return np.append(self.drive_starts[1:], len(self))[: len(self.drive_starts)]

    def column(self, name: str) -> pl.Series:
        if name in self.frame.columns:
            return self.frame[name]
        return pl.repeat(None, len(self), dtype=pl.Int64, eager=True)

    def rises(self, name: str) -> tuple[Integers, Integers]:
        """The rows at which a column is higher than at its drive's reading before, and those earlier rows."""
        column = self.column(name)
        values = column.drop_nulls().to_numpy()
        before = np.flatnonzero(values[1:] > values[:-1])
        after = before + 1
        if column.has_nulls():
            read = np.flatnonzero(column.is_not_null().to_numpy())
            before, after = read[before], read[after]
        is_own = self.drive[before] == self.drive[after]
        return after[is_own], before[is_own]

    def window_starts(self, rows: Integers, days: int) -> Integers:
        """For each row, its drive's first row among the `days` calendar days that end on it."""
        return np.searchsorted(self.key, self.key[rows] - days, side="right")

    def days_since(self, happened: Flags, rows: Integers, *, limit_days: int) -> Integers:
        """For each row, the days since its drive's last flagged row, or `limit_days` if that is less."""
        events = np.concatenate([[-DRIVE_STRIDE], self.key[happened]])
        keys = self.key[rows]
        latest: Integers = events[np.searchsorted(events, keys, side="right") - 1]
        return np.asarray(np.minimum(keys - latest, limit_days))

    def within_days_of(self, happened: Flags, days: int) -> Flags:
        """The flagged rows, and those of the same drive at most `days` later."""
        events = np.flatnonzero(happened)
        followed = np.append(happened[1:], False)
        lasts = events[~followed[events]]
        stops = np.searchsorted(self.key, self.key[lasts] + days, side="right")
        near = happened.copy()
        near[ranges(lasts, stops)] = True
        return near

    def around(self, rows: Integers, *, lookback_days: int) -> tuple["DriveDays", Integers]:
        """Only these ascending rows and their look-back, with the rows' new positions."""
        starts = self.window_starts(rows, lookback_days + 1)
        starts[1:] = np.maximum(starts[1:], rows[:-1] + 1)
        return DriveDays(self.frame[ranges(starts, rows + 1)]), np.cumsum(rows + 1 - starts) - 1

    def restarted(self, every_days: int) -> "DriveDays":
        """The same rows, as if each drive were read for the first time every so many days."""
        begins = np.zeros(len(self), dtype=np.bool_)
        begins[self.drive_starts] = begins[run_starts(self.day // every_days)] = True
        return DriveDays(self.frame.with_columns(drive=np.cumsum(begins) - 1))


def ranges(starts: Integers, stops: Integers) -> Integers:
    """Every number from each start up to its stop, one range after another."""
    lengths = stops - starts
    return np.repeat(stops - np.cumsum(lengths), lengths) + np.arange(lengths.sum())


def run_starts(values: NDArray[np.generic]) -> Integers:
    """Where each run of equal values begins."""
    begins = np.ones(len(values), dtype=np.bool_)
    np.not_equal(values[1:], values[:-1], out=begins[1:])
    return np.flatnonzero(begins)
