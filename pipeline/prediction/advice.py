"""What to do about each drive, given its alarm, its signs and whether the operator has chosen to keep it."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from ...features.attributes import describe
from ...features.drive_days import DriveDays, Flags, Integers, ranges
from ...features.labels import NEVER
from ..reading.terms.columns import NO_FAILED_TEST, SELF_TEST
from ..run_folder.models import DeployedModel
from ..store.service import LEAST_SERVICE_DAYS, day_numbers
from .assessment import NOT_JUDGED, alarms
from .latest import latest
from .trends import counted_errors
from .verdicts import says_failing

PULL, WATCH, UNKNOWN, OK = "pull", "watch", "unknown", "ok"
ADVICE = (PULL, WATCH, UNKNOWN, OK)


def advice(*, is_kept: Flags, has_signs: Flags) -> pl.Expr:
    """The advice for rows that have an `alarm` and a `status`."""
    alarm = pl.col("alarm")
    return (
        pl.when(alarm & pl.Series(~is_kept))
        .then(pl.lit(PULL))
        .when(alarm | pl.Series(has_signs))
        .then(pl.lit(WATCH))
        .when(pl.col("status").is_in(NOT_JUDGED))
        .then(pl.lit(UNKNOWN))
        .otherwise(pl.lit(OK))
    )


@dataclass(frozen=True)
class Kept:
    """What became of the drives that the operator saw and left in. Each field has an entry for each row."""

    holds: Flags
    """The drive was kept, and has got no worse since."""
    just_ended: Flags
    """This very reading is the first that is worse."""
    words: pl.Series


def find_kept(deployed: DeployedModel, days: DriveDays, rows: Integers, kept_dates: pl.Series) -> Kept:
    """Compare each row with its drive's reading on the day that it was kept, which is null if it never was."""
    holds, just_ended = np.zeros((2, len(rows)), dtype=np.bool_)
    words = pl.repeat(None, len(rows), dtype=pl.String, eager=True)
    kept_days = day_numbers(kept_dates)
    if not len(kept := np.flatnonzero(kept_days != NEVER)):
        return Kept(holds, just_ended, words)
    now = rows[kept]
    on_the_day = days.key[now] - days.day[now] + np.minimum(kept_days[kept], days.day[now])
    seen = np.maximum(days.key.searchsorted(on_the_day, "right") - 1, days.drive_starts[days.drive[now]])
    first_worse, causes = _first_worse(deployed, days, seen, now)
    holds[kept] = first_worse > now
    just_ended[kept] = first_worse == now
    said = [
        f"worse since it was kept on {day}: {cause}" if cause else f"kept on {day}, and no worse since"
        for day, cause in zip(kept_dates.gather(kept), causes, strict=True)
    ]
    return Kept(holds, just_ended, words.scatter(kept, said))


def _first_worse(
    deployed: DeployedModel, days: DriveDays, seen: Integers, now: Integers
) -> tuple[Integers, list[str | None]]:
    """For each pair of rows, the first one after `seen` that is worse, and why. Past `now` if there is none."""
    bases, pair = np.unique(seen, return_inverse=True)
    stops = np.zeros_like(bases)
    np.maximum.at(stops, pair, now + 1)
    later = ranges(bases, stops)
    base = np.repeat(np.arange(len(bases)), stops - bases)
    first = np.full(len(bases), len(days))
    causes: list[str | None] = [None] * len(bases)
    for cause, is_worse in _worsenings(deployed, days, bases, later, base).items():
        worse, place = np.unique(base[is_worse], return_index=True)
        for number, row in zip(worse, later[is_worse][place], strict=True):
            if row < first[number]:
                first[number] = row
                causes[number] = cause
    return first[pair], [causes[at] if first[at] <= row else None for at, row in zip(pair, now, strict=True)]


def _worsenings(
    deployed: DeployedModel, days: DriveDays, bases: Integers, later: Integers, base: Integers
) -> dict[str, Flags]:
    """Each way of getting worse, and whether each `later` row shows it against its `base` among `bases`."""

    def failed_test(rows: Integers) -> Flags:
        return (latest(days, SELF_TEST, rows, within_days=None) != NO_FAILED_TEST).fill_null(False).to_numpy()

    def count(name: str, rows: Integers) -> Integers:
        return latest(days, name, rows, within_days=None).fill_null(0).to_numpy()

    # The list that the operator answered may have been some days old.
    week_starts = days.window_starts(bases, LEAST_SERVICE_DAYS + 1)
    scored = np.union1d(ranges(week_starts, bases + 1), later)
    alarming = scored[alarms(deployed, days, scored)]
    had_alarm = alarming.searchsorted(bases, "right") > alarming.searchsorted(week_starts)
    return {
        "it now says that it is failing": says_failing(days, later) & ~says_failing(days, bases)[base],
        "a self-test has failed": failed_test(later) & ~failed_test(bases)[base],
        **{
            f"more {describe(name).label}": count(name, later) > count(name, bases)[base]
            for name in counted_errors(days.frame.columns)
        },
        "it had no alarm then": np.isin(later, alarming) & ~had_alarm[base],
    }
