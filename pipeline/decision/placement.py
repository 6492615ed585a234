"""Which drives a fleet has: its mix of drive models, and its real groups."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl

from ...features.drive_days import Flags, Integers
from ...features.windows import Floats
from ...reliability.real_groups import Memberships
from ...reliability.shrinkage import relative_rates
from ..config.schema import Config
from ..reading.members import Members, read_members
from ..replay.record import days_served
from ..replay.split import Period


@dataclass(frozen=True)
class ModelMix:
    """The drive models in service as a period ends. Those too small to fill a group share the last row.

    `table` has name, models, drives, failures, days and capacity_bytes; `relative_rate` is over the period's
    pooled rate.
    """

    table: pl.DataFrame
    relative_rate: Floats

    @classmethod
    def of(cls, drives: pl.DataFrame, period: Period, group_size: int) -> "ModelMix | None":
        """The mix of a replay's drives; None if none remains."""
        failed = pl.col("failed") & pl.col("last_date").is_between(period.start, period.end)
        models = drives.group_by(pl.col("model").fill_null("")).agg(
            drives=pl.sum("remains"),
            failures=failed.sum(),
            days=days_served(period).sum(),
            capacity_bytes=pl.max("capacity_bytes"),
        )
        pooled = int(models["failures"].sum()) / max(int(models["days"].sum()), 1)
        table = (
            models.filter(pl.col("drives") > 0)
            .group_by(name=pl.when(pl.col("drives") >= group_size).then("model"))
            .agg(
                pl.sum("drives", "failures", "days"), pl.max("capacity_bytes"), models=pl.col("model").sort()
            )
            .sort("name", nulls_last=True)
        )
        if table.is_empty():
            return None
        # A few odd drives are spread over the others' groups, where they hardly count.
        table = table.filter((pl.col("drives") >= group_size) | (pl.len() == 1))
        others = pl.format("{} small models", pl.col("models").list.len())
        alone = pl.when(pl.col("models").list.len() == 1).then(pl.col("models").list.first())
        table = table.with_columns(name=pl.coalesce(alone, others).replace("", "not named"))
        failures, days = (table[name].to_numpy().astype(float) for name in ("failures", "days"))
        return cls(table, relative_rates(failures, pooled * days))

    @property
    def share(self) -> Floats:
        return np.asarray(self.table["drives"].to_numpy() / self.table["drives"].sum())

    def rows_of(self, models: pl.Series) -> Integers:
        """Each model's row; one past the last for a model that has none."""
        rows = {model: row for row, names in enumerate(self.table["models"]) for model in names}
        found = models.fill_null("").replace_strict(rows, default=self.table.height, return_dtype=pl.Int64)
        return found.to_numpy()

    def effective_rate(self, failures_lost: int) -> float:
        """The one relative rate at which groups that lose data at this many failures would lose as much."""
        return float((self.share @ self.relative_rate**failures_lost) ** (1 / failures_lost))


@dataclass(frozen=True)
class RealGroups:
    """The groups that the config lists. `members.drives` gains `drive_id` and `model`: null if not in the data."""

    members: Members
    pool_rows: Flags | None = None
    """The memberships of one pool, where it is taken on its own."""

    @classmethod
    def read(cls, config: Config, drives: pl.DataFrame) -> "RealGroups | None":
        settings = config.datacenter
        if not settings.members:
            return None
        named = drives if "serial_number" in drives.columns else drives.with_columns(serial_number="drive_id")
        members = read_members(
            settings.members,
            parity=settings.failures_survived,
            options=config.input,
            with_hosts=settings.host_mttf_hours is not None,
        )
        members = members.found_in(named)
        found = members.drives.with_columns(
            named[name].gather(members.drives["row"]) for name in ("drive_id", "model")
        )
        unused = ["The members' mttf_hours are not used here: failure rates come from the data."]
        warnings = (*members.warnings, *unused * found["mttf_hours"].is_not_null().any())
        return cls(replace(members, drives=found, warnings=warnings))

    @cached_property
    def models(self) -> pl.Series:
        return self.members.drives["model"].unique().sort()

    @cached_property
    def memberships(self) -> Memberships:
        numbers = {model: number for number, model in enumerate(self.models)}
        every = self.members.memberships([numbers[model] for model in self.members.drives["model"]])
        return every if self.pool_rows is None else every.where(self.pool_rows)

    def pools(self) -> dict[str, "RealGroups"]:
        """Each pool on its own. A lone pool keeps the sets that are counted already."""
        pools = self.members.pools()
        return {
            name: self if len(pools) == 1 else RealGroups(self.members, rows) for name, rows in pools.items()
        }

    @property
    def drives_per_host(self) -> int:
        drives = self.members.drives
        return round(drives.height / drives["host"].n_unique())
