"""The real data that the shipped model learns from, and the drives of 2023 that are kept from it."""

import hashlib
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

import polars as pl

from ...features.drive_days import DriveDays
from ..candidates.builtin_recipe import COUNTERS, SAMPLING, Fleet, Recent, sample_fleet
from ..candidates.history import History
from ..prediction.drive_kinds import drive_kinds
from ..store import Store

LOTS = 15
HELD_OUT = pl.col("lot") < 5
"""A third of the drives. Nothing is learnt from them, or tuned on them."""
DAYS_LEFT = (pl.col("failure_date") - pl.col("date")).dt.total_days()
IS_SOUND = DAYS_LEFT.is_null() | (SAMPLING.labels.horizon_days < DAYS_LEFT)


@dataclass(frozen=True)
class RecentDrives:
    """Hard disks' readings, each with its drive's `failure_date` and `lot`.

    `failed` has the last days of each drive that failed in a span. `sample` is one day of part of the same fleet.
    """

    failed: pl.DataFrame
    sample: pl.DataFrame

    @classmethod
    def read(cls, folder: Path) -> "RecentDrives":
        failed = pl.read_parquet(folder / "2023-last-30-days.parquet")
        failed = failed.with_columns(failure_date=pl.col("date").max().over("serial_number"))
        sample = pl.read_parquet(folder / "2023-one-day.parquet")
        return cls(_hard_disks(failed), _hard_disks(sample))

    def filter(self, *holds: pl.Expr) -> "RecentDrives":
        return RecentDrives(self.failed.filter(*holds), self.sample.filter(*holds))

    def to_learn_from(self, validated_on: Store) -> "RecentDrives":
        """All but the held-out drives, and those whose future would flatter the model in its validation."""
        is_validated = pl.col("serial_number").is_in(validated_on.drives()["serial_number"].implode())
        return self.filter(~HELD_OUT, ~is_validated)

    @property
    def serial_numbers(self) -> pl.Series:
        return pl.concat([self.failed["serial_number"], self.sample["serial_number"]]).unique()

    @property
    def last_date(self) -> date:
        last: date = self.failed.select(pl.col("date").max()).item()
        return last

    @property
    def sound_days(self) -> float:
        """The drive-days of the span that one sampled reading stands for, by the sample's share of the failures."""
        span: timedelta = self.last_date - self.sample["date"][0]
        sampled_failures = self.sample.filter(pl.col("failure_date") <= self.last_date).height
        return self.failed["serial_number"].n_unique() / sampled_failures * (span.days + 1)

    def readings(self) -> Recent:
        """The readings to train on, without the day of failure, which is too late for a warning."""
        return Recent(self.failed.filter(DAYS_LEFT >= 1), self.sample.filter(IS_SOUND), self.sound_days)


def fleets_of(old: Store, newer: Store, until: date) -> list[Fleet]:
    """All of the reconstructed fleet, and the newer one up to `until`, whose days are few but real."""
    return [
        Fleet(sample_fleet(old, old.last_date), level_weight=0.1, growth_weight=1),
        Fleet(sample_fleet(newer, until), level_weight=2, growth_weight=5),
    ]


def _hard_disks(readings: pl.DataFrame) -> pl.DataFrame:
    readings = readings.sort("serial_number", "date").with_columns(drive=pl.col("serial_number").rle_id())
    drives = readings.unique("drive", maintain_order=True)
    # By the model and the common counters alone, so that both files are sifted alike.
    kinds = drive_kinds(History(drives, DriveDays(readings.select("drive", "date", *COUNTERS))))
    lots = pl.Series([_lot(serial) for serial in drives["serial_number"]])
    return readings.with_columns(lot=lots.gather(readings["drive"])).filter(
        kinds.gather(readings["drive"]) == "hdd"
    )


def _lot(serial_number: str) -> int:
    return int.from_bytes(hashlib.sha256(serial_number.encode()).digest()[:8]) % LOTS
