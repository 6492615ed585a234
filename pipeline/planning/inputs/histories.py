"""Each drive's life in a few numbers, read shard by shard: what every planning tool starts from."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property, partial
from pathlib import Path

import numpy as np
import polars as pl

from ....errors import DrivecastError
from ....features.labels import NEVER
from ....reliability.checks import Flags, Floats, Integers
from ....reliability.durability import HOURS_PER_DAY
from ....reliability.survival import Lives
from ...config.loading import ConfigSource, load_config, parse_day
from ...execution.workers import LocalWorkers
from ...reading.tables.drive_lists import some_of
from ...reading.terms.options import InputOptions
from ...store import Shard, Store
from ...store.service import Days, day_number, day_numbers, is_overdue, service_days, to_date
from .inventory import MAX_AGE_DAYS, Inventory

REALLOCATED_SECTORS = "smart_5_raw"
POWER_ON_HOURS = ("smart_9_raw", "nvme_power_on_hours", "scsi_power_on_hours")
OTHER_PROTOCOLS_COUNTERS = ("scsi_grown_defect_list", "nvme_media_errors")
"""What stands in for an ATA drive's sector counts on a SAS drive, and on an NVMe one."""
MOSTLY_FAILED = 0.9
# Summing up a row takes about as much memory as reading this many columns.
COLUMNS_OF_MEMORY = 12


@dataclass(frozen=True)
class Spells:
    """Runs of days on which a drive's counter stayed between two edges, sorted by drive and day."""

    drive: Integers
    level: Integers
    first_day: Days
    last_day: Days

    def of(self, rows: Integers) -> "Spells":
        kept = np.isin(self.drive, rows)
        return Spells(self.drive[kept], self.level[kept], self.first_day[kept], self.last_day[kept])


@dataclass(frozen=True)
class Histories:
    """The fleet as known at the end of `as_of_day`. The arrays and `drives` have one row a drive.

    `drives` has `serial_number`, `model`, `days` (with a reading), `count` (the counter's latest value)
    and the latest of any location columns asked for. A failed drive's `last_day` is its failure's, and
    another's is the last on which it is taken to have run, which may be between two readings. A drive that
    was pulled or failed after the last reading is already out of service, though its life counts up to then.
    """

    drives: pl.DataFrame
    first_day: Days
    last_day: Days
    last_service_day: Days
    lives: Lives
    spells: Spells
    as_of_day: int
    age_warnings: tuple[str, ...]
    pulled_day: Days
    """`NEVER` for a drive that was not pulled."""
    has_failed: Flags
    """As `lives.failed`, with the failures after `as_of_day`."""
    is_kept: Flags
    """It was kept, and its counter has not risen since."""

    @property
    def is_pulled(self) -> Flags:
        return np.asarray(self.pulled_day != NEVER)

    @property
    def as_of(self) -> date:
        return to_date(self.as_of_day)

    @property
    def sample_warnings(self) -> tuple[str, ...]:
        if self.lives.failures < MOSTLY_FAILED * len(self.first_day):
            return ()
        return (
            f"{self.lives.failures:,} of the {len(self.first_day):,} drives failed. If healthy drives were "
            "left out of the data, its rates and lifetimes mean nothing.",
        )

    def in_service(self, day: int | None = None) -> Flags:
        day = self.as_of_day if day is None else day
        return (self.first_day <= day) & (day <= self.last_service_day)

    def fails_within(self, after_day: int, days: int) -> Flags:
        return self.lives.failed & (self.last_day > after_day) & (self.last_day <= after_day + days)

    def age_days(self, rows: Integers, day: Days | int) -> Floats:
        """Power-on age at the end of a day, drawn straight between a drive's first and last readings."""
        entry, exit_ = self.lives.entry_days[rows], self.lives.exit_days[rows]
        share = (day + 1 - self.first_day[rows]) / (self.last_day[rows] + 1 - self.first_day[rows])
        return np.asarray(entry + (exit_ - entry) * share)

    def lives_between(self, rows: Integers, first_day: Days | int, last_day: Days | int) -> Lives:
        """The parts of these drives' lives between two days, both included; empty parts are dropped."""
        first, last = np.maximum(self.first_day[rows], first_day), np.minimum(self.last_day[rows], last_day)
        seen = first <= last
        rows = rows[seen]
        first, last = first[seen], last[seen]
        failed = self.lives.failed[rows] & (last == self.last_day[rows])
        return Lives(self.age_days(rows, first - 1), self.age_days(rows, last), failed)

    def rows_of(self, earlier: "Histories") -> Integers:
        """Where each drive of an earlier reading of the same store is in this one."""
        rows = self.drives.select("drive_id").with_row_index("row")
        matched = earlier.drives.join(rows, on="drive_id", maintain_order="left")
        return matched["row"].to_numpy().astype(np.int64)

    @cached_property
    def by_model(self) -> dict[str, Integers]:
        """Each model's rows, the largest model first."""
        rows = self.drives.with_row_index("row").group_by("model").agg("row")
        ordered = rows.sort(-pl.col("row").list.len().cast(pl.Int64), "model")
        return {model: np.array(indices, dtype=np.int64) for model, indices in ordered.iter_rows()}


def input_options(
    config: ConfigSource, failures: str | Path | None, actions: str | Path | None
) -> InputOptions:
    tables = {"failures": failures, "actions": actions}
    return load_config(config).input.model_copy(update={k: str(path) for k, path in tables.items() if path})


def counters_like(store: Store | Inventory, ata_counter: str) -> tuple[str, ...]:
    """This ATA counter and its stand-ins on SAS and NVMe drives, as far as the data has them."""
    known = store.attributes()
    return tuple(name for name in (ata_counter, *OTHER_PROTOCOLS_COUNTERS) if name in known)


def read_histories(
    store: Store | Inventory,
    until: date | str | None = None,
    *,
    counters: Sequence[str] = (),
    edges: Sequence[int] = (0,),
    locations: Sequence[str] = (),
) -> Histories:
    """Summarise every drive up to `until`. Of several counters, a reading gives the first that it has."""
    latest = store.latest_end if isinstance(store, Inventory) else store.last_date
    end = store.last_date if until is None else min(parse_day(until, name="until"), latest)
    if end < store.first_date:
        raise DrivecastError(f"until is {end}, but the data starts on {store.first_date}: give a later date.")
    if isinstance(store, Inventory):
        return _from_inventory(store, end, locations, is_latest=until is None)
    store = store if until is None else store.as_of(end)
    summarise = partial(
        _summarise, start=store.first_date, end=end, counters=counters, edges=edges, locations=locations
    )
    parts = list(LocalWorkers().map(summarise, store.shards(columns=COLUMNS_OF_MEMORY)))
    drives = pl.concat([part[0] for part in parts]).sort("serial_number", "model", "first_day")
    rows = drives.select("drive_id").with_row_index("row")
    changes = pl.concat([part[1] for part in parts]).join(rows, on="drive_id").sort("row", "day")

    first_day, last_reading = (drives[name].to_numpy().astype(np.int64) for name in ("first_day", "last_day"))
    as_of_day = int(last_reading.max())
    failure_day = day_numbers(drives["failure_date"])
    pulled_day = day_numbers(drives["pulled_date"])
    failed = failure_day <= as_of_day
    intervals = drives["interval_days"].to_numpy()
    # Failures count up to today, so the survivors' days must too. One that left did so between two readings.
    has_left = is_overdue(as_of_day - last_reading, intervals)
    ran_until = np.where(has_left, last_reading + (intervals - 1) // 2, as_of_day)
    last_day = np.where(failed, np.maximum(failure_day, first_day), np.minimum(ran_until, pulled_day))
    last_service_day = np.where(failed, last_day - 1, last_reading + service_days(intervals))
    is_kept = (pl.col("kept_date") >= pl.col("last_rise").fill_null(pl.col("kept_date"))).fill_null(False)
    entry, exit_, age_warnings = _ages(drives, first_day, last_day)
    drive, level, starts = (changes[name].to_numpy().astype(np.int64) for name in ("row", "level", "day"))
    ends = np.where(np.diff(drive, append=-1) == 0, np.roll(starts, -1) - 1, last_day[drive])
    return Histories(
        drives.select("drive_id", "serial_number", "model", "days", "count", *locations),
        first_day,
        last_day,
        _until_gone(last_service_day, np.minimum(failure_day, pulled_day), as_of_day),
        Lives(entry, exit_, failed),
        Spells(drive, level, starts, ends),
        as_of_day,
        age_warnings,
        pulled_day,
        failure_day != NEVER,
        drives.select(is_kept).to_series().to_numpy(),
    )


def _until_gone(last_service_day: Days, gone_day: Days, as_of_day: int) -> Days:
    day_before = np.minimum(gone_day, as_of_day) - 1
    return np.where(gone_day == NEVER, last_service_day, np.minimum(last_service_day, day_before))


def _from_inventory(
    inventory: Inventory, end: date, locations: Sequence[str], *, is_latest: bool
) -> Histories:
    """An inventory's histories, as if each drive was new on its first date and read daily, with no counter."""
    has_arrived = inventory.drives["first_date"] <= end
    drives = inventory.drives.filter(has_arrived)
    as_of_day = day_number(end)
    arrival, last_day, failure_day = (
        drives[name].cast(pl.Int64).fill_null(as_of_day + 1).to_numpy()
        for name in ("first_date", "last_date", "failure_date")
    )
    first_day = np.maximum(arrival, day_number(inventory.first_date))
    last_day = last_day.clip(max=as_of_day)
    failed = failure_day <= as_of_day
    pulled_day = day_numbers(drives["pulled_date"])
    pulled_day = np.where(is_latest | (pulled_day <= as_of_day), pulled_day, NEVER)
    none = np.zeros(0, np.int64)
    return Histories(
        drives.select(
            "drive_id",
            "serial_number",
            "model",
            pl.Series("days", last_day + 1 - first_day),
            pl.lit(None, pl.Float64).alias("count"),
        ).with_columns(inventory.details[name].filter(has_arrived) for name in locations),
        first_day,
        last_day,
        _until_gone(np.where(failed, last_day - 1, last_day + service_days(1)), pulled_day, as_of_day),
        Lives(first_day - arrival + 0.0, last_day - arrival + 1.0, failed),
        Spells(none, none, none, none),
        as_of_day,
        (),
        pulled_day,
        failed,
        np.zeros_like(failed),
    )


def _summarise(
    shard: Shard,
    *,
    start: date,
    end: date,
    counters: Sequence[str],
    edges: Sequence[int],
    locations: Sequence[str],
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """A row for each drive, and one for each time that its counter crosses an edge."""
    read = shard.read(list(dict.fromkeys([*POWER_ON_HOURS, *counters, *locations])), start=start, end=end)
    day = pl.col("date").cast(pl.Int32)
    hours = pl.coalesce(POWER_ON_HOURS)
    count = (pl.coalesce(counters) if counters else pl.lit(None)).cast(pl.Float64)
    days = read.days.select("drive", *locations, day=day, age=hours / HOURS_PER_DAY, count=count.clip(0))
    dated = pl.col("day").filter(pl.col("age").is_not_null())
    summary = days.group_by("drive").agg(
        pl.col("count", *locations).drop_nulls().last(),
        first_day=pl.col("day").first(),
        last_day=pl.col("day").last(),
        days=pl.len(),
        first_age=pl.col("age").drop_nulls().first(),
        first_age_day=dated.first(),
        last_age=pl.col("age").drop_nulls().last(),
        last_age_day=dated.last(),
    )
    names = read.drives.select(
        "drive_id",
        "interval_days",
        *("failure_date", "pulled_date", "kept_date"),
        pl.col("serial_number").cast(pl.String),
        pl.col("model").cast(pl.String),
        drive=pl.int_range(pl.len()).cast(days.schema["drive"]),
    )
    counted = days.select("drive", "day", "count").drop_nulls("count")
    moved = pl.any_horizontal(pl.col(name).ne_missing(pl.col(name).shift()) for name in ("drive", "count"))
    counted = counted.filter(moved)
    has_risen = (pl.col("drive") == pl.col("drive").shift()) & (pl.col("count") > pl.col("count").shift())
    rises = counted.filter(has_risen).group_by("drive").agg(last_rise=pl.max("day").cast(pl.Date))
    summary = summary.join(rises, on="drive", how="left")
    level = pl.Series(np.searchsorted(edges, counted["count"].to_numpy(), side="right") - 1)
    changes = counted.with_columns(count=level).filter(moved).rename({"count": "level"})
    return summary.join(names, on="drive"), changes.join(names.select("drive", "drive_id"), on="drive")


def _ages(drives: pl.DataFrame, first_day: Days, last_day: Days) -> tuple[Floats, Floats, tuple[str, ...]]:
    """Each drive's age in days at entry and at exit, and warnings.

    Entry is the first power-on hours / 24, and exit the last / 24 + 1, where the calendar allows it.
    """
    first_age, first_dated, last_age, last_dated = (
        drives[name].cast(pl.Float64).to_numpy()
        for name in ("first_age", "first_age_day", "last_age", "last_age_day")
    )
    span = (last_day + 1 - first_day).astype(np.float64)
    entry = np.maximum(first_age - (first_dated - first_day), 0)
    exit_ = last_age + 1 + (last_day - last_dated)
    known = (exit_ > 0) & (exit_ < MAX_AGE_DAYS)
    steady = known & (exit_ > entry) & (exit_ - entry <= 1.1 * span + 2)
    entry = np.where(steady, entry, np.where(known, np.maximum(exit_ - span, 0), 0))
    exit_ = np.where(steady, exit_, entry + span)
    jumps = known & ~steady
    problems = {
        "have no usable power-on hours, so they count as new on the day they were first seen": ~known,
        "have power-on hours that jump or run backwards, so the calendar gives their earlier ages": jumps,
    }
    warnings = tuple(
        f"{rows.sum():,} drives {problem}: {some_of(drives['serial_number'].filter(rows).to_list())}."
        for problem, rows in problems.items()
        if rows.any()
    )
    return entry, exit_, warnings
