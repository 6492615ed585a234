"""What happens to an operator who pulls each drive on its first alarm."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import polars as pl

from ...features.drive_days import DRIVE_STRIDE, Flags, Integers
from ...features.labels import NEVER
from ...features.windows import Floats
from ...reliability.durability import DAYS_PER_YEAR
from ..store.service import day_number, day_numbers
from .outcomes import tops_earlier
from .record import Replay
from .roc import Ranked
from .split import Period


@dataclass(frozen=True)
class FirstAlarms:
    """By drive and day, the readings that are their drive's first alarm at some threshold.

    `day` is when the alarm is acted on. `is_backlog` marks the first reading of a drive that was in service when
    the watching began.
    """

    drive: Integers
    day: Integers
    score: Floats
    is_backlog: Flags

    def total(self, values: Floats | Flags | Integers, thresholds: Floats) -> Floats:
        """At each threshold, the sum of the value that each drive's first alarm has."""
        values = values.astype(np.float64)
        following = np.where(np.diff(self.drive, append=-1) == 0, np.roll(values, -1), 0)
        return np.maximum(self._ranked.weight_reaching(thresholds, values - following), 0)

    @cached_property
    def _ranked(self) -> Ranked:
        return Ranked(self.score)

    def days(self, threshold: float, drives: int) -> Integers:
        """Each drive's first alarm day, or `NEVER`."""
        first = np.full(drives, NEVER)
        alarms = self.score >= threshold
        np.minimum.at(first, self.drive[alarms], self.day[alarms])
        return first


@dataclass(frozen=True)
class Span:
    """Replays in order of time, seen as one history. Arrays have an entry for each of `drives`."""

    replays: Sequence[Replay]
    _first_alarms: dict[tuple[str, Period, int], FirstAlarms] = field(default_factory=dict, init=False)

    @classmethod
    def until(cls, replays: Mapping[str, Replay], last: str) -> "Span":
        """The named replay, and those before it."""
        return cls([*replays.values()][: [*replays].index(last) + 1])

    def acting_every(self, days: int) -> "Span":
        if all(replay.act_every_days == days for replay in self.replays):
            return self
        return Span([replay.acting_every(days) for replay in self.replays])

    def imputations(self) -> list["Span"]:
        """This span, and one for each other way in which pulled drives were continued."""
        count = max(len(replay.imputations) for replay in self.replays)
        by_replay = (replay.imputations or (replay,) * count for replay in self.replays)
        return [self, *(Span(replays) for replays in zip(*by_replay, strict=True))]

    @property
    def latest(self) -> Replay:
        return self.replays[-1]

    @property
    def period(self) -> Period:
        return Period(self.replays[0].period.start, self.replays[-1].period.end)

    @property
    def knows_alarms(self) -> bool:
        return all(replay.tables.highs is not None for replay in self.replays)

    @cached_property
    def drives(self) -> pl.DataFrame:
        every = pl.concat(replay.tables.drives for replay in self.replays)
        if len(self.replays) > 1:
            every = every.unique("drive_id", keep="last", maintain_order=True)
        return every.with_row_index("drive")

    @cached_property
    def first_day(self) -> Integers:
        return day_numbers(self.drives["first_date"])

    @cached_property
    def last_day(self) -> Integers:
        return day_numbers(self.drives["last_date"])

    @cached_property
    def failure_day(self) -> Integers:
        return np.where(self.drives["failed"], self.last_day, NEVER)

    def days_served(self, start: int, end: int) -> Integers:
        days = np.minimum(self.last_day, end) - np.maximum(self.first_day, start) + 1
        return np.asarray(np.maximum(days, 0))

    def drive_years(self, start: int, end: int) -> float:
        return float(self.days_served(start, end).sum()) / DAYS_PER_YEAR

    def first_alarms(self, candidate: str, within: Sequence[Replay]) -> FirstAlarms:
        """The first alarms for someone who watches only during these of the replays."""
        key = (candidate, within[0].period, len(within))
        if key not in self._first_alarms:
            self._first_alarms[key] = self._find_first_alarms(candidate, within)
        return self._first_alarms[key]

    def _find_first_alarms(self, candidate: str, within: Sequence[Replay]) -> FirstAlarms:
        highs = pl.concat(self._highs[replay.period] for replay in within).filter(candidate=candidate)
        drive, date, day, score, on_arrival = (
            highs[name].to_numpy() for name in ("drive", "date", "day", "score", "on_arrival")
        )
        rows = np.argsort(drive * DRIVE_STRIDE + date, kind="stable")
        rows = rows[tops_earlier(drive[rows], score[rows])]
        # A drive that fails while it waits is never pulled.
        rows = rows[day[rows] < self.failure_day[drive[rows]]]
        first = within[0].period
        was_there = (self.first_day[drive] <= day_number(first.start)) & (date <= day_number(first.end))
        return FirstAlarms(drive[rows], day[rows], score[rows], (was_there & on_arrival)[rows])

    @cached_property
    def _highs(self) -> dict[Period, pl.DataFrame]:
        """Each replay's `highs`, with the `drive`'s number, and the `date` and the `day` of acting as numbers."""
        numbers = self.drives.select("drive_id", pl.col("drive").cast(pl.Int64))
        found = {}
        for replay in self.replays:
            assert replay.tables.highs is not None
            highs = replay.tables.highs.join(numbers, on="drive_id").drop("drive_id")
            date = day_numbers(highs["date"])
            found[replay.period] = highs.with_columns(date=date, day=date + replay.wait_days(highs["date"]))
        return found

    def followed_at(self, candidate: str, thresholds: Floats, lead_days: int) -> pl.Series:
        """For each threshold, the `consequences` of following it through the last period."""
        alarms = self.first_alarms(candidate, [self.latest])
        failure_day = self.failure_day[alarms.drive]
        saves = (failure_day != NEVER) & (failure_day >= alarms.day + lead_days)
        pulled = np.rint(alarms.total(np.ones(len(saves)), thresholds)).astype(np.int64)
        prevented = np.rint(alarms.total(saves, thresholds)).astype(np.int64)
        failures = np.full(len(thresholds), self.latest.failed_drives(lead_days).height)
        counts = {"failures": failures, "pulled": pulled, "prevented": prevented, "extra": pulled - prevented}
        return pl.DataFrame(counts).to_struct()

    def sector_errors_removed(self, candidate: str, thresholds: Floats) -> Floats | None:
        """For each threshold, the last period's episodes that came after their drive was pulled."""
        if (episodes := self.latest.tables.sector_errors) is None:
            return None
        episodes = episodes.join(self.drives.select("drive_id", "drive"), on="drive_id")
        keys = np.sort(
            episodes["drive"].to_numpy().astype(np.int64) * DRIVE_STRIDE + day_numbers(episodes["date"])
        )
        alarms = self.first_alarms(candidate, [self.latest])
        until_pulled = keys.searchsorted(alarms.drive * DRIVE_STRIDE + alarms.day, side="right")
        later = keys.searchsorted((alarms.drive + 1) * DRIVE_STRIDE) - until_pulled
        return np.rint(alarms.total(later, thresholds))

    def consequences(self, alarm_day: Integers, period: Period, lead_days: int) -> dict[str, int]:
        """The fields of `Followed`, given the day on which each drive is pulled. One pulled earlier is gone."""
        start, end = day_number(period.start), day_number(period.end)
        is_there = alarm_day >= start
        fails = self.failure_day <= end
        pulled = is_there & (alarm_day <= end)
        prevented = pulled & fails & (self.failure_day >= alarm_day + lead_days)
        return {
            "failures": int((is_there & fails & (self.failure_day >= start + lead_days)).sum()),
            "pulled": int(pulled.sum()),
            "prevented": int(prevented.sum()),
            "extra": int((pulled & ~prevented).sum()),
        }
