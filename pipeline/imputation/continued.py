"""A view of a store in which the pulled drives go on, as their donors did."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any

import polars as pl

from ...features.drive_days import DriveDays
from ..candidates.builtin import shipped
from ..execution.cache import frame_digest
from ..store import Shard, Store
from ..store.service import day_number, service_days
from ..store.shards import ShardData
from ..store.store import SHARD_CELLS
from .donors import Donors, ImputedFrom, counter_states, shipped_states
from .futures import DRAWS, draw_futures

BURST_PULLS = 5
BURST_DAYS = 30
_DAY = pl.col("date").cast(pl.Int64)


def acting_since(drives: pl.DataFrame, until: date = date.max) -> date | None:
    """The first pull of the first burst of them, since a stray one hides little; or else the first pull."""
    dates = drives.filter(pl.col("pulled_date") <= until)["pulled_date"].sort()
    bursts = dates.filter((dates.shift(1 - BURST_PULLS) - dates).dt.total_days() <= BURST_DAYS)
    return next(iter([*bursts, *dates]), None)


@dataclass(eq=False)
class Readings:
    """Some drives' rows by `drive_id` and `day`. Every draw asks for the same columns, so the last are kept."""

    shards: Sequence[Shard]
    _last: pl.DataFrame = field(default_factory=pl.DataFrame)

    @classmethod
    def of(cls, store: Store, drive_ids: pl.Series) -> "Readings":
        parts = (
            shard.only(shard.drives["drive_id"].is_in(drive_ids.implode()))
            for shard in store.shards(columns=0)
        )
        return cls([part for part in parts if part.drives.height])

    def read(self, columns: Sequence[str]) -> pl.DataFrame:
        if self._last.columns != ["drive_id", "day", *columns]:
            parts = (shard.read(columns) for shard in self.shards)
            self._last = pl.concat(
                part.days.select(
                    part.drives["drive_id"].gather(part.days["drive"]), _DAY.alias("day"), *columns
                )
                for part in parts
            )
        return self._last


@dataclass(frozen=True, eq=False, kw_only=True)
class ContinuedShard(Shard):
    """The pulled drives in one draw. Each value goes on from the drive's own last, and moves as the donor's did."""

    readings: Readings
    steps: pl.DataFrame
    has_donor_rows: bool

    def only(self, wanted: pl.Series) -> "ContinuedShard":
        return replace(self, drives=self.drives.filter(wanted))

    def read(
        self, columns: Sequence[str], *, start: date | None = None, end: date | None = None
    ) -> ShardData:
        real = self.readings.read(columns)
        parts = [real.join(self.drives, on="drive_id", how="semi", maintain_order="left")]
        latest = _latest(parts[0])
        for steps in (
            self.steps.join(self.drives, on="drive_id", how="semi").sort("step").partition_by("step")
        ):
            rows = self._changes(steps, real, columns).join(latest, on="drive_id", suffix=" so far")
            values = ((pl.col(f"{name} so far") + pl.col(name).fill_null(0)).alias(name) for name in columns)
            rows = rows.select("drive_id", "day", *values).sort("drive_id", "day")
            parts.append(rows.with_columns(pl.col(pl.Int64).clip(0)))
            latest = _latest(pl.concat([latest, parts[-1]]))
        days = pl.concat(parts).with_columns(date=pl.col("day").cast(pl.Date))
        days = days.filter(pl.col("date").is_between(start or date.min, end or date.max))
        drives = self.drives.join(days, on="drive_id", how="semi", maintain_order="left")
        days = days.join(drives.select("drive_id").with_row_index("drive"), on="drive_id")
        return ShardData(drives, days.select("drive", "date", *columns).sort("drive", "date"))

    def _changes(self, steps: pl.DataFrame, real: pl.DataFrame, columns: Sequence[str]) -> pl.DataFrame:
        """The days read in one step, with each value's change since it began."""
        if not self.has_donor_rows:
            timed = steps.join(self.drives.select("drive_id", "interval_days"), on="drive_id")
            later = pl.int_ranges("interval_days", pl.col("days") + 1, "interval_days")
            days = timed.select("drive_id", day=pl.col("day") + later).explode("day").drop_nulls()
            return days.with_columns(pl.lit(0, real.schema[name]).alias(name) for name in columns)
        lent = real.rename({"drive_id": "donor", "day": "donor_day"})
        first = steps.join(lent, on=["donor", "donor_day"]).with_columns(
            later=pl.int_ranges(1, pl.col("days") + 1)
        )
        days = first.explode("later").with_columns(pl.col("day", "donor_day") + pl.col("later"))
        both = days.join(lent, on=["donor", "donor_day"], suffix=" later")
        return both.select("drive_id", "day", *((pl.col(f"{n} later") - pl.col(n)).alias(n) for n in columns))


def _latest(rows: pl.DataFrame) -> pl.DataFrame:
    return rows.group_by("drive_id").agg(pl.all().drop_nulls().last())


class Continued(Store):
    """The store with the first draw in place of its pulled drives, which is what training sees.

    That draw is the last of its `shards`. A replay takes the others once, and each of `draws` beside them.
    """

    def __init__(self, store: Store, draws: Sequence[ContinuedShard], imputed_from: ImputedFrom) -> None:
        vars(self).update(vars(store))
        self.draws = draws
        self.imputed_from = imputed_from

    def drives(self) -> pl.DataFrame:
        return self.drives_in(self.draws[0])

    def cache_key(self) -> tuple[object, ...]:
        return *super().cache_key(), self.imputed_from, [frame_digest(draw.steps) for draw in self.draws]

    def drives_in(self, draw: ContinuedShard) -> pl.DataFrame:
        ends = draw.drives.select("drive_id", "last_date", "failure_date")
        return super().drives().update(ends, on="drive_id", maintain_order="left")

    def shards(self, *, max_cells: int = SHARD_CELLS, columns: int | None = None) -> list[Shard]:
        pulled = self.draws[0].drives["drive_id"].implode()
        shards = super().shards(max_cells=max_cells, columns=columns)
        rests = (shard.only(~shard.drives["drive_id"].is_in(pulled)) for shard in shards)
        return [*(replace(rest, is_sparse=False) for rest in rests if rest.drives.height), self.draws[0]]


def continued(store: Store, donors: Donors, counters: Sequence[str], *, end: date, seed: int) -> Store:
    """Continue the pulled drives to `end`. One that had long been silent when it was pulled stays as it is."""
    drives = store.drives()
    silent_days = (pl.col("pulled_date") - pl.col("last_date")).dt.total_days()
    was_read = silent_days <= pl.Series(service_days(drives["interval_days"]))
    pulled = drives.filter(was_read, pl.col("pulled_date") <= end, pl.col("last_date") < end)
    if pulled.is_empty():
        return store
    columns = counters if donors.is_own else [*dict.fromkeys([*counters, *shipped().plan.attributes])]
    rows = Readings.of(store, pulled["drive_id"]).read(columns)
    days = DriveDays(
        rows.select(*columns, drive=pl.col("drive_id").rle_id(), date=pl.col("day").cast(pl.Date))
    )
    states = (counter_states if donors.is_own else shipped_states)(days, days.drive_stops - 1, counters)
    steps = draw_futures(pulled, states, donors, end_day=day_number(end), seed=seed)

    lenders = steps["donor"] if donors.is_own else steps["donor"].clear()
    readings = Readings.of(store, pl.concat([pulled["drive_id"], lenders]))
    draws: list[ContinuedShard] = []
    for number in range(DRAWS):
        own = steps.filter(draw=number)
        last_date = (pl.col("day") + pl.col("days")).max().cast(pl.Date)
        ends = own.group_by("drive_id").agg(
            last_date=last_date, failure_date=pl.when(pl.col("fails").any()).then(last_date)
        )
        shard: dict[str, Any] = vars(readings.shards[0]) | {
            "drives": pulled.update(ends, on="drive_id", maintain_order="left")
        }
        draws.append(ContinuedShard(**shard, readings=readings, steps=own, has_donor_rows=donors.is_own))
    return Continued(store, draws, "own_history" if donors.is_own else "shipped_run")
