"""Readings that a collector repeats after it has stopped reading the drive."""

import numpy as np

from ...features.drive_days import DriveDays, Integers
from ..reading.terms.columns import HOURS, TEMPERATURE

FROZEN_DAYS = 3
"""A drive that mostly sleeps can take a day or two to add an hour."""
PULSE_COLUMNS = (HOURS, TEMPERATURE, "nvme_data_units_written")
"""Some drives stop counting hours, or count only busy ones. Something else here then moves."""


def days_frozen(days: DriveDays, rows: Integers) -> Integers:
    """For each row, the days for which its power-on time has stood still; 0 if fewer than FROZEN_DAYS."""
    if HOURS not in days.frame.columns:
        return np.zeros(len(rows), dtype=np.int64)
    moved = np.array((days.frame[HOURS].fill_null(0) == 0).to_numpy())
    moved[days.drive_starts] = True
    for name in set(PULSE_COLUMNS) & set(days.frame.columns):
        moved |= days.frame[name].ne_missing(days.frame[name].shift()).to_numpy()
    still = np.zeros(len(rows), dtype=np.int64)
    if len(repeats := np.flatnonzero(~moved[rows])):
        changes = np.flatnonzero(moved)
        since = changes[changes.searchsorted(rows[repeats]) - 1]
        still[repeats] = days.day[rows[repeats]] - days.day[since]
    return np.where(still >= FROZEN_DAYS, still, 0)
