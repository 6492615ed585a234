"""Batch defects: how a group would survive one, how to spread an inventory, and which batches look bad."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
import polars as pl
from numpy.typing import ArrayLike

from ....errors import DrivecastError
from ....reliability.batch_defects import defect_survival, even_batches, place_batches
from ....reliability.checks import Floats
from ....reliability.layouts import ErasureLayout
from ....reliability.rate_alarms import CHECK_EVERY_DAYS
from ...reading.members import Members
from ...reading.tables.drive_lists import find_drives, some_of
from ...reading.terms.names import name_key
from ...results.base import NOT_IN_JSON, Result, Rows
from ...results.charts import Chart, Panel, Series
from ...store import Store
from ...store.fleet import UNKNOWN_MODEL
from ..inputs import membership
from ..inputs.histories import Histories, read_histories
from ..inputs.inventory import Inventory
from .batch_alarms import BatchAlarm, BatchWatch, watch_batches

REPAIR_HOURS = 24.0
MTTF_HOURS = 100_000.0
CHARTED_GROUPS = 12
SURVIVAL_LABEL = "Chance of surviving the first failure"


@dataclass(frozen=True)
class LayoutSurvival:
    """A group drawn evenly from this many batches, when its largest batch turns out defective."""

    batches: int
    largest_batch_drives: int
    survival: float


@dataclass(frozen=True)
class GroupSurvival:
    group: str
    drives: int
    parity: int
    batches: int
    largest_batch: str
    largest_batch_drives: int
    survival: float


@dataclass(frozen=True, repr=False)
class Batches(Result):
    """Survival of a batch defect, a placement, and alarms. Each is empty, or null, unless its input was given."""

    repair_hours: float
    defect_mttf_hours: float
    mttf_hours: float
    layout: tuple[LayoutSurvival, ...]
    groups: tuple[GroupSurvival, ...]
    """The real groups, or the placed ones; the least likely to survive first."""
    watch: BatchWatch | None
    synthetic: bool
    warnings: tuple[str, ...]
    placement: pd.DataFrame | None = field(metadata=NOT_IN_JSON, compare=False)
    """`serial_number`, `batch` and `group`, which is missing for a drive left over."""

    def to_json(self) -> dict[str, object]:
        rows = None if self.placement is None else pl.from_pandas(self.placement).to_dicts()
        return {**super().to_json(), "placement": rows}

    def chart(self) -> Chart:
        panels = [self.watch.panel()] if self.watch else []
        if self.layout:
            counts = [each.batches for each in self.layout]
            line = Series("", counts, [each.survival for each in self.layout], style="marked")
            title = "Spreading a group over batches"
            panels.append(Panel(title, "Batches in the group", SURVIVAL_LABEL, [line]))
        if shown := self.groups[:CHARTED_GROUPS]:
            names = [each.group for each in shown]
            points = Series("", names, [each.survival for each in shown], style="points")
            panels.append(Panel("The groups most exposed to one batch", "", SURVIVAL_LABEL, [points]))
        return Chart("Batch defects", panels)

    def _tables(self) -> dict[str, Any]:
        unplaced = Rows((), ("serial_number", "batch", "group"))
        return {
            "layout": Rows(self.layout, LayoutSurvival),
            "groups": Rows(self.groups, GroupSurvival),
            "alarms": Rows(self.watch.alarms if self.watch else (), BatchAlarm),
            "placement": unplaced if self.placement is None else self.placement,
        }

    def _headline(self) -> dict[str, object]:
        alarms = self.watch and self.watch.alarms
        return {"alarms": alarms} | self._attributes("layout", "groups", "placement", "warnings")


@dataclass(frozen=True)
class DefectRates:
    repair_hours: float
    defect_mttf_hours: float
    mttf_hours: float

    def __post_init__(self) -> None:
        # Refuses a bad rate before any data is read.
        self.survival(1, group_size=1, parity=0)

    def survival(self, batch_drives: ArrayLike, *, group_size: ArrayLike, parity: ArrayLike) -> Floats:
        return defect_survival(batch_drives, group_size=group_size, parity=parity, **vars(self))


@dataclass(frozen=True)
class KnownBatches:
    """What the inputs say: the real groups or the `stock` to place, and the alarms if there is a fleet."""

    grouped: Members | None
    stock: pl.DataFrame | None
    warnings: tuple[str, ...]
    watch: BatchWatch | None = None
    synthetic: bool = False


def with_alarms(
    known: KnownBatches,
    source: Store | Inventory,
    until: date | str | None,
    parity: int | None,
    *,
    ratio: float,
    false_alarms_per_year: float,
) -> KnownBatches:
    columns = [*membership.vault_columns(source), *({"batch"} & set(source.location_columns))]
    fleet = read_histories(source, until, locations=columns)
    warnings = [*source.warnings, *known.warnings]
    if known.stock is None:
        grouped = membership.members_in(fleet, known.grouped, parity)
        drives, batch_of = _with_batches(grouped.drives, fleet)
        known = replace(known, grouped=replace(grouped, drives=drives))
    else:
        rows, unknown = find_drives(known.stock["serial_number"], membership.named_drives(fleet))
        _, batch_of = _with_batches(known.stock.with_columns(rows), fleet)
        warnings += unknown
    watch = watch_batches(fleet, batch_of, ratio=ratio, false_alarms_per_year=false_alarms_per_year)
    if fleet.is_pulled.any():
        as_failed = replace(fleet, lives=replace(fleet.lives, failed=fleet.lives.failed | fleet.is_pulled))
        hidden = watch_batches(as_failed, batch_of, ratio=ratio, false_alarms_per_year=false_alarms_per_year)
        flagged = {alarm.batch for alarm in watch.alarms}
        if names := [alarm.batch for alarm in hidden.alarms if alarm.batch not in flagged]:
            warnings.append(
                f"Pulls may hide a bad batch. With pulled drives counted as failures, {some_of(names)} "
                "would be flagged too."
            )
    if not watch.check_dates:
        warnings.append(f"The data covers under {CHECK_EVERY_DAYS} days, so no check has run yet.")
    elif watch.batches == 1:
        warnings.append("There is only one batch, so it is compared with its own past alone.")
    return replace(known, warnings=tuple(warnings), watch=watch, synthetic=source.synthetic)


def assess_batches(known: KnownBatches, layout: ErasureLayout | None, rates: DefectRates) -> Batches:
    grouped = known.grouped
    warnings = list(known.warnings)
    placement = None
    if layout is not None and known.stock is not None:
        placed = _place(known.stock, layout.group_size)
        placement = placed.to_pandas()
        listed = placed.drop_nulls("group").with_columns(parity=pl.lit(layout.parity, pl.Int64))
        grouped = Members.of(listed, strict=True)
        if left_over := len(placed) - len(listed):
            warnings.append(
                f"{left_over:,} drives do not fill a group of {layout.group_size}, and are left over as spares."
            )
    return Batches(
        **vars(rates),
        layout=() if layout is None else tuple(_layout_survivals(layout, rates)),
        groups=() if grouped is None else _group_survivals(grouped, rates),
        watch=known.watch,
        synthetic=known.synthetic,
        warnings=(*warnings, *(() if grouped is None else grouped.warnings)),
        placement=placement,
    )


def _layout_survivals(layout: ErasureLayout, rates: DefectRates) -> Iterator[LayoutSurvival]:
    for count in range(1, layout.group_size + 1):
        largest = int(even_batches(layout.group_size, count)[0])
        survival = rates.survival(largest, group_size=layout.group_size, parity=layout.parity)
        yield LayoutSurvival(count, largest, float(survival))


def _with_batches(listed: pl.DataFrame, fleet: Histories) -> tuple[pl.DataFrame, list[str]]:
    """Name the batch of every listed drive, and of every drive in the fleet. Blanks take the model."""
    own = fleet.drives.select(batch=pl.coalesce(pl.col("^batch$"), "model")).to_series()
    found = listed.drop_nulls(["row", "batch"])
    own = own.clone().scatter(found["row"], found["batch"])
    named = listed.select(pl.coalesce("batch", own.gather(listed["row"]), pl.lit(UNKNOWN_MODEL))).to_series()
    spelt = pl.concat([own, named]).to_frame().select(pl.col("batch").first().over(name_key(pl.col("batch"))))
    return listed.with_columns(spelt["batch"][len(own) :]), spelt["batch"][: len(own)].to_list()


def _place(inventory: pl.DataFrame, size: int) -> pl.DataFrame:
    if len(inventory) < size:
        raise DrivecastError(f"The inventory has {len(inventory)} drives, too few for a group of {size}.")
    drives = inventory.select("serial_number", "batch").sort("batch", "serial_number")
    sizes = drives.group_by("batch", maintain_order=True).len()["len"].to_list()
    count = len(drives) // size
    index = np.concatenate(place_batches(sizes, groups=count, group_size=size)).tolist()
    names = [None if each < 0 else f"group-{each + 1:0{len(str(count))}}" for each in index]
    placed = drives.with_columns(group=pl.Series(names, dtype=pl.String))
    return placed.sort("group", nulls_last=True, maintain_order=True)


def _group_survivals(members: Members, rates: DefectRates) -> tuple[GroupSurvival, ...]:
    """Each group's survival, the lowest first. A Ceph OSD is one drive, of the batch of each of its devices."""
    if len(blank := members.drives.filter(pl.col("batch").is_null())):
        raise DrivecastError(
            f"{len(blank):,} members have no batch, such as {blank['serial_number'][0]}. Fill in a batch "
            "column, or give DATA so that they take their model."
        )
    if members.table.is_empty():
        return ()
    table = members.table.with_columns(
        batch=members.drives["batch"].gather(members.table["drive"]),
        drives=pl.col("shard").n_unique().over("group"),
    )
    shares = table.group_by("group", "drives", "parity", "batch").agg(count=pl.col("shard").n_unique())
    rows = (
        shares.sort("count", "batch", descending=[True, False])
        .group_by("group", "drives", "parity")
        .agg(pl.len(), pl.col("batch", "count").first())
    )
    chances = rates.survival(
        rows["count"].to_numpy(), group_size=rows["drives"].to_numpy(), parity=rows["parity"].to_numpy()
    )
    ranked = rows.with_columns(survival=chances).sort("survival", "group")
    return tuple(GroupSurvival(*row) for row in ranked.iter_rows())
