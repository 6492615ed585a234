"""From each member's failure probability to each group's risk and the best use of the spares."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ...errors import DrivecastError
from ...reliability.checks import Floats
from ...reliability.group_risk import allocate_spares, risks_after_replacing
from ...reliability.layouts import MAX_DATA_DRIVES, MAX_PARITY_DRIVES


@dataclass(frozen=True)
class GroupPlan:
    """By group: its members' positions, the riskiest first, of which the first `replaced` are to go."""

    members: list[NDArray[np.int64]]
    at_least: list[int]
    risk: Floats
    risk_after: Floats
    replaced: NDArray[np.int64]


def plan_groups(
    table: pl.DataFrame, probability: Floats, *, spares: int, new_probability: float, tie_break: Floats
) -> GroupPlan:
    """A group's risk is its chance of `parity` or more failures, and at least one: ARMOR's 2 for RAID-6.

    Among equally risky drives, that with the highest `tie_break` goes first.
    """
    members = [np.array(positions, dtype=np.int64) for positions in table["positions"].to_list()]
    at_least = [max(parity, 1) for parity in table["parity"]]
    if max(map(len, members)) > MAX_DATA_DRIVES + MAX_PARITY_DRIVES or max(at_least) > MAX_PARITY_DRIVES:
        raise DrivecastError(
            f"A group has {max(map(len, members)):,} drives, or a parity of {max(at_least):,}: the limits "
            f"are {MAX_DATA_DRIVES:,} data and {MAX_PARITY_DRIVES} parity drives. Check the group column."
        )
    members = [each[np.lexsort((-tie_break[each], -probability[each]))] for each in members]
    risks = risks_after_replacing(
        [probability[each] for each in members], at_least, new_probability=new_probability
    )
    replaced = allocate_spares(risks, spares)
    after = np.array([risk[count] for risk, count in zip(risks, replaced, strict=True)])
    return GroupPlan(members, at_least, np.array([risk[0] for risk in risks]), after, replaced)
