"""The statistics of `windows.py`, for a column of fractions.

A running sum of floats rounds differently for each length of history. So each window is added up by itself,
which is slower, and a day's feature is again the same to the last bit.
"""

from dataclasses import dataclass, field

import numpy as np

from .drive_days import DriveDays, Flags, Integers
from .windows import Floats, Window


@dataclass(frozen=True)
class FractionalSignal:
    """One of the user's own columns on every row. Where `known` is false, the other arrays hold 0."""

    days: DriveDays
    known: Flags
    level: Floats
    step: Floats
    _moments_by_days: dict[int, Floats] = field(default_factory=dict)

    def change(self, window: Window) -> Floats:
        return window.reduce(np.add, self.step)

    def growth(self, window: Window) -> Floats:
        return window.reduce(np.add, np.maximum(self.step, 0))

    def growth_days(self, window: Window) -> Integers:
        return window.reduce(np.add, self.step > 0)

    def days_since_growth(self, window: Window) -> Integers:
        return self.days.days_since(self.step > 0, window.stops - 1, limit_days=window.days)

    def max(self, window: Window) -> Floats:
        return window.reduce(np.maximum, np.where(self.known, self.level, -np.inf))

    def mean(self, window: Window) -> Floats:
        value, *_ = self._moments(window)
        return np.asarray(self.level[window.stops - 1] + value)

    def std(self, window: Window) -> Floats:
        value, squared_value, *_ = self._moments(window)
        return np.asarray(np.sqrt(np.maximum(squared_value - value**2, 0)))

    def slope(self, window: Window) -> Floats:
        """Least-squares change a day."""
        value, _, time, squared_time, product = self._moments(window)
        spread = squared_time - time**2
        return np.asarray((product - time * value) / np.where(spread > 0, spread, 1))

    def _moments(self, window: Window) -> Floats:
        """Each window's means of value, value², time, time² and time x value.

        Both are measured from the window's last row, so that a large level costs no digits.
        """
        if window.days not in self._moments_by_days:
            last = window.stops - 1
            last_level = self.level[last]
            last_day = self.days.day[last]
            readings = np.zeros(len(last))
            totals = np.zeros((5, len(last)))
            for lag in range((window.stops - window.starts).max()):
                rows = np.maximum(last - lag, 0)
                counts = (last - lag >= window.starts) & self.known[rows]
                value = (self.level[rows] - last_level) * counts
                time = (self.days.day[rows] - last_day) * counts
                readings += counts
                for total, term in zip(totals, (value, value**2, time, time**2, time * value), strict=True):
                    total += term
            self._moments_by_days[window.days] = totals / np.maximum(readings, 1)
        return self._moments_by_days[window.days]
