"""Which drives share a group or a batch: from a user's table, or from Backblaze's vault and slot."""

import polars as pl

from ...errors import DrivecastError
from ..reading.options import InputOptions
from ..reading.user_tables import Kind, TableSource, read_user_table
from ..store import Store
from .histories import Histories, some_of

VAULT_COLUMNS = ("vault_id", "pod_slot_num")
VAULT_PARITY = 3
DEFAULT_PARITY = 2


def read_drive_table(
    source: TableSource, required: list[str], optional: dict[str, Kind], options: InputOptions
) -> tuple[pl.DataFrame, list[str]]:
    """A table with one row a serial number and no blank among the `required` text columns; and warnings."""
    kinds: dict[str, Kind] = dict.fromkeys(["serial_number", *required], "text")
    listed = read_user_table(source, required=kinds, optional=optional, options=options)
    where = "The table" if hasattr(source, "columns") else str(source)
    if listed.is_empty():
        raise DrivecastError(f"{where} lists no drives: give rows of {', '.join(kinds)}.")
    for name in kinds:
        if len(blank := listed.filter(pl.col(name).is_null())):
            found = ", ".join(str(cell) for cell in blank.row(0) if cell is not None)
            raise DrivecastError(
                f"{where}: {len(blank):,} rows have no {name}, such as {found}. Fill them in."
            )
    table = listed.unique(maintain_order=True)
    if len(twice := table.filter(pl.col("serial_number").is_duplicated())):
        serial = twice["serial_number"][0]
        rows = twice.filter(pl.col("serial_number") == serial).drop("serial_number")
        name = next(name for name in rows.columns if rows[name].n_unique() > 1)
        raise DrivecastError(
            f"{where}: drive {serial} has more than one {name} "
            f"({some_of([str(each) for each in rows[name]])}); {twice['serial_number'].n_unique():,} drives "
            "are listed in more than one way. Keep one row a drive."
        )
    repeats = len(listed) - len(table)
    return table, [f"{where}: {repeats:,} repeated rows were counted once."] if repeats else []


def vault_columns(store: Store) -> tuple[str, ...]:
    return VAULT_COLUMNS if set(VAULT_COLUMNS) <= set(store.location_columns) else ()


def vault_members(fleet: Histories) -> tuple[pl.DataFrame, list[str]]:
    """Backblaze spreads a file over the same slot of a vault's 20 pods. See `vault_columns`."""
    serving = fleet.drives.with_row_index("row").filter(fleet.in_service())
    if not set(VAULT_COLUMNS) <= set(serving.columns):
        return serving.select("serial_number", "row").clear(), []
    group = pl.format("vault {} slot {}", *VAULT_COLUMNS)
    members = serving.select("serial_number", "row", group=group).drop_nulls("group")
    unplaced = len(serving) - len(members)
    return members, [
        f"{unplaced:,} drives in service have no vault and slot, and are in no group."
    ] if unplaced else []


def find_in_fleet(members: pl.DataFrame, fleet: Histories) -> tuple[pl.DataFrame, list[str]]:
    """Add each member's `row` in the fleet, null if unknown. A reused serial means its latest drive."""
    known = fleet.drives.select("serial_number", last_day=fleet.last_day).with_row_index("row")
    latest = known.sort("last_day", "row").unique("serial_number", keep="last").drop("last_day")
    found = members.join(latest, on="serial_number", how="left", maintain_order="left")
    unknown = found.filter(pl.col("row").is_null())["serial_number"].to_list()
    if len(unknown) == len(found):
        raise DrivecastError(
            f"None of the listed serial numbers ({some_of(unknown)}) is in the data, which has such as "
            f"{fleet.drives['serial_number'][0]}. Check that both describe the same fleet."
        )
    return found, [
        f"{len(unknown):,} listed serial numbers are not in the data: {some_of(unknown)}."
    ] if unknown else []


def group_table(members: pl.DataFrame, parity: int, *, strict: bool) -> tuple[pl.DataFrame, list[str]]:
    """A row a group: `group`, `parity` and its members' `positions`. `strict` refuses too small a group."""
    given = pl.col("parity") if "parity" in members.columns else pl.lit(None, dtype=pl.Int64)
    table = (
        members.with_columns(parity=given)
        .with_row_index("positions")
        .group_by("group", maintain_order=True)
        .agg("positions", parity=pl.col("parity").max(), parities=pl.col("parity").drop_nulls().n_unique())
        .with_columns(pl.col("parity").fill_null(parity))
    )
    if len(mixed := table.filter(pl.col("parities") > 1)):
        raise DrivecastError(
            f"Group {some_of(mixed['group'].to_list())} has more than one parity: give each group one."
        )
    possible = pl.col("parity").is_between(0, pl.col("positions").list.len(), closed="left")
    impossible = table.filter(~possible)
    if len(impossible) and strict:
        group, positions, wanted, _ = impossible.row(0)
        raise DrivecastError(
            f"Group {group} has {len(positions)} drives, which cannot hold a parity of {wanted}; "
            f"{len(impossible):,} groups are like it. List all their drives, or give a parity from 0 to one "
            "less than the group's size."
        )
    left_out = f"{len(impossible):,} groups have too few drives in the data and were left out"
    warnings = [f"{left_out}: {some_of(impossible['group'].to_list())}."] if len(impossible) else []
    return table.filter(possible).drop("parities"), warnings
