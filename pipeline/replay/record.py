"""What a replay keeps of one period: enough to judge any threshold without the data or the models."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from datetime import date, timedelta
from functools import cached_property

import numpy as np
import polars as pl

from ...features.drive_days import Integers
from ...reliability.durability import DAYS_PER_YEAR
from ..imputation.donors import ImputedFrom
from ..store.service import LEAST_SERVICE_DAYS, day_number, day_numbers, is_overdue, service_days
from .earlier_failures import Earlier
from .outcomes import Outcomes
from .split import Period


@dataclass(frozen=True)
class Fleet:
    """The fleet during a period. `drives` and `capacity_bytes` are as of its end.

    `earlier` helps to give the failure rate, if the period has too few failures.
    """

    drives: int
    failures: int
    service_days: int
    capacity_bytes: float | None
    earlier: Earlier | None = None
    sector_error_episodes: int | None = None

    @property
    def drive_years(self) -> float:
        return self.service_days / DAYS_PER_YEAR

    @property
    def failure_rate(self) -> float:
        """The period's own failures a drive-year."""
        return self.failures / self.drive_years

    def with_earlier(self) -> tuple[int, float]:
        """The failures and the drive-years of the period and of `earlier` together."""
        failures = self.failures + (self.earlier.failures if self.earlier else 0)
        days = self.service_days + (self.earlier.service_days if self.earlier else 0)
        return failures, days / DAYS_PER_YEAR


@dataclass(frozen=True)
class Tables:
    """Score columns are named `peak.CANDIDATE`, `first.CANDIDATE`, `last.CANDIDATE` and `score.CANDIDATE`.

    healthy      a row a healthy drive: drive_id, model, days, service_days, in_service, peak.*, first.*, last.*
    failed       a row a drive that failed after the first day: drive_id, model, failure_date; and
                 power_on_hours, in the period that a run reports
    failed_days  those drives' readings before the failure, and those of drives that left alarming:
                 drive_id, date, has_errors, score.*
    blocks       healthy days by the peak score of their block of one horizon: candidate, score, days
    day_bins     days with a known outcome, by rounded score: candidate, score, days, failing_days
    reporting    how many drives of each model report each attribute: model, attribute, drives, of_drives
    drives       a row a drive of the period: drive_id, model, first_date, capacity_bytes, last_date (its last
                 day of service in the period), failed (on that day), remains (in service at the end),
                 left_alarming
    highs        each reading that tops its drive's earlier ones in the period, so the first alarm at any
                 threshold: candidate, drive_id, date, score, on_arrival (the drive's first reading in the
                 period). None in runs of format 1.
    sector_errors  the start of each episode of unreadable sectors: drive_id, date. None if no drive reports them,
                 and in runs before format 3.
    """

    healthy: pl.DataFrame
    failed: pl.DataFrame
    failed_days: pl.DataFrame
    blocks: pl.DataFrame
    day_bins: pl.DataFrame
    reporting: pl.DataFrame
    drives: pl.DataFrame
    highs: pl.DataFrame | None
    sector_errors: pl.DataFrame | None = None


TABLE_NAMES = tuple(field.name for field in fields(Tables))
_BY_DRIVE = ("healthy", "failed", "drives")
_SCORE_COLUMNS = ("healthy", "failed_days")
_SCORE_ROWS = ("blocks", "day_bins", "highs")
CandidateTables = list[dict[str, pl.DataFrame]]
"""One candidate's columns or rows of each table: in a replay, and then in each of its imputations."""


@dataclass(frozen=True)
class Pulls:
    """What the operator did in a period, and the failures that still came.

    `since` is the period's first day of acting, and `unannounced_since` counts from it. `prevented` has, for each
    imputation, the failures in the period of drives that had been pulled by then.
    """

    pulled: int
    unannounced: int
    since: date
    unannounced_since: int
    prevented: tuple[int, ...] = ()
    imputed_from: ImputedFrom | None = None


@dataclass(frozen=True)
class Replay:
    """One period's scores. `tables` has any pulled drives continued in one way; each of `imputations`, in another."""

    period: Period
    horizon_days: int
    fleet: Fleet
    tables: Tables
    pulls: Pulls | None = None
    imputations: tuple["Replay", ...] = ()
    act_every_days: int = 1

    def scores_of(self, candidate: str) -> CandidateTables:
        return [
            {name: getattr(each.tables, name).select(rf"^\w+\.{candidate}$") for name in _SCORE_COLUMNS}
            | {name: getattr(each.tables, name).filter(candidate=candidate) for name in _SCORE_ROWS}
            for each in (self, *self.imputations)
        ]

    def without_scores(self) -> "Replay":
        tables = {name: getattr(self.tables, name).drop(r"^\w+\..+$") for name in _SCORE_COLUMNS}
        tables |= {name: getattr(self.tables, name).clear() for name in _SCORE_ROWS}
        others = tuple(other.without_scores() for other in self.imputations)
        return replace(self, tables=replace(self.tables, **tables), imputations=others)

    def with_scores(self, candidates: Sequence[CandidateTables]) -> "Replay":
        """A replay `without_scores`, with these candidates' put in."""
        tables = {
            name: getattr(self.tables, name).hstack([c for own in candidates for c in own[0][name]])
            for name in _SCORE_COLUMNS
        }
        tables |= {name: pl.concat(own[0][name] for own in candidates).rechunk() for name in _SCORE_ROWS}
        others = tuple(
            other.with_scores([own[number:] for own in candidates])
            for number, other in enumerate(self.imputations, 1)
        )
        return replace(self, tables=replace(self.tables, **tables), imputations=others)

    def acting_every(self, days: int) -> "Replay":
        """The replay for an operator who acts on the period's first day, and then at this interval."""
        if days == self.act_every_days:
            return self
        others = tuple(other.acting_every(days) for other in self.imputations)
        return replace(self, act_every_days=days, imputations=others)

    def wait_days(self, alarm_dates: pl.Series) -> Integers:
        """From each of these days to the next on which alarms are acted on."""
        return np.asarray((day_number(self.period.start) - day_numbers(alarm_dates)) % self.act_every_days)

    def failed_drives(self, lead_days: int) -> pl.DataFrame:
        """The drives that failed late enough for a warning inside the period to come in time."""
        first_day = self.period.start + timedelta(lead_days)
        return self.tables.failed.filter(pl.col("failure_date") >= first_day)

    @property
    def left_alarming(self) -> int | None:
        """How many drives left with rising errors and no failure. A run of format 1 does not know."""
        return None if self.tables.highs is None else int(self.tables.drives["left_alarming"].sum())

    def highest_score(self, candidate: str) -> float:
        scores = [self.tables.healthy[f"peak.{candidate}"], self.tables.failed_days[f"score.{candidate}"]]
        if self.tables.highs is not None:
            scores.append(self.tables.highs.filter(candidate=candidate)["score"])
        return max(float(each.to_numpy().max(initial=-np.inf)) for each in scores)

    def has_both_classes(self, lead_days: int) -> bool:
        return not (self.failed_drives(lead_days).is_empty() or self.tables.healthy.is_empty())

    def of_models(self, models: Sequence[str]) -> "Replay":
        """The replay of only these drive models. The tables that name no drive stay the whole fleet's."""
        own = {name: getattr(self.tables, name).filter(pl.col("model").is_in(models)) for name in _BY_DRIVE}
        fleet = measure_fleet(own["drives"], self.period, self.fleet.capacity_bytes)
        others = tuple(other.of_models(models) for other in self.imputations)
        return replace(self, fleet=fleet, tables=replace(self.tables, **own), imputations=others)

    def with_leavers_failed(self, lead_days: int) -> "Replay":
        """The replay as if each drive that left alarming had been pulled just in time."""
        tables = self.tables
        failure = pl.col("last_date") + timedelta(lead_days)
        fails = pl.col("left_alarming") & ~pl.col("failed") & (failure <= self.period.end)
        leavers = tables.drives.filter(fails).select("drive_id", "model", failure_date=failure)
        drives = tables.drives.with_columns(
            last_date=pl.when(fails).then(failure).otherwise("last_date"), failed=pl.col("failed") | fails
        )
        changed = replace(
            tables,
            drives=drives,
            failed=pl.concat([tables.failed, leavers], how="diagonal").sort("drive_id"),
            healthy=tables.healthy.join(leavers, on="drive_id", how="anti", maintain_order="left"),
        )
        fleet = measure_fleet(drives, self.period, self.fleet.capacity_bytes)
        fleet = replace(
            self.fleet, drives=fleet.drives, failures=fleet.failures, service_days=fleet.service_days
        )
        others = tuple(other.with_leavers_failed(lead_days) for other in self.imputations)
        return replace(self, tables=changed, fleet=fleet, imputations=others)

    def outcomes(self, candidate: str, lead_days: int) -> Outcomes:
        if (candidate, lead_days) not in self._outcomes:
            self._outcomes[candidate, lead_days] = self._find_outcomes(candidate, lead_days)
        return self._outcomes[candidate, lead_days]

    @cached_property
    def _outcomes(self) -> dict[tuple[str, int], Outcomes]:
        return {}

    def _find_outcomes(self, candidate: str, lead_days: int) -> Outcomes:
        healthy = self.tables.healthy
        peak, first, in_service = (
            healthy[name].to_numpy() for name in (f"peak.{candidate}", f"first.{candidate}", "in_service")
        )
        blocks = self.tables.blocks.filter(candidate=candidate)
        readings, ahead = self._readings(f"score.{candidate}", lead_days)
        drive = readings["index"].to_numpy()
        score = readings[f"score.{candidate}"].to_numpy()
        lead = ahead - self.wait_days(readings["date"])
        timely = (lead >= lead_days) & (ahead <= self.horizon_days)
        early_peak = np.full(self.failed_drives(lead_days).height, -np.inf)
        np.maximum.at(early_peak, drive[ahead > self.horizon_days], score[ahead > self.horizon_days])
        return Outcomes(
            healthy_peak=peak,
            backlog_score=first[in_service],
            backlog_peak=peak[in_service],
            newcomer_score=first[~in_service],
            healthy_drive_days=int(healthy["days"].sum()),
            healthy_drive_years=float(healthy["service_days"].sum()) / DAYS_PER_YEAR,
            block_peak=blocks["score"].to_numpy(),
            block_days=blocks["days"].to_numpy().astype(np.float64),
            early_peak=early_peak,
            warning_drive=drive[timely].astype(np.int64),
            warning_score=score[timely],
            warning_lead_days=lead[timely].astype(np.float64),
        )

    def silent_failures(self, lead_days: int) -> int | None:
        """Failed drives with no error counter above zero on any day when a warning would have counted.

        None if the replay saw no attribute.
        """
        errors = self.showed_errors(lead_days)
        return None if errors is None else len(errors) - int(errors.sum())

    def showed_errors(self, lead_days: int) -> pl.Series | None:
        """For each of `failed_drives`, whether an error counter was above zero when a warning would have counted.

        Null for a drive with no reading on those days. None if the replay saw no attribute.
        """
        if self.tables.reporting.is_empty():
            return None
        readings, ahead = self._readings("has_errors", lead_days)
        timely = readings.filter((ahead >= lead_days) & (ahead <= self.horizon_days))
        seen = timely.group_by("drive_id").agg(pl.col("has_errors").any())
        failed = self.failed_drives(lead_days)
        return failed.join(seen, on="drive_id", how="left", maintain_order="left")["has_errors"]

    def _readings(self, column: str, lead_days: int) -> tuple[pl.DataFrame, Integers]:
        """A column of the failed drives' readings by drive and date, and how many days before the failure each came."""
        failed = self.failed_drives(lead_days).select("drive_id", "failure_date").with_row_index()
        days = self.tables.failed_days.select("drive_id", "date", column)
        readings = days.join(failed, on="drive_id").sort("index", "date")
        return readings, day_numbers(readings["failure_date"]) - day_numbers(readings["date"])


def drives_in(drives: pl.DataFrame, period: Period) -> pl.DataFrame:
    """`Tables.drives`, from a store's drives with each one's `last_read` in the period."""
    failed = pl.col("failure_date").is_between(period.start, period.end).fill_null(False)
    drives = drives.filter(failed | pl.col("last_read").is_not_null()).sort("drive_id")
    days_silent = day_number(period.end) - day_numbers(drives["last_read"])
    is_late = pl.Series(is_overdue(days_silent, drives["interval_days"]))
    return drives.select(
        "drive_id",
        "model",
        "first_date",
        "capacity_bytes",
        # A drive that is read weekly still serves between its readings.
        last_date=pl.when(failed).then("failure_date").when(is_late).then("last_read").otherwise(period.end),
        failed=failed,
        remains=~failed & pl.Series(days_silent <= service_days(drives["interval_days"])),
        left_alarming=pl.col("left_alarming") & pl.col("last_date").is_between(period.start, period.end),
    )


def days_served(period: Period) -> pl.Expr:
    """The days that each of `Tables.drives` served in the period."""
    return ((pl.col("last_date") - pl.max_horizontal("first_date", period.start)).dt.total_days() + 1).clip(0)


def measure_fleet(drives: pl.DataFrame, period: Period, capacity_bytes: float | None) -> Fleet:
    totals = drives.select(pl.sum("remains", "failed"), days=days_served(period).sum()).row(0)
    return Fleet(totals[0], totals[1], totals[2], capacity_bytes)


def from_first_format(tables: dict[str, pl.DataFrame], period: Period, horizon_days: int) -> Tables:
    """The tables of a run of format 1. It kept no `highs`, nor `drives`, which follows closely from its counts."""
    counted = pl.duration(days=pl.col("service_days") - 1 + horizon_days)
    first = pl.when("in_service").then(period.start).otherwise(period.end - counted)
    healthy = tables["healthy"].select(
        "drive_id", "model", first_date=first, last_date=first + counted, failed=False
    )
    failed = tables["failed"].select(
        "drive_id", "model", first_date=period.start, last_date="failure_date", failed=True
    )
    is_recent = pl.col("last_date") >= period.end - timedelta(LEAST_SERVICE_DAYS)
    drives = pl.concat([healthy, failed]).with_columns(
        capacity_bytes=pl.lit(None, pl.Int64), remains=~pl.col("failed") & is_recent, left_alarming=False
    )
    return Tables(**tables, drives=drives.sort("drive_id"), highs=None)
