"""Statistics of one signal over calendar windows.

Running sums stay in 64-bit integers. They may wrap, but a difference of two is exact, so a day's feature is
the same to the last bit however much history was loaded around it.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from .drive_days import DriveDays, Flags, Integers

Floats = NDArray[np.float64]

CARRY_DAYS = 30
"""A reading stands in for missing ones, and counts as the previous reading, for this long."""

# Keeps the sums of squares of a ten-year window inside 64 bits.
MOMENT_LIMIT = 1 << 19


@dataclass(frozen=True)
class Window:
    """For each wanted row, the rows from `starts` up to, but without, `stops`."""

    days: int
    starts: Integers
    stops: Integers

    def total(self, running: Integers) -> Integers:
        return running[self.stops] - running[self.starts]

    def reduce(self, operation: np.ufunc, values: NDArray[Any]) -> NDArray[Any]:
        # reduceat also reduces from each stop to the next start; those results are dropped.
        edges = np.column_stack([self.starts, self.stops]).ravel()
        return operation.reduceat(np.append(values, 0), edges)[::2]


def _running(values: Integers | Flags) -> Integers:
    running = np.zeros(len(values) + 1, dtype=np.int64)
    np.cumsum(values, out=running[1:])
    return running


def carried(days: DriveDays, column: pl.Series) -> tuple[Flags, NDArray[Any], NDArray[Any]]:
    """For each row: whether a reading stands for it, that reading, and its change from the one before."""
    level = column.fill_null(0).to_numpy()
    known = column.is_not_null().to_numpy()
    read_key = days.key
    if column.null_count():
        last_read = np.maximum.accumulate(np.where(known, np.arange(len(days)), 0))
        read_key = days.key[last_read]
        known = known[last_read] & (days.key - read_key <= CARRY_DAYS)
        level = level[last_read] * known
    step = np.zeros_like(level)
    follows = known[1:] & known[:-1] & (days.key[1:] - read_key[:-1] <= CARRY_DAYS)
    step[1:] = (level[1:] - level[:-1]) * follows
    return known, level, step


@dataclass(frozen=True)
class Signal:
    """One attribute on every row. Where `known` is false, the other arrays hold 0."""

    days: DriveDays
    known: Flags
    level: Integers
    step: Integers
    rise: Integers

    @classmethod
    def of(cls, days: DriveDays, column: pl.Series) -> "Signal":
        known, level, step = carried(days, column)
        return cls(days, known, level, step, np.maximum(step, 0))

    def plus(self, other: "Signal") -> "Signal":
        """The sum of two signals. One that a drive does not report counts as 0."""
        known = self.known | other.known
        return Signal(
            self.days, known, self.level + other.level, self.step + other.step, self.rise + other.rise
        )

    def change(self, window: Window) -> Integers:
        return window.total(self._steps)

    def growth(self, window: Window) -> Integers:
        """The sum of the rises alone, so that a reset or a remapped sector hides nothing."""
        return window.total(self._rises)

    def growth_days(self, window: Window) -> Integers:
        return window.total(self._rise_days)

    def days_since_growth(self, window: Window) -> Integers:
        return self.days.days_since(self.rise > 0, window.stops - 1, limit_days=window.days)

    def mean(self, window: Window) -> Floats:
        return window.total(_running(self.level)) / np.maximum(window.total(self._readings), 1)

    def max(self, window: Window) -> Integers:
        return window.reduce(np.maximum, self.level)

    def std(self, window: Window) -> Floats:
        readings = window.total(self._readings)
        squares = window.total(_running(self._capped_level**2))
        spread = readings * squares - window.total(self._capped) ** 2
        return np.asarray(np.sqrt(spread) / np.maximum(readings, 1))

    def slope(self, window: Window) -> Floats:
        """Least-squares change a day."""
        readings = window.total(self._readings)
        time = self.days.day * self.known
        times = window.total(_running(time))
        squared_times = window.total(_running(time * time))
        products = window.total(_running(time * self._capped_level))
        covariance = readings * products - times * window.total(self._capped)
        return covariance / np.maximum(readings * squared_times - times**2, 1)

    @cached_property
    def _steps(self) -> Integers:
        return _running(self.step)

    @cached_property
    def _rises(self) -> Integers:
        return _running(self.rise)

    @cached_property
    def _rise_days(self) -> Integers:
        return _running(self.rise > 0)

    @cached_property
    def _readings(self) -> Integers:
        return _running(self.known)

    @cached_property
    def _capped_level(self) -> Integers:
        return np.clip(self.level, -MOMENT_LIMIT, MOMENT_LIMIT)

    @cached_property
    def _capped(self) -> Integers:
        return _running(self._capped_level)
