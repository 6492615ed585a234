"""The failures before a period that has too few of its own to give a failure rate."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from ...features.labels import NEVER
from ..store.service import day_number, day_numbers, to_date
from .split import Period

ENOUGH_FAILURES = 100
"""They give the rate to within a tenth, and so the MTTDL of two parity drives to within a third."""
CHANCE = 0.001
"""Earlier days whose rate is less likely than this beside the period's, either way, tell of another fleet."""
MOST_UNRECORDED = 7
"""If the days before the first recorded failure should have had this many, nobody was recording yet."""


@dataclass(frozen=True)
class Earlier:
    """From `since` to the day before the period."""

    since: date
    failures: int
    service_days: int


def earlier_failures(drives: pl.DataFrame, period: Period, first_date: date) -> Earlier | None:
    """Go back a period's length at a time, until the failures are enough or their rate is clearly another."""
    failure_day = day_numbers(drives["failure_date"])
    oldest = day_number(first_date)
    first_day = day_numbers(drives["first_date"])
    # A drive that is read weekly was serving before its first reading.
    first_day = np.where(first_day < oldest + drives["interval_days"].to_numpy(), oldest, first_day)
    last_day = np.where(failure_day == NEVER, day_numbers(drives["last_date"]), failure_day)

    def counted(start: int, end: int) -> tuple[int, int]:
        days = np.minimum(last_day, end) - np.maximum(first_day, start) + 1
        return int(((failure_day >= start) & (failure_day <= end)).sum()), int(np.maximum(days, 0).sum())

    start = since = day_number(period.start)
    end = day_number(period.end)
    own_failures, own_days = counted(start, end)
    if not 0 < own_failures < ENOUGH_FAILURES:
        return None
    first_failure = int(failure_day.min())
    recorded, recorded_days = counted(first_failure, end)
    if recorded * counted(oldest, first_failure - 1)[1] > MOST_UNRECORDED * max(recorded_days, period.days):
        oldest = first_failure

    found = None
    while since > oldest and own_failures + (found.failures if found else 0) < ENOUGH_FAILURES:
        since = max(since - period.days, oldest)
        failures, days = counted(since, start - 1)
        if _differ(own_failures, own_days, failures, days):
            break
        found = Earlier(to_date(since), failures, days)
    return found


def _differ(failures: int, days: int, other_failures: int, other_days: int) -> bool:
    """At one rate, the failures would split between two stretches as their drive-days do."""
    from scipy.special import bdtr  # SciPy is slow to load, and `predict` needs none of it.

    total = failures + other_failures
    share = days / (days + other_days)
    return bool(min(bdtr(failures, total, share), bdtr(other_failures, total, 1 - share)) < CHANCE)
