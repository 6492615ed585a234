"""Which drives share a group: from a table, or from Ceph's own dumps."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeAlias

import numpy as np
import polars as pl
from numpy.typing import ArrayLike, NDArray

from ...errors import DrivecastError
from ...reliability.checks import whole_number
from ...reliability.layouts import MAX_PARITY_DRIVES
from ...reliability.real_groups import Memberships
from .devices.ceph_dumps import (
    DEVICE_COMMAND,
    NO_OSD,
    PG_COMMAND,
    POOL_COMMAND,
    TREE_COMMAND,
    CephDumps,
    is_ceph_dump,
    read_ceph_dumps,
)
from .sources.files import Source
from .sources.listing import find_files
from .tables.cells import Kind
from .tables.drive_lists import find_drives, one_value_each, read_drive_list, some_of
from .tables.user_tables import TableSource
from .terms.options import DEFAULT_OPTIONS, InputOptions

MemberSource: TypeAlias = "TableSource | Sequence[TableSource]"


_SCHEMA = pl.Schema(
    {
        "group": pl.String,
        "serial_number": pl.String,
        "shard": pl.String,
        "parity": pl.Int64,
        "pool": pl.String,
        "host": pl.String,
    }
)


@dataclass(frozen=True)
class Members:
    table: pl.DataFrame
    """A row a membership: `group`, `drive` (its place in `drives`), `shard`, and the group's `parity` and `pool`.

    A shard is a drive, or in Ceph an OSD, which may lie on several drives and share them with others.
    """
    drives: pl.DataFrame
    """A row a drive: `serial_number` (from Ceph, the device's id); `mttf_hours` and `batch`, or nulls.

    Members that were read `with_hosts` also have `host`.
    """
    from_ceph: bool
    warnings: tuple[str, ...]

    @classmethod
    def of(
        cls, listed: pl.DataFrame, warnings: Sequence[str] = (), *, strict: bool, from_ceph: bool = False
    ) -> "Members":
        """From rows of `group`, `serial_number` and `parity`. `strict` refuses too small a group."""
        absent = {
            "shard": pl.col("serial_number"),
            "mttf_hours": pl.lit(None, pl.Float64),
            "batch": pl.lit(None, pl.String),
            "pool": pl.lit(None, pl.String),
        }
        listed = listed.with_columns(**{name: e for name, e in absent.items() if name not in listed.columns})
        sized = listed.with_columns(size=pl.col("shard").n_unique().over("group"))
        possible = pl.col("parity").is_between(0, pl.col("size"), closed="left")
        small = sized.filter(~possible).unique("group", maintain_order=True)
        listed = sized.filter(possible)
        if len(small) and (strict or (from_ceph and listed.is_empty())):
            group, size, parity = small.select("group", "size", "parity").row(0)
            raise DrivecastError(
                f"Group {group} has {size} drives, which cannot hold a parity of {parity}; "
                f"{len(small):,} groups are like it. List all their drives, or give a parity from 0 to one "
                "less than the group's size."
            )
        if len(small):
            lack = "for their parity" if from_ceph else "in the data"
            warnings = [
                *warnings,
                f"{len(small):,} groups have too few drives {lack} and were left out: "
                f"{some_of(small['group'])}.",
            ]
        drives = listed.group_by("serial_number", maintain_order=True).agg(
            pl.col("mttf_hours", "batch", *{"host"} & {*listed.columns}).first()
        )
        numbers = drives.select("serial_number", drive=pl.int_range(pl.len()))
        table = listed.join(numbers, on="serial_number", maintain_order="left")
        return cls(
            table.select("group", "drive", "shard", "parity", "pool"), drives, from_ceph, tuple(warnings)
        )

    @property
    def are_disjoint(self) -> bool:
        """Whether each drive is one whole shard of one group."""
        return len(self.drives) == len(self.table) == self.table.n_unique(["group", "shard"])

    def found_in(self, fleet: pl.DataFrame) -> "Members":
        """With each drive's `row` in the fleet, null if it is not there. See `find_drives`."""
        names = self.drives["serial_number"]
        rows, warnings = find_drives(names, fleet, ceph_ids=self.from_ceph)
        if len(twice := names.filter(rows.is_duplicated() & rows.is_not_null())):
            same = names.filter(rows == rows.filter(names == twice[0])[0])
            raise DrivecastError(f"The members {some_of(same)} are one drive in the data. Give it one name.")
        return replace(self, drives=self.drives.with_columns(row=rows), warnings=(*self.warnings, *warnings))

    def memberships(self, drive_class: ArrayLike) -> Memberships:
        """The groups as arrays, for the maths. A drive's groups share its space evenly.

        `drive_class` numbers the class of each of `drives`, from 0.
        """
        ranks = pl.col("group", "shard").rank("dense") - 1
        numbers = self.table.select(ranks, "drive", "parity").cast(pl.Int64)
        hosts = None
        if "host" in self.drives.columns:
            hosts = self.drives["host"].rank("dense").cast(pl.Int64).to_numpy() - 1
        drive = numbers["drive"].to_numpy()
        return Memberships(
            group=numbers["group"].to_numpy(),
            drive=drive,
            shard=numbers["shard"].to_numpy(),
            parity=numbers["parity"].to_numpy(),
            space=1 / np.bincount(drive)[drive],
            drive_class=np.asarray(drive_class, dtype=np.int64),
            drive_host=hosts,
        )

    def pools(self) -> dict[str, NDArray[np.bool_]]:
        """Each pool's rows of `table`; nothing if no pool is named."""
        if self.table["pool"].is_null().all():
            return {}
        names = self.table["pool"].fill_null("no pool")
        return {name: (names == name).to_numpy() for name in names.unique(maintain_order=True)}


def read_members(
    source: MemberSource,
    *,
    parity: int | None,
    options: InputOptions = DEFAULT_OPTIONS,
    with_batches: bool = False,
    with_hosts: bool = False,
) -> Members:
    """Tables of `serial_number`, `group` and perhaps `parity`, `pool` and `mttf_hours`; or Ceph's dumps.

    `source` is one or more files, folders or DataFrames. `parity` serves the groups that state none.
    `with_hosts` demands each drive's `host`.
    """
    if parity is not None:
        whole_number("parity", parity, 0, MAX_PARITY_DRIVES)
    tables: list[TableSource | Source] = []
    dumps: list[Source] = []
    for each in source if isinstance(source, Sequence) and not isinstance(source, str) else [source]:
        if not isinstance(each, str | Path):
            tables.append(each)
            continue
        for file in find_files(each, skip_folder=lambda _: False):
            if is_ceph_dump(file):
                dumps.append(file)
            else:
                tables.append(file)
    if not tables and not dumps:
        raise DrivecastError(f"The members ({source}) hold no file: give a table, or Ceph's dumps.")
    if tables and dumps:
        other = tables[0].name if isinstance(tables[0], Source) else "a DataFrame"
        raise DrivecastError(
            f"{dumps[0].name} is a dump of Ceph's and {other} is not. Give only dumps, or only tables."
        )
    if dumps:
        return _from_ceph(read_ceph_dumps(dumps), parity, with_hosts)
    optional: dict[str, Kind] = {"parity": "integer", "mttf_hours": "number", "pool": "text"}
    of_a_drive = ["batch"] * with_batches + ["host"] * with_hosts
    optional |= dict.fromkeys(of_a_drive, "text")
    listed, warnings = read_drive_list(tables, "group", optional, options)
    listed = _groups_by_pool(listed)
    listed = one_value_each(listed, "group", "parity")
    for column in ("mttf_hours", *of_a_drive):
        listed = one_value_each(listed, "serial_number", column)
    if with_hosts:
        _check_hosts(listed, "Give each in a host column")
    if parity is None and listed["parity"].has_nulls():
        raise _no_parity("a parity column")
    if len(bad := listed.filter(~pl.col("mttf_hours").is_between(0, np.inf, closed="none"))):
        serial, hours = bad.select("serial_number", "mttf_hours").row(0)
        raise DrivecastError(f"Drive {serial} has an mttf_hours of {hours:g}: give a number above 0.")
    listed = listed.with_columns(pl.col("parity").fill_null(pl.lit(parity, pl.Int64)))
    return Members.of(listed.unique(["group", "serial_number"], maintain_order=True), warnings, strict=True)


def _groups_by_pool(listed: pl.DataFrame) -> pl.DataFrame:
    """The rows, with the pool as part of a group's name where several pools use that name."""
    is_reused = pl.col("pool").drop_nulls().n_unique().over("group") > 1
    if len(unclear := listed.filter(is_reused & pl.col("pool").is_null())):
        raise DrivecastError(
            f"Several pools have a group {unclear['group'][0]}, and its drive {unclear['serial_number'][0]} "
            "has no pool. Fill it in."
        )
    named = pl.when(is_reused).then(pl.format("{} {}", "pool", "group")).otherwise("group")
    return one_value_each(listed.with_columns(group=named), "group", "pool")


def _check_hosts(listed: pl.DataFrame, remedy: str) -> None:
    homeless = listed.filter(pl.col("host").is_null())["serial_number"].unique(maintain_order=True)
    if len(homeless):
        raise DrivecastError(
            f"host_mttf_hours needs each member's host, and {len(homeless):,} have none ({some_of(homeless)}). "
            f"{remedy}."
        )


def _no_parity(otherwise: str) -> DrivecastError:
    return DrivecastError(
        f"Give --parity, the failures that a group survives (2 for three replicas), or {otherwise}."
    )


def _from_ceph(dumps: CephDumps, parity: int | None, with_hosts: bool) -> Members:
    if not dumps.acting:
        raise DrivecastError(f"The members have no placement groups: add the output of `{PG_COMMAND}`.")
    devices = defaultdict(list)
    for name, device in dumps.devices.items():
        for osd in device.osds:
            devices[osd].append(name)
    pools = defaultdict(list)
    for name in dumps.acting:
        pools[name.partition(".")[0]].append(name)
    rows = []
    degraded = []
    lost = []
    assumed = {}
    for pool, names in pools.items():
        known = dumps.pools.get(pool)
        # A group that is being moved can act on more OSDs than its pool's size, so take the usual length.
        size = known.size if known else int(np.median([len(dumps.acting[name]) for name in names]) + 0.5)
        stated = dumps.parity(pool)
        survives = parity if stated is None else stated
        if survives is None:
            raise _no_parity(f"add the output of `{POOL_COMMAND}`")
        if stated is None:
            assumed[pool] = size
        for name in names:
            shards = [(at, osd) for at, osd in enumerate(dumps.acting[name]) if 0 <= osd < NO_OSD]
            left = survives - (size - len(shards))
            if left < 0 or not shards:
                lost.append(name)
                continue
            if left < survives:
                degraded.append(name)
            rows += [
                (name, device, str(at), left, known.name if known else pool, dumps.host(osd, device))
                for at, osd in shards
                for device in devices.get(osd) or [f"osd.{osd}"]
            ]
    if not rows:
        raise DrivecastError(
            f"None of the {len(lost):,} placement groups has enough OSDs to be read. Dump them again once "
            "the cluster is up."
        )
    osds = {osd for acting in dumps.acting.values() for osd in acting if 0 <= osd < NO_OSD}
    bare = [f"osd.{osd}" for osd in sorted(osds - {*devices})]
    counted = {
        "placement groups lack an OSD, and count as surviving that many fewer failures. For the lasting "
        "figure, dump again after recovery": degraded,
        "placement groups lack too many OSDs to be read, and were left out": lost,
        f"OSDs have no device in the output of `{DEVICE_COMMAND}`, and count as one drive each": bare,
    }
    warnings = [f"{len(names):,} {what}: {some_of(names)}." for what, names in counted.items() if names]
    if len(set(assumed.values())) > 1:
        sizes = some_of([f"{size} in pool {pool}" for pool, size in assumed.items()])
        warnings.append(
            f"Pools differ in size ({sizes}), yet all were given a parity of {parity}. Add the output of "
            f"`{POOL_COMMAND}`, and each has its own."
        )
    listed = pl.DataFrame(rows, _SCHEMA, orient="row")
    if with_hosts:
        _check_hosts(listed, f"Add the output of `{TREE_COMMAND}`")
    return Members.of(listed if with_hosts else listed.drop("host"), warnings, strict=False, from_ceph=True)
