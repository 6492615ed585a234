"""From each drive's failure probability to each group's risk and the best use of the spares."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from ....errors import DrivecastError
from ....reliability.checks import Flags, Floats, Integers
from ....reliability.group_risk import allocate_spares, risks_after_replacing
from ....reliability.layouts import MAX_DATA_DRIVES, MAX_PARITY_DRIVES
from ....reliability.shared_risk import SharedGroups
from ...reading.members import Members


@dataclass(frozen=True)
class GroupPlan:
    groups: pl.DataFrame
    """`group`, `drives`, `parity`, `at_least`, `risk` and `risk_after`, in the members' order."""
    replaced: Flags
    """By drive."""


def plan_groups(
    members: Members,
    probability: Floats,
    *,
    spares: int,
    new_probability: float,
    tie_break: Floats,
    stays: Flags | None = None,
) -> GroupPlan:
    """The drives to replace, and each group's risk before and after.

    A group's risk is its chance of `parity` or more failures, and at least one: ARMOR's 2 for RAID-6.
    Among equally risky drives, that with the highest `tie_break` goes first. One that `stays` is not replaced.
    """
    stays = np.zeros(len(probability), np.bool_) if stays is None else stays
    groups = members.table.group_by("group", maintain_order=True).agg(
        "drive", drives=pl.col("drive").n_unique(), parity=pl.col("parity").first()
    )
    groups = groups.with_columns(at_least=pl.col("parity").clip(1))
    size, parity = groups.select(pl.col("drives", "parity").max()).row(0)
    if size > MAX_DATA_DRIVES + MAX_PARITY_DRIVES or parity > MAX_PARITY_DRIVES:
        raise DrivecastError(
            f"A group has {size:,} drives, or a parity of {parity:,}: the limits "
            f"are {MAX_DATA_DRIVES:,} data and {MAX_PARITY_DRIVES} parity drives. Check the group column."
        )
    replaced = np.zeros(len(probability), dtype=np.bool_)
    if members.are_disjoint:
        own = [np.array(each) for each in groups["drive"].to_list()]
        own = [each[np.lexsort((-tie_break[each], -probability[each], stays[each]))] for each in own]
        risks = risks_after_replacing(
            [probability[each] for each in own],
            groups["at_least"].to_list(),
            new_probability=new_probability,
            stays=[stays[each] for each in own],
        )
        counts = allocate_spares(risks, spares)
        replaced[np.concatenate([each[:count] for each, count in zip(own, counts, strict=True)])] = True
        risk, after = np.array([each[[0, count]] for each, count in zip(risks, counts, strict=True)]).T
    else:
        shared = _shared_groups(members.table, groups)
        if spares:
            plan = shared.replacements(
                probability, spares, new_probability=new_probability, tie_break=tie_break, stays=stays
            )
            replaced[plan] = True
        risk = shared.risks(probability)
        after = shared.risks(np.where(replaced, new_probability, probability))
    return GroupPlan(groups.drop("drive").with_columns(risk=risk, risk_after=after), replaced)


def shards_lost(members: Members, fails: Flags) -> Integers:
    """How many shards each group loses, in the members' order, when the drives that `fails` marks fail."""
    table = members.table.with_columns(fails=fails[members.table["drive"].to_numpy()])
    lost = table.group_by("group", maintain_order=True).agg(pl.col("shard").filter("fails").n_unique())
    return lost["shard"].to_numpy().astype(np.int64)


def _shared_groups(table: pl.DataFrame, groups: pl.DataFrame) -> SharedGroups:
    """The groups in parts: a shard's drives make one, but a drive with several of a group's shards is its own."""
    held = table.group_by("group", "drive", maintain_order=True).agg(pl.col("shard").first(), shards=pl.len())
    name = pl.when(pl.col("shards") == 1).then(pl.col("shard").rank("dense").cast(pl.Int64))
    parts = held.with_columns(part=name.otherwise(-pl.col("drive"))).join(
        groups.select("group").with_row_index("index"), on="group"
    )
    parts = parts.select("index", pl.col("part").rank("dense").over("index") - 1, "shards", "drive")
    index, part, shards, drive = (column.to_numpy().astype(np.int64) for column in parts)
    return SharedGroups(index, part, shards, drive, groups["at_least"].to_numpy())
