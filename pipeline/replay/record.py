"""What a replay keeps of one period: enough to judge any threshold without the data or the models."""

from dataclasses import dataclass, fields
from datetime import timedelta

import numpy as np
import polars as pl

from ...features.drive_days import Integers
from ...reliability.durability import DAYS_PER_YEAR
from ..candidates.history import day_number, day_numbers
from .outcomes import Outcomes
from .split import Period


@dataclass(frozen=True)
class Fleet:
    """The fleet during a period. `drives` and `capacity_bytes` are as of its end."""

    drives: int
    failures: int
    service_days: int
    capacity_bytes: float | None


@dataclass(frozen=True)
class Tables:
    """Score columns are named `peak.CANDIDATE`, `first.CANDIDATE` and `score.CANDIDATE`.

    healthy      a row a healthy drive: drive_id, model, days, service_days, in_service, peak.*, first.*
    failed       a row a drive that failed after the first day: drive_id, model, failure_date
    failed_days  those drives' readings before the failure: drive_id, date, has_errors, score.*
    blocks       healthy days by the peak score of their block of one horizon: candidate, score, days
    day_bins     days with a known outcome, by rounded score: candidate, score, days, failing_days
    reporting    how many drives of each model report each attribute: model, attribute, drives, of_drives
    """

    healthy: pl.DataFrame
    failed: pl.DataFrame
    failed_days: pl.DataFrame
    blocks: pl.DataFrame
    day_bins: pl.DataFrame
    reporting: pl.DataFrame


TABLE_NAMES = tuple(field.name for field in fields(Tables))


@dataclass(frozen=True)
class Replay:
    period: Period
    horizon_days: int
    fleet: Fleet
    tables: Tables

    def failed_drives(self, lead_days: int) -> pl.DataFrame:
        """Those that failed late enough for a warning inside the period to come in time."""
        first_day = self.period.start + timedelta(lead_days)
        return self.tables.failed.filter(pl.col("failure_date") >= first_day)

    def has_both_classes(self, lead_days: int) -> bool:
        return not (self.failed_drives(lead_days).is_empty() or self.tables.healthy.is_empty())

    def outcomes(self, candidate: str, lead_days: int) -> Outcomes:
        healthy, blocks = self.tables.healthy, self.tables.blocks.filter(candidate=candidate)
        readings, ahead = self._readings(lead_days)
        drive, score = readings["index"].to_numpy(), readings[f"score.{candidate}"].to_numpy()
        timely = (ahead >= lead_days) & (ahead <= self.horizon_days)
        early_peak = np.full(self.failed_drives(lead_days).height, -np.inf)
        np.maximum.at(early_peak, drive[ahead > self.horizon_days], score[ahead > self.horizon_days])
        return Outcomes(
            healthy_peak=healthy[f"peak.{candidate}"].to_numpy(),
            backlog_score=healthy.filter("in_service")[f"first.{candidate}"].to_numpy(),
            backlog_peak=healthy.filter("in_service")[f"peak.{candidate}"].to_numpy(),
            healthy_drive_days=int(healthy["days"].sum()),
            healthy_drive_years=float(healthy["service_days"].sum()) / DAYS_PER_YEAR,
            block_peak=blocks["score"].to_numpy(),
            block_days=blocks["days"].to_numpy().astype(np.float64),
            early_peak=early_peak,
            warning_drive=drive[timely].astype(np.int64),
            warning_score=score[timely],
            warning_lead_days=ahead[timely].astype(np.float64),
        )

    def silent_failures(self, lead_days: int) -> int | None:
        """Failed drives with no error counter above zero on any day when a warning would have counted.

        None if the replay saw no attribute.
        """
        if self.tables.reporting.is_empty():
            return None
        readings, ahead = self._readings(lead_days)
        timely = readings.filter((ahead >= lead_days) & (ahead <= self.horizon_days))
        return self.failed_drives(lead_days).height - timely.filter("has_errors")["index"].n_unique()

    def _readings(self, lead_days: int) -> tuple[pl.DataFrame, Integers]:
        """The failed drives' readings by drive and date, and how many days before the failure each came."""
        failed = self.failed_drives(lead_days).with_row_index()
        readings = self.tables.failed_days.join(failed, on="drive_id").sort("index", "date")
        return readings, day_numbers(readings["failure_date"]) - day_numbers(readings["date"])


def measure_fleet(drives: pl.DataFrame, period: Period, horizon_days: int) -> Fleet:
    """`drives` has each drive's first_date, failure_date, capacity_bytes and last reading up to the end."""
    start, end = day_number(period.start), day_number(period.end)
    first, last, failure = (day_numbers(drives[name]) for name in ("first_date", "last_read", "failure_date"))
    fails = (failure >= start) & (failure <= end)
    served = np.where(fails, failure, last) - np.maximum(first, start) + 1
    remaining = drives.filter((failure > end) & (last > end - horizon_days))
    capacity = remaining["capacity_bytes"].drop_nulls().to_numpy()
    return Fleet(
        drives=remaining.height,
        failures=int(fails.sum()),
        service_days=int(np.maximum(served, 0).sum()),
        capacity_bytes=float(np.median(capacity)) if len(capacity) else None,
    )
