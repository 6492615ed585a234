"""Which days precede a failure, which do not, and which cannot be told."""

from dataclasses import dataclass

import numpy as np

from .drive_days import DriveDays, Flags, Integers

NEVER = 1 << 22
"""The failure day of a drive that has not failed."""


@dataclass(frozen=True)
class Labels:
    """Each row's label. One that is neither `failing` nor `sound` is censored, or too near the failure to act on."""

    failing: Flags
    sound: Flags
    days_to_failure: Integers


def label_days(
    days: DriveDays, failure_day: Integers, *, horizon_days: int, lead_days: int, last_known_day: int
) -> Labels:
    """Label rows dated up to `last_known_day` from what was known on that day.

    `failure_day` has an entry for each drive number. A drive that leaves without failing is censored:
    nobody knows whether its last `horizon_days` would have ended in a failure.
    """
    starts, stops = days.drive_starts, days.drive_stops
    failure = failure_day[days.drive[starts]]
    has_failed = failure <= last_known_day
    last_sound = np.where(has_failed, failure - 1, days.day[stops - 1]) - horizon_days
    remaining = np.repeat(np.where(has_failed, failure, NEVER), stops - starts) - days.day
    return Labels(
        failing=(remaining >= lead_days) & (remaining <= horizon_days),
        sound=days.day <= np.repeat(last_sound, stops - starts),
        days_to_failure=remaining,
    )
