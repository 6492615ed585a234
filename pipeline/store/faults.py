"""Find the days on which the collector broke, or the list of failures stopped.

Drives go bad one at a time. So when a counter vanishes, appears or leaps on many of them in a day, and seldom does
on other days, the fault is in the data. A replay cannot show this: every model is as blind as the next.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from functools import partial

import numpy as np
import polars as pl

from ...features.attributes import Role, describe
from ...features.drive_days import DriveDays, Integers
from ..execution.context import Execution
from .service import day_number, to_date
from .shards import Shard
from .store import Store

SAMPLE_DRIVES = 10_000
"""Shards are random samples of the fleet, so a large one is read only this far."""
LEAP = 10
RISE = "rose from zero"
CHANGES = ("went to zero or missing", f"grew {LEAP} times or more", RISE)
RISE_TOGETHER = (Role.USAGE, Role.AGE, Role.INCIDENTS)
"""These leave zero on many sound drives at once, as when a new enclosure is first restarted."""
LEAST_SHARE = 0.25
LEAST_DRIVES = 4
TIMES_USUAL = 10
CHANCE = 1e-8
"""A day's share must be this many times that of the other days, and this unlikely at their rate."""
WEEK = 7
MOST_SHOWN = 3
TICKET_DAYS = 21
LEAST_MISSING_FAILURES = 10


@dataclass(frozen=True)
class DataFault:
    """`column` is an attribute, or `failure`. `date` is the first day that shows the fault."""

    column: str
    date: date
    message: str


def find_faults(
    store: Store, attributes: Sequence[str], start: date, end: date, execution: Execution
) -> tuple[DataFault, ...]:
    """The faults of these attributes, and of the failures, from `start` to `end`, in order of date."""
    shards = store.shards(columns=len(attributes))
    drives_before = np.cumsum([0, *(shard.drives.height for shard in shards[:-1])])
    sample = shards[: drives_before.searchsorted(SAMPLE_DRIVES)]
    work = partial(_count_changes, attributes=attributes, start=start, end=end)
    counts = np.sum(list(execution.map(work, sample, label="Checking the data", total=len(sample))), axis=0)
    faults = [
        DataFault(
            name,
            day,
            f"On {day}, {name} {change} on {share:.0%} of the drives where it could. That looks like a fault in "
            "the collector.",
        )
        for name, of_attribute in zip(attributes, counts, strict=True)
        for change, (changed, exposed) in zip(CHANGES, of_attribute, strict=True)
        if change != RISE or describe(name).role not in RISE_TOGETHER
        for day, share in _sudden_days(changed, exposed, start)
    ]
    faults += _missing_failures(store.drives(), start, end)
    return tuple(sorted(faults, key=lambda fault: fault.date))


def fault_messages(faults: Sequence[DataFault]) -> list[str]:
    """The first few in words, and how many more there are."""
    shown = [fault.message for fault in faults[:MOST_SHOWN]]
    more = len(faults) - MOST_SHOWN
    return [*shown, f"The data has {more} more such faults."] if more > 0 else shown


def _count_changes(shard: Shard, *, attributes: Sequence[str], start: date, end: date) -> Integers:
    """By attribute, change and day: the drives that changed so since their last reading, and those that could."""
    days = DriveDays(shard.read(attributes, start=start, end=end).days)
    day = days.day[1:] - day_number(start)
    is_same_drive = np.diff(days.drive) == 0
    length = (end - start).days + 1
    counts = np.zeros((len(attributes), len(CHANGES), 2, length), dtype=np.int64)
    for place, name in enumerate(attributes):
        values = days.column(name).cast(pl.Float32).abs().to_numpy()
        before, now = values[:-1], values[1:]
        was_set = is_same_drive & (before > 0)
        was_zero = is_same_drive & (before == 0)
        changes = ((was_set, ~(now > 0)), (was_set, now >= LEAP * before), (was_zero, now > 0))
        for kind, (could, did) in enumerate(changes):
            counts[place, kind] = [np.bincount(day[rows], minlength=length) for rows in (could & did, could)]
    return counts


def _sudden_days(changed: Integers, exposed: Integers, start: date) -> Iterator[tuple[date, float]]:
    """Each day with far more changes than usual, and its share. Days in a row are one fault."""
    from scipy.special import bdtrc

    share = changed / np.maximum(exposed, 1)
    usual = (_on_other_days(changed) + 1) / (_on_other_days(exposed) + 2)
    is_sudden = (changed >= LEAST_DRIVES) & (share >= np.maximum(LEAST_SHARE, TIMES_USUAL * usual))
    is_sudden &= bdtrc(changed - 1, exposed, usual) < CHANCE
    for day in np.flatnonzero(is_sudden & ~np.append(False, is_sudden[:-1])):
        yield to_date(day_number(start) + int(day)), float(share[day])


def _on_other_days(counts: Integers) -> Integers:
    """For each day, the total outside the week either side: drives read weekly take that long to show a fault."""
    nearby = np.convolve(counts, np.ones(2 * WEEK + 1, dtype=np.int64))[WEEK:-WEEK]
    return np.asarray(counts.sum() - nearby)


def _missing_failures(drives: pl.DataFrame, start: date, end: date) -> list[DataFault]:
    """Drives keep leaving, but none has been listed as failed for longer than chance or late tickets explain."""
    failures = drives.filter(pl.col("failure_date").is_between(start, end))["failure_date"].sort()
    if failures.is_empty():
        return []
    last: date = failures[-1]
    settled = to_date(day_number(end) - TICKET_DAYS)
    expected = (len(failures) - 1) * (settled - last).days / max((last - start).days, TICKET_DAYS)
    has_left = pl.col("failure_date").is_null() & pl.col("last_date").is_between(last, settled)
    left = drives.filter(has_left).height
    if min(expected, 2 * left) < LEAST_MISSING_FAILURES:
        return []
    message = (
        f"No drive is listed as failed after {last}, though {left:,} have left and about {expected:,.0f} failures "
        f"were to be expected by {settled}. The list of failures looks out of date."
    )
    return [DataFault("failure", last, message)]
