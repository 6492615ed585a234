"""A fleet's groups: the user's own, those of Backblaze's vaults and slots, or seeded ones."""

from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ...reading.members import Members, MemberSource, read_members
from ...reading.terms.names import name_key
from ...reading.terms.options import InputOptions
from ...store import Store
from .histories import Histories
from .inventory import Inventory

VAULT_COLUMNS = ("vault_id", "pod_slot_num")
VAULT_PARITY = 3
DEFAULT_PARITY = 2


def vault_columns(source: Store | Inventory) -> tuple[str, ...]:
    return VAULT_COLUMNS if set(VAULT_COLUMNS) <= set(source.location_columns) else ()


def listed_members(
    source: "MemberSource | None", parity: int | None, options: InputOptions, *, with_batches: bool = False
) -> Members | None:
    if source is None:
        return None
    parity = DEFAULT_PARITY if parity is None else parity
    return read_members(source, parity=parity, options=options, with_batches=with_batches)


def members_in(fleet: Histories, listed: Members | None, parity: int | None) -> Members:
    """The listed members with their rows in the fleet; without a list, the vaults, which may be none.

    Backblaze spreads a file over the same slot of a vault's 20 pods. See `vault_columns`.
    """
    if listed is not None:
        return listed.found_in(named_drives(fleet))
    serving = fleet.drives.with_row_index("row").filter(fleet.in_service())
    if not set(VAULT_COLUMNS) <= set(serving.columns):
        return members_at(fleet, serving.select("row", group="serial_number").clear(), 0, strict=False)
    group = pl.format("vault {} slot {}", *VAULT_COLUMNS)
    placed = serving.select("row", group=group.first().over(name_key(group))).drop_nulls("group")
    members = members_at(fleet, placed, VAULT_PARITY if parity is None else parity, strict=False)
    if 0 < len(placed) < len(serving):
        unplaced = f"{len(serving) - len(placed):,} drives in service have no vault and slot"
        return replace(members, warnings=(f"{unplaced}, and are in no group.", *members.warnings))
    return members


def members_at(fleet: Histories, placed: pl.DataFrame, parity: int, *, strict: bool) -> Members:
    """The members that `placed` lists, by each drive's `row` in the fleet and its `group`."""
    # Two drives can share a serial number, so rows name them until the groups are formed.
    listed = placed.select("group", serial_number=pl.col("row").cast(pl.String))
    members = Members.of(listed.with_columns(parity=pl.lit(parity, pl.Int64)), strict=strict)
    rows = members.drives["serial_number"].cast(pl.Int64)
    drives = members.drives.with_columns(row=rows, serial_number=fleet.drives["serial_number"].gather(rows))
    return replace(members, drives=drives)


def by_member(members: Members, by_drive: NDArray[Any], otherwise: float) -> NDArray[Any]:
    """Each member's value, from one for each drive of the fleet; `otherwise` if it is not in the data."""
    rows = members.drives["row"]
    return np.where(rows.is_not_null().to_numpy(), by_drive[rows.fill_null(0).to_numpy()], otherwise)


def named_drives(fleet: Histories) -> pl.DataFrame:
    """The fleet as `find_drives` takes it."""
    return fleet.drives.select("serial_number", "model").with_columns(
        last_date=pl.Series(fleet.last_day.astype(np.int32)).cast(pl.Date)
    )
