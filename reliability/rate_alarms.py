"""Alarms for batches that fail far faster than their peers, or than their own past.

Each week, each batch's last 90 days are compared with the other batches' same days, and with its own year
before them. Given the failures on both sides, the batch's share of them is binomial, which gives an exact
test of "at most `ratio` times as fast". The yearly allowance of false alarms is divided among all the tests
of a year (Bonferroni), so it holds for the whole fleet however much the windows overlap.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import betainc

from .checks import Flags, Floats, Integers, in_range, open_fraction
from .durability import DAYS_PER_YEAR

WINDOW_DAYS = 90
PAST_DAYS = 365
CHECK_EVERY_DAYS = 7


@dataclass(frozen=True)
class Tally:
    """Failures and drive-days, by batch (rows) and by day or check (columns)."""

    failures: Floats
    drive_days: Floats

    def between(self, starts: Integers, ends: Integers) -> "Tally":
        """The sums over the days from each start up to, but not including, its end."""
        totals = (
            np.pad(daily.cumsum(axis=1), ((0, 0), (1, 0))) for daily in (self.failures, self.drive_days)
        )
        return Tally(*(total[:, np.maximum(ends, 0)] - total[:, np.maximum(starts, 0)] for total in totals))


@dataclass(frozen=True)
class Comparison:
    reference: Tally
    p_value: Floats
    alarm: Flags


@dataclass(frozen=True)
class RateChecks:
    """What each check, at the end of these `days` (counted from 0), saw and decided."""

    days: Integers
    window: Tally
    comparisons: dict[str, Comparison]


def excess_p_value(window: Tally, reference: Tally, *, ratio: float) -> Floats:
    """The chance of so many of the failures or more, were the rate `ratio` times the reference's."""
    testable = (window.failures > 0) & (reference.drive_days > 0)
    with np.errstate(invalid="ignore"):
        share = ratio * window.drive_days / (ratio * window.drive_days + reference.drive_days)
    return np.where(testable, betainc(window.failures, reference.failures + 1, share), 1.0)


def check_rates(daily: Tally, *, ratio: float, false_alarms_per_year: float) -> RateChecks:
    """Run every weekly check. No check depends on a later day."""
    in_range("ratio", ratio, 1, 1e6)
    open_fraction("false_alarms_per_year", false_alarms_per_year)
    ends = np.arange(CHECK_EVERY_DAYS, daily.failures.shape[1] + 1, CHECK_EVERY_DAYS)
    starts = ends - WINDOW_DAYS
    window = daily.between(starts, ends)
    references = {
        "peers": Tally(*(each.sum(axis=0) - each for each in (window.failures, window.drive_days))),
        "past": daily.between(starts - PAST_DAYS, starts),
    }
    batches_in_service = np.maximum((window.drive_days > 0).sum(axis=0), 1)
    tests_per_year = len(references) * batches_in_service * DAYS_PER_YEAR / CHECK_EVERY_DAYS
    comparisons = {}
    for name, reference in references.items():
        p_value = excess_p_value(window, reference, ratio=ratio)
        comparisons[name] = Comparison(reference, p_value, p_value <= false_alarms_per_year / tests_per_year)
    return RateChecks(ends - 1, window, comparisons)
